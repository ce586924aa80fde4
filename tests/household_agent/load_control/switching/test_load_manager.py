from datetime import date
from itertools import pairwise

import pytest
from pytest import approx

from common.days import ONE_DAY
from common.errors import StorageError
from common.mqtt.message import Message
from household_agent.records.loads import LoadRepository
from tests.support.loads import CAR, TANK
from tests.support.relays import Evcc, Relay, ShellyGen1, ShellyGen2, Tasmota
from tests.support.street import at

DAY = date(2025, 6, 10)
NEXT = DAY + ONE_DAY
HEATER = TANK | {"from": "18:00", "until": "07:00", "min_run_minutes": 0}  # 100 minutes
RELAYS = [Relay, ShellyGen1, ShellyGen2, Tasmota, Evcc]


def only(home):
    (relay,) = home.relays.values()
    return relay


@pytest.mark.parametrize("kind", RELAYS)
def test_with_no_operator_each_kind_of_device_runs_once_in_the_cheapest_hours(house, kind):
    home = house(at(DAY, 21), (kind, HEATER))
    home.run_to(at(DAY, 21, 30))
    assert "tank runs next on Tue 10 Jun 22:00, by the home's own hours" in home.sentences
    home.run_to(at(NEXT, 1))
    assert only(home).switched_at == [at(DAY, 22), at(DAY, 23, 40)]
    used = home.records.loads.used_kwh_by_slot("tank", 0, at(NEXT, 1))
    assert list(used.values()) == approx([1.8, 1.8, 1.8, 0.6]) and min(used) == at(DAY, 22)


@pytest.mark.parametrize("kind", [Relay, Evcc])
def test_a_variable_load_is_turned_down_and_left_at_full_power(house, kind):
    home = house(at(DAY, 21), (kind, CAR))
    home.run_to(at(NEXT, 1))
    car = only(home)
    assert (car.kwh(end=at(DAY, 23)), car.kwh(at(DAY, 23), at(DAY, 23, 30))) == approx((7, 3), abs=0.01)
    assert not car.is_on and car.setpoint_kw == approx(7, abs=0.01)


@pytest.mark.parametrize("kind", RELAYS)
@pytest.mark.parametrize(("fail_safe", "dies_at"), [("on", at(DAY, 21, 10)), ("off", at(DAY, 22, 10))])
def test_a_device_fails_safe_when_the_gateway_dies_or_stops(house, kind, fail_safe, dies_at):
    load = HEATER | {"switch": {"fail_safe": fail_safe}}
    for is_clean in (False, True):
        home = house(at(DAY, 21), (kind, load))
        home.run_to(dies_at)
        assert only(home).is_on != (fail_safe == "on")
        if is_clean:
            home.send(home.board.shut_down())
            home.board = None
        else:
            home.die()
            home.run_to(dies_at + 900)
        assert only(home).is_on == (fail_safe == "on")
        home.run_to(at(NEXT, 1))
        assert only(home).is_on == (fail_safe == "on")


def test_a_meter_ends_a_run_when_the_energy_is_in(house):
    home = house(at(DAY, 21), (ShellyGen2, HEATER))
    only(home).power_kw = only(home).setpoint_kw = 4.8
    home.run_to(at(NEXT, 7))
    assert only(home).switched_at == [at(DAY, 22), approx(at(DAY, 23, 15), abs=60)]


def test_a_device_that_draws_less_runs_for_longer_without_a_break(house):
    home = house(at(DAY, 21), (Tasmota, HEATER))
    only(home).power_kw = 3
    home.run_to(at(NEXT, 7))
    assert only(home).switched_at == [at(DAY, 22), approx(at(NEXT), abs=60)]


def test_a_car_that_is_plugged_in_late_is_made_up_for_in_the_cheap_hours(house):
    home = house(at(DAY, 21), (Evcc, CAR))
    car = only(home)
    car.is_plugged = False
    home.run_to(at(NEXT, 3, 10))
    assert "draws nothing" in home.sentences
    car.is_plugged = True
    home.run_to(at(NEXT, 9))
    assert car.kwh(end=at(NEXT, 5, 30)) == approx(10, abs=0.15) == car.kwh()
    assert len(car.switched_at) == 2


@pytest.mark.parametrize(("fault", "told"), [("stuck", "tank stays off"), ("silent", "tank does not answer")])
def test_a_relay_that_does_not_obey_is_told_of_and_made_up_for(house, fault, told):
    home = house(at(DAY, 21), (Tasmota, HEATER | {"switch": {"metered": False, "fail_safe": "off"}}))
    home.run_to(at(DAY, 21, 30))
    only(home).is_stuck, home.is_lost = fault == "stuck", lambda: fault == "silent"
    home.run_to(at(NEXT, 2))
    assert told in home.sentences and only(home).kwh() == 0
    only(home).is_stuck, home.is_lost = False, lambda: False
    home.run_to(at(NEXT, 7))
    assert only(home).kwh() == approx(6, abs=0.1) and told not in home.sentences


def test_nothing_is_counted_while_the_broker_is_lost(house):
    home = house(at(DAY, 21), (Relay, HEATER))
    home.run_to(at(DAY, 21, 30))
    home.is_connected = False
    home.run_to(at(NEXT, 4))
    home.is_connected = True
    home.run_to(at(NEXT, 7))
    assert only(home).kwh(at(NEXT, 4)) == approx(6, abs=0.1)


@pytest.mark.parametrize(("is_clean", "most_kwh"), [(True, 6.07), (False, 6 + 1.87)])
def test_a_restart_repeats_at_most_a_slot(house, is_clean, most_kwh):
    home = house(at(DAY, 21), (Relay, HEATER))
    home.run_to(at(DAY, 23, 20))
    if is_clean:
        home.send(home.board.shut_down())
    home.start()
    home.run_to(at(NEXT, 7))
    assert 5.999 < only(home).kwh() < most_kwh and len(only(home).switched_at) == 2


def test_a_boost_starts_at_once_outlives_a_restart_and_counts_towards_the_need(house):
    home = house(at(DAY, 17, 30), (ShellyGen2, HEATER))
    home.overrides.boost(home.clock.now(), 60)
    home.run_to(at(DAY, 17, 45))
    home.start()
    home.run_to(at(NEXT, 7))
    assert only(home).switched_at == [at(DAY, 17, 30), at(DAY, 18, 30), at(DAY, 22), at(DAY, 23, 10)]


@pytest.mark.parametrize(("kwh", "gets"), [(0, 1.2), (2.4, 3.6), (9, 9)])
def test_a_changed_need_holds_at_once_and_only_a_skip_cuts_a_least_run_short(house, kwh, gets):
    home = house(at(DAY, 21), (Relay, HEATER | {"min_run_minutes": 60}))
    home.run_to(at(DAY, 22, 20))
    home.overrides.set_need([home.overrides.window(home.clock.now())], kwh, home.clock.now())
    home.run_to(at(NEXT + ONE_DAY, 1))
    assert (only(home).kwh(end=at(NEXT, 7)), only(home).kwh(at(NEXT, 7))) == approx((gets, 6), abs=0.07)


def test_a_householder_who_keeps_changing_their_mind_cannot_make_a_relay_chatter(house):
    home = house(at(DAY, 12), (Relay, HEATER))
    for step in range(60):
        home.overrides.boost(home.clock.now(), 30 * (step % 2))
        home.run_to(home.true.now() + 10, 10)
    assert min(b - a for a, b in pairwise(only(home).switched_at)) >= 60


def test_a_gateway_that_keeps_crashing_leaves_the_relay_in_peace(house):
    home = house(at(DAY, 12), (Relay, HEATER))
    for _ in range(20):
        home.run_to(home.true.now() + 30, 10)
        home.die()
        home.start()
    assert only(home).is_on and len(only(home).switched_at) == 1


def test_a_meter_that_died_at_zero_is_told_of_and_the_load_stays_on(house):
    home = house(at(DAY, 21), (Relay, HEATER | {"switch": {"meter_topic": "clamp", "full_after_minutes": 5}}))
    home.board.on_message(Message("clamp", b"0"))
    home.run_to(at(NEXT, 1))
    assert only(home).kwh() == approx(10.8) and "The meter of tank has said nothing" in home.sentences


def test_a_clock_that_may_be_slow_finishes_early_enough(house):
    late_is_cheap = {
        "import": [{"begins": "05:00", "price": 9}, {"begins": "07:00", "price": 30}],
        "export": 5,
    }
    home = house(at(DAY, 21), (Relay, HEATER), wrong_seconds=-2.5 * 3600, plan=late_is_cheap)
    home.run_to(at(NEXT, 7))
    assert only(home).kwh() == approx(6, abs=0.07)


def test_a_wrong_clock_gives_way_to_the_operators(house):
    home = house(at(DAY, 21), (Relay, HEATER), wrong_seconds=-40_000)
    home.clock_monitor.record_operator_time(home.true.now())
    home.run_to(at(NEXT, 1))
    assert only(home).switched_at == [at(DAY, 22), at(DAY, 23, 40)]


def test_a_clock_that_was_never_set_leaves_the_load_on(house):
    home = house(at(DAY, 12), (Relay, HEATER), wrong_seconds=86_400 - at(DAY, 12))
    home.run_to(at(DAY, 20))
    assert only(home).kwh() == approx(8 * 3.6)


def test_what_a_fast_clock_recorded_is_not_taken_from_the_next_window(house):
    home = house(at(DAY, 21), (Relay, HEATER), wrong_seconds=86_400)
    home.run_to(at(NEXT, 8))
    home.clock.jump_to(home.true.now())
    home.start()
    home.run_to(at(NEXT + ONE_DAY, 1))
    assert only(home).kwh(at(NEXT, 8)) == approx(6)


def test_a_full_disk_still_heats_the_water(house, monkeypatch):
    def refuse(*_):
        raise StorageError("The disk is full.")

    home = house(at(NEXT, 4, 45), (Relay, HEATER))
    monkeypatch.setattr(home.records.database, "write_many", refuse)
    home.run_to(at(NEXT, 8))
    assert only(home).kwh(end=at(NEXT, 7)) == approx(6, abs=0.07) == only(home).kwh()
    assert home.faults.sentences == ["The disk is full."]


def test_records_that_cannot_be_read_leave_it_in_its_fail_safe_state(house):
    home = house(at(DAY, 12), (Relay, HEATER))
    home.records.database.close()
    home.run_to(at(DAY, 13))
    assert only(home).is_on and home.faults.sentences


def test_the_card_is_written_once_for_each_slot_that_a_load_runs_in(house, monkeypatch):
    writes, set_used_kwh = [], LoadRepository.set_used_kwh
    home = house(at(DAY, 21), (ShellyGen2, HEATER))
    home.run_to(at(DAY, 21, 1))
    monkeypatch.setattr(
        LoadRepository, "set_used_kwh", lambda *arguments: writes.append(set_used_kwh(*arguments))
    )
    home.run_to(at(NEXT, 3), 10)
    assert len(writes) == 4


@pytest.mark.parametrize(
    ("payload", "told"),
    [(b"3600000", "over 3 times its power_kw"), (b"{", "not JSON"), (b"9" * 20_000, "over 16,384 bytes")],
)
def test_a_meter_that_makes_no_sense_is_told_of_and_ends_nothing(house, payload, told):
    home = house(at(DAY, 22), (Relay, HEATER | {"switch": {"meter_topic": "clamp"}}))
    for minute in range(1, 120):
        home.board.on_message(Message("clamp", payload))
        home.run_to(at(DAY, 22) + 60 * minute)
    assert told in home.sentences and only(home).kwh() == approx(6)


def test_a_plain_device_gets_the_householders_words_as_they_are(house):
    words = {"topic": "z/{device} %s/set", "on": '{"state": "ON"}', "off": '{"state": "OFF"}'}
    home = house(
        at(DAY, 22), (Relay, HEATER | {"switch": words | {"state_topic": "z", "state_json_path": "state"}})
    )
    assert home.board.step(True) == [Message("z/{device} %s/set", b'{"state": "ON"}')]
    home.run_to(at(DAY, 22, 30))
    home.board.on_message(Message("z", b'{"state": "ON", "linkquality": 80}', retained=True))
    home.run_to(at(DAY, 23, 1))
    assert home.records.loads.used_kwh_by_slot("tank", 0, at(NEXT)) == approx({at(DAY, 22, 30): 1.8})
