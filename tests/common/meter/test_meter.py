import tracemalloc
from datetime import date
from itertools import pairwise
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from common.meter.presets import PRESETS, PresetName
from common.meter.tally import MAX_WAITING_SLOTS
from common.mqtt.message import Message
from tests.support.meters import CALENDAR, COUNTER, T0, WATTS, meter_for, play, problems, send, taken

# Each device exports 246 W; the three-phase ones as -113, -164 and +31 W.
DEVICES = {
    "shelly-gen1-em": ({}, {"shellies/d/emeter/0/power": "-246.00"}),
    "shelly-gen1-3em": ({}, {f"shellies/d/emeter/{i}/power": w for i, w in enumerate([-113, -164, 31])}),
    "shelly-gen2-em": ({}, {"d/status/em1:0": {"id": 0, "act_power": -246.0, "aprt_power": 300}}),
    "shelly-gen2-3em": ({}, {"d/status/em:0": {"id": 0, "c_act_power": 31, "total_act_power": -246}}),
    "tasmota": (
        {"phases": 3},
        {"tele/d/SENSOR": {"Time": "1970-01-01T00:05:00", "ENERGY": {"Power": [-113, -164, 31]}}},
    ),
    "home-assistant": ({"unit": "kW"}, {"d/state": "-0.246"}),
    "evcc": ({}, {"d/site/grid/power": "-246"}),
    "victron": (
        {"phases": 3},
        {f"N/d/system/0/Ac/Grid/L{i}/Power": {"value": w} for i, w in enumerate([-113, -164, 31], 1)},
    ),
}


@pytest.mark.parametrize("preset", get_args(PresetName))
def test_each_preset_reads_its_device_and_nets_the_phases(preset):
    more, payloads = DEVICES[preset]
    meter = meter_for({"preset": preset, "device": "d", **more})
    play(meter, payloads, every=300)
    assert meter.topics() == list(payloads)
    assert taken(meter) == [(0, 0, 0.123)]
    assert meter.net_metered
    assert set(PRESETS) == set(DEVICES)


def test_a_dead_phase_gives_no_reading():
    meter = meter_for({"topic": ["a", "b"], "unit": "W"})
    play(meter, lambda second: {"a": 500, "b": 500} if second < 600 else {"a": 500})
    assert taken(meter) == []
    assert meter.status(T0 + 1800).stale


def test_counters_that_keep_the_phases_apart_are_netted():
    meter = meter_for(
        {"topic": "m", "json_path": ["a", "b"], "export_json_path": ["a_ret", "b_ret"], "unit": "Wh"}
    )
    play(meter, lambda s: {"m": {"a": 31 * s / 3600, "b": 7, "a_ret": 9, "b_ret": 277 * s / 3600}})
    assert taken(meter) == [(0, 0, 0.123)]


def test_import_stands_as_demand_and_export_as_pv():
    meter = meter_for(WATTS)
    play(meter, lambda second: {"grid": 2000 if second < 900 else -1000})
    assert taken(meter) == [(0, 0.5, 0.25)]


def test_a_pv_channel_gives_gross_demand_and_its_loss_does_not_cost_the_bill():
    meter = meter_for({"preset": "evcc", "device": "evcc"}, pv={"preset": "evcc", "device": "evcc"})
    play(
        meter,
        lambda s: {"evcc/site/grid/power": -1000, "evcc/site/pvPower": 3000 if s < 1800 else ""},
        end=3600,
    )
    assert taken(meter, 3600) == [(0, 1.0, 1.5), (1800, 0, 0.5)]
    assert not meter.net_metered


def test_victron_is_kept_alive_and_adds_up_the_pv_that_it_has():
    victron = {"preset": "victron", "device": "d", "phases": 1}
    meter = meter_for(victron, pv=victron)
    assert [meter.tick(T0 + second) for second in (0, 29, 30)] == [
        [Message("R/d/keepalive", b"")],
        [],
        [Message("R/d/keepalive", b"")],
    ]
    values = {"Ac/Grid/L1": 100, "Dc/Pv": 400, "Ac/PvOnGrid/L1": 500, "Ac/PvOnOutput/L1": None}
    play(
        meter,
        {f"N/d/system/0/{place}/Power": {"value": w} for place, w in values.items()},
        start=30,
        every=30,
    )
    assert taken(meter) == [(0, 0.5, 0.45)]
    assert meter_for(WATTS).tick(T0) == []


def test_invert_serves_a_meter_on_which_import_is_negative():
    meter = meter_for({**WATTS, "invert": True})
    play(meter, {"grid": -800})
    assert taken(meter) == [(0, 0.4, 0)]


def test_watts_read_as_kilowatts_are_refused_and_flagged():
    meter = meter_for({"topic": "grid", "unit": "kW"})
    play(meter, {"grid": 800})
    assert taken(meter) == []
    assert "Check that the unit is kW" in problems(meter)
    assert problems(meter, 6000) == ""


def test_kilowatts_read_as_watts_are_flagged():
    wrong, right = meter_for(WATTS), meter_for(WATTS)
    for meter, value in ((wrong, 2.4), (right, 240)):
        play(meter, {"grid": value})
        taken(meter)
    assert "Is its unit kW, not W?" in problems(wrong)
    assert problems(right) == ""


def test_watt_minutes_read_as_watt_hours_are_refused_and_flagged():
    meter = meter_for({"topic": "grid", "unit": "Wh"})
    play(meter, lambda second: {"grid": 800 * second / 60})
    assert taken(meter) == []
    assert "averaged 48 kW" in problems(meter)


@pytest.mark.parametrize("grid", [WATTS, COUNTER, {**WATTS, "json_path": "value"}])
@pytest.mark.parametrize("text", ["unavailable", "Unknown", "", "null", "NaN", "inf", '{"value": null}'])
def test_not_a_number_is_missing_and_never_zero(grid, text):
    meter = meter_for(grid)
    send(meter, 0, {"grid": {"value": 500} if "json_path" in grid else 500})
    play(meter, {"grid": text}, start=60)
    assert meter.status(T0 + 1800).grid_kw is None
    assert taken(meter, 20_000) == []


def test_a_short_hole_is_filled_at_the_mean_and_a_long_one_is_not():
    meter = meter_for(WATTS)
    play(meter, lambda s: {"grid": "unavailable" if 600 <= s < 780 or 2400 <= s < 2640 else 1000}, end=3600)
    assert taken(meter, 3600) == [(0, 0.5, 0)]


def test_messages_about_another_sensor_do_not_interrupt():
    meter = meter_for({"preset": "tasmota", "device": "d"})
    play(meter, lambda s: {"tele/d/SENSOR": {"DS18B20": {}} if s % 300 else {"ENERGY": {"Power": 600}}})
    assert taken(meter) == [(0, 0.3, 0)]
    assert problems(meter) == ""


@pytest.mark.parametrize("wrong", [0, 13_281.7, 13_423.2, 99_999])
@pytest.mark.parametrize("seconds", [60, 300])
def test_a_counter_glitch_adds_nothing(wrong, seconds):
    meter = meter_for(COUNTER)
    play(meter, lambda s: {"grid": wrong if 600 <= s < 600 + seconds else 13_423.7 + s / 3600})
    assert taken(meter) == [(0, 0.5, 0)]
    assert "jumped" in problems(meter)


def test_a_counter_stuck_at_zero_is_bridged_rather_than_billed_as_nothing():
    meter = meter_for(COUNTER)
    play(meter, lambda s: {"grid": 0 if 0 < s < 3000 else 13_423.7 + s / 3600}, end=3600)
    assert taken(meter, 3600) == [(0, 0.5, 0), (1800, 0.5, 0)]


def test_a_true_reset_is_followed():
    meter = meter_for(COUNTER)
    play(meter, lambda s: {"grid": 13_423.7 + s / 3600 if s < 600 else (s - 600) / 3600}, end=3600)
    assert taken(meter, 3600) == [(0, 0.5, 0), (1800, 0.5, 0)]
    assert meter.status(T0 + 3600).grid_kw == approx(1)


def test_a_counter_bridges_a_short_outage_but_not_a_long_one():
    meter = meter_for(COUNTER)
    send(meter, 0, {"grid": 100})
    assert taken(meter, 3000) == []
    send(meter, 3600, {"grid": 102})
    assert taken(meter, 3600) == [(0, 1, 0), (1800, 1, 0)]
    play(meter, lambda s: {"grid": 110 + s / 3600}, start=18_000, end=19_800)
    assert taken(meter, 19_800) == [(18_000, 0.5, 0)]


def test_a_counter_sent_on_change_stands_still_while_its_partner_moves():
    meter = meter_for({"preset": "home-assistant", "device": "in", "export_topic": "out", "unit": "kWh"})
    send(meter, 0, {"in/state": 49, "out": 70}, retained=True)
    play(meter, lambda s: {"in/state": 50 + s / 3600})
    assert taken(meter) == [(0, 0.5, 0)]
    play(meter, lambda s: {"in/state": 50 + s / 3600, "out": "unavailable"}, start=1860, end=9000)
    assert taken(meter, 9000) == []


@pytest.mark.parametrize("grid", [WATTS, COUNTER, {**WATTS, "sent_on_change": True}])
def test_a_dead_meters_retained_value_is_not_fresh(grid):
    meter = meter_for(grid)
    for second in range(0, 1801, 60):
        send(meter, second, {"grid": 500}, retained=True)
    status = meter.status(T0 + 1800)
    assert (status.stale, status.grid_kw, status.age_seconds) == (True, None, None)
    assert taken(meter, 20_000) == []


@pytest.mark.parametrize(("max_age", "readings"), [(600, [(0, 0.5, 0)]), (500, [])])
def test_coverage_depends_on_the_maximum_age_alone(max_age, readings):
    meter = meter_for(WATTS, max_age_seconds=max_age)
    play(meter, {"grid": 1000}, end=1200, every=600)
    assert meter.status(T0 + 1300).age_seconds == 100
    assert taken(meter) == readings
    assert meter.status(T0 + 1800).stale


@pytest.mark.parametrize("grid", [WATTS, COUNTER])
def test_samples_from_before_the_clock_was_set_are_never_filed(grid):
    meter = meter_for(grid)
    play(meter, {"grid": 500}, start=-86_400 * 400, end=-86_400 * 400 + 3600)
    meter.reset()
    play(meter, lambda second: {"grid": 500 + second / 3600}, start=900, end=3600)
    assert [start for start, *_ in taken(meter, 3600)] == [1800]


def test_a_clock_set_far_back_starts_afresh_and_a_small_step_counts_nothing_twice():
    meter = meter_for(WATTS)
    play(meter, {"grid": 500}, start=86_400, end=90_000)
    play(meter, {"grid": 1000}, end=900)
    play(meter, {"grid": 1000}, start=840)
    assert taken(meter) == [(0, 0.5, 0)]


@pytest.mark.parametrize(("day", "slots"), [(date(2025, 10, 5), 46), (date(2025, 4, 6), 50)])
def test_there_is_one_thing_to_store_for_each_slot_however_many_samples(day, slots):
    meter, day = meter_for(WATTS), CALENDAR.day(day)
    starts = []
    for now in range(day.start, day.end + 1, 20):
        meter.on_message(Message("grid", b"400"), now)
        starts += [reading.start for reading in meter.take_readings(now)]
    assert starts == list(day.slot_starts)
    assert len(starts) == slots


def test_memory_is_bounded_even_if_nothing_is_taken():
    meter = meter_for(WATTS, max_age_seconds=1800)
    days = [days * 86_400 for days in (0, 20, 40, 80)]
    sizes = []
    tracemalloc.start()
    for start, end in pairwise(days):
        play(meter, {"grid": "500"}, start, end, every=1800)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] < sizes[1] * 1.3
    assert len(taken(meter, days[-1])) == MAX_WAITING_SLOTS


@given(
    st.lists(st.tuples(st.integers(10, 360), st.integers(-9000, 9000), st.integers(-20, 9000)), min_size=1)
)
def test_demand_less_pv_is_the_net_energy_whatever_the_pv_meter_says(steps):
    meter = meter_for(WATTS, pv={"topic": "pv", "unit": "W"})
    second, net_kwh, readings = 0, 0, []
    for seconds, grid_w, pv_w in steps * 360:
        send(meter, second, {"grid": grid_w, "pv": pv_w})
        seconds = min(seconds, 3600 - second)
        net_kwh += grid_w * seconds / 3.6e6
        second += seconds
        readings += meter.take_readings(T0 + second)
        if second == 3600:
            break
    assert sum(each.demand_kwh - each.pv_kwh for each in readings) == approx(net_kwh, abs=1e-9)
    assert [each.demand_kwh >= 0 and each.pv_kwh >= 0 for each in readings] == [True, True]
