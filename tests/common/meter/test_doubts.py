"""Tests faulty meters that send plausible numbers, and working meters that could be mistaken for them."""

import pytest
from pytest import approx

from common.mqtt.message import Message
from tests.support.meters import COUNTER, T0, WATTS, meter_for, play, send, taken

HOUR = 3600
PAIR = {"topic": "m", "json_path": "total_act", "export_json_path": "total_act_ret", "unit": "Wh"}
STATESTREAM = {"preset": "home-assistant", "device": "ha/sensor/grid", "unit": "W"}


def live(meter, payloads_at, hours, every=60):
    """Takes the readings as they come, as a gateway does."""
    readings = []
    for second in range(0, hours * HOUR + 1, every):
        send(meter, second, payloads_at(second))
        readings += meter.take_readings(T0 + second)
    return readings


def doubted_hours(readings):
    return [(each.start - T0) / HOUR for each in readings if each.doubt == "frozen"]


def half_hours(first, last):
    return [half / 2 for half in range(2 * first, 2 * last)]


def frozen(first, last, kw=3):
    return lambda s: 900 + kw * (first * HOUR if first * HOUR < s < last * HOUR else s) / HOUR


@pytest.mark.parametrize("kw", [3, 0.1])
def test_a_counter_that_freezes_for_six_hours_has_those_slots_doubted_and_no_others(kw):
    meter, count = meter_for(COUNTER), frozen(6, 12, kw)
    readings = live(meter, lambda s: {"grid": count(s)}, 24)
    assert doubted_hours(readings) == half_hours(6, 12)
    assert [each.demand_kwh for each in readings if not each.doubt] == approx([kw / 2] * 36)
    assert [meter.status(T0 + hours * HOUR).is_frozen for hours in (24, 36)] == [True, False]


@pytest.mark.parametrize(("last", "doubted"), [(6.75, []), (8, half_hours(6, 8))])
def test_what_a_counter_catches_up_soon_is_shared_over_its_standstill(last, doubted):
    count = frozen(6, last)
    readings = live(meter_for(COUNTER), lambda s: {"grid": count(s)}, 24)
    assert [each.demand_kwh for each in readings] == approx([1.5] * 48)
    assert doubted_hours(readings) == doubted


def test_both_counters_of_a_pair_catch_up():
    count = frozen(1, 2, kw=4000)
    readings = live(
        meter_for(PAIR), lambda s: {"m": {"total_act": count(s), "total_act_ret": count(s) / 2}}, 3
    )
    assert [each.demand_kwh - each.pv_kwh for each in readings] == approx([1] * 6)


def test_a_counter_is_called_frozen_while_it_stands():
    meter = meter_for(COUNTER)
    assert live(meter, lambda s: {"grid": 900}, 2) == [] and not meter.status(T0 + 2 * HOUR).is_frozen
    play(meter, {"grid": 900}, 2 * HOUR, 3 * HOUR)
    assert meter.status(T0 + 3 * HOUR).is_frozen


def test_an_import_counter_rests_all_day_while_export_moves():
    def counts(second):
        return {"m": {"total_act": min(second, HOUR), "total_act_ret": max(second - HOUR, 0)}}

    readings = live(meter_for(PAIR), counts, 10)
    assert [(each.pv_kwh, each.doubt) for each in readings[2:]] == [(approx(1.8), None)] * 18


@pytest.mark.parametrize(("hours", "overrule"), [(2, []), (8, ["frozen"])])
def test_a_true_standstill_is_read_as_nothing(hours, overrule):
    meter = meter_for(COUNTER, overrule=overrule)
    readings = live(meter, lambda s: {"grid": 900 + max(s / HOUR - hours, 0)}, hours + 1)
    assert [each.demand_kwh for each in readings] == approx([0] * 2 * hours + [0.5] * 2)
    assert doubted_hours(readings) == []


@pytest.mark.parametrize(
    ("still_w", "is_home", "doubted"),
    [(3000, True, half_hours(1, 7)), (-5000, True, []), (0, True, []), (3000, False, [])],
    ids=["frozen", "at the export limit", "held by a home battery", "a feeder at its limit"],
)
def test_a_lively_power_that_stands_still_is_frozen_if_it_is_a_homes_import(still_w, is_home, doubted):
    meter = meter_for(WATTS, is_home)
    readings = live(meter, lambda s: {"grid": still_w if HOUR <= s < 6.8 * HOUR else 400 + s % 7}, 8)
    assert (len(readings), doubted_hours(readings)) == (16, doubted)


def test_a_coarse_power_may_stand_still():
    readings = live(meter_for(WATTS, is_home=True), lambda s: {"grid": 300}, 8)
    assert (len(readings), doubted_hours(readings)) == (16, [])


def test_statestream_at_the_export_limit_gives_every_reading():
    meter = meter_for(STATESTREAM, is_home=True)
    send(meter, 0, {"ha/sensor/grid/state": -5000})
    assert taken(meter, 2 * HOUR) == [(start, 0, 2.5) for start in range(0, 2 * HOUR, 1800)]
    assert not meter.status(T0 + 2 * HOUR).stale
    assert len(taken(meter, 24 * HOUR)) == 8 and meter.status(T0 + 24 * HOUR).stale


@pytest.mark.parametrize(
    "end",
    [
        lambda meter, now: meter.on_message(Message("homeassistant/status", b"offline"), now),
        lambda meter, now: meter.on_message(Message("ha/sensor/grid/state", b"unavailable"), now),
        lambda meter, now: meter.on_connection_lost(now),
    ],
    ids=["Home Assistant stops", "its sensor does", "the broker does"],
)
def test_statestreams_silence_says_nothing_once_it_could_not_speak(end):
    meter = meter_for(STATESTREAM, is_home=True)
    assert "homeassistant/status" in meter.topics()
    send(meter, 0, {"ha/sensor/grid/state": -5000})
    end(meter, T0 + 1900)
    assert taken(meter, 2 * HOUR) == [(0, 0, 2.5)]


def test_a_feeders_power_is_never_held_through_silence():
    meter = meter_for(STATESTREAM)
    send(meter, 0, {"ha/sensor/grid/state": -5000})
    assert meter.status(T0 + 360).grid_kw is None


@pytest.mark.parametrize("every", [60, 1800])
def test_a_shellys_totals_are_netted_when_its_phases_run_both_ways(every):
    meter = meter_for(PAIR, max_age_seconds=180)
    play(
        meter, lambda s: {"m": {"total_act": 2000 * s / HOUR, "total_act_ret": 3000 * s / HOUR}}, every=every
    )
    assert taken(meter) == [(0, 0, 0.5)]


def test_import_and_then_export_within_a_slot_are_not_netted():
    meter = meter_for(PAIR)
    play(meter, lambda s: {"m": {"total_act": min(s, 900), "total_act_ret": max(s - 900, 0) / 2}})
    assert taken(meter) == [(0, 0.9, 0.45)]


@pytest.mark.parametrize(
    ("energy", "has_sign"),
    [
        ({"Total": 12.5, "Power": 3000, "Factor": 0.99}, False),
        ({"Total": 12.5, "Power": 3000, "ExportActive": 0}, True),
        ({"Total": 12.5, "Power": -3000}, True),
        ({"Power": 3000}, None),
    ],
)
def test_tasmota_shows_whether_its_meter_has_a_sign(energy, has_sign):
    meter = meter_for({"preset": "tasmota", "device": "d"})
    send(meter, 0, {"tele/d/SENSOR": {"ENERGY": energy}})
    assert meter.status(T0).has_sign is has_sign
