"""Loads whose devices or settings are not as tidy as the schedule assumes."""

import re
import tomllib
from datetime import date

import pytest
from pytest import approx

from common.days import ONE_DAY
from common.mqtt.message import Message
from household_agent.status.loads import assess_loads
from tests.support.loads import CAR
from tests.support.manual import ROOT
from tests.support.relays import Evcc, Relay, ShellyGen2
from tests.support.street import at

DAY = date(2025, 6, 10)
NEXT = DAY + ONE_DAY
EXAMPLES = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/loads.md").read_text(), re.DOTALL)
MANUALS_CAR, MANUALS_TANK = (tomllib.loads(text)["loads"][0] for text in EXAMPLES[:2])
MANUALS_TANK["switch"]["device"] = "tank"
EVEN_NIGHT = {"import": [{"begins": "07:00", "price": 55}, {"begins": "22:00", "price": 17}], "export": 5}


def status(home):
    return " ".join(each.sentence for each in assess_loads(home.settings, home.records, home.clock.now()))


def test_with_no_plan_and_no_prices_a_car_waits_for_the_night(house):
    home = house(at(DAY, 15), (Relay, CAR), plan=None)
    home.run_to(at(NEXT, 7))
    assert home.relays["car"].kwh(at(DAY, 22)) == approx(10, abs=0.1) == home.relays["car"].kwh()


def test_a_tank_that_was_full_is_tried_again_after_water_is_drawn(house):
    flat = {"import": [{"begins": "09:00", "price": 10}, {"begins": "11:00", "price": 30}], "export": 5}
    home = house(at(DAY, 8), (ShellyGen2, MANUALS_TANK), plan=flat)
    tank = home.relays["tank"]
    tank.room_kwh = 0
    home.run_to(at(DAY, 19))
    assert not tank.is_on
    tank.room_kwh = 8
    home.run_to(at(NEXT, 7))
    assert tank.kwh() == approx(6, abs=0.07)


def test_a_tank_that_stays_full_is_tried_only_a_few_times_and_last_near_the_end(house):
    home = house(at(DAY, 8), (ShellyGen2, MANUALS_TANK))
    home.relays["tank"].room_kwh = 0
    home.run_to(at(DAY, 23))
    assert "tank is full, and is tried again after Wed" in home.sentences
    home.run_to(at(NEXT, 7))
    starts = home.relays["tank"].switched_at[::2]
    assert len(starts) <= 6 and starts[-1] == approx(at(NEXT, 5, 15), abs=60)


@pytest.mark.parametrize("plan", [{}, {"plan": EVEN_NIGHT}])
def test_a_car_that_takes_less_than_its_charger_offers_is_charged_in_one_run(house, plan):
    home = house(at(DAY, 21), (Evcc, CAR | {"energy_kwh": 20}), **plan)
    car = home.relays["car"]
    car.power_kw = 3.6
    home.run_to(at(NEXT, 8))
    assert car.kwh() == approx(20, abs=0.07) and len(car.switched_at) == 2


def test_a_cars_real_power_is_kept_for_the_next_night_and_unlearnt_when_it_takes_more(house):
    late = {"import": [{"begins": "04:00", "price": 9}, {"begins": "07:00", "price": 30}], "export": 5}
    home = house(at(DAY, 21), (Evcc, CAR | {"energy_kwh": 20}), plan=late)
    car = home.relays["car"]
    car.power_kw = 3.6
    home.run_to(at(NEXT, 8))
    home.start()
    home.run_to(at(NEXT + ONE_DAY, 8))
    assert car.kwh(at(NEXT, 8)) == approx(20, abs=0.07) and "car takes 3.6 kW, not the 7" in status(home)
    car.power_kw = 7
    home.run_to(at(NEXT + 2 * ONE_DAY, 8))
    assert "car takes" not in status(home)


def test_a_car_that_drew_nothing_on_its_first_night_is_reported_in_the_morning(house):
    home = house(at(DAY, 21), (Evcc, CAR))
    home.relays["car"].is_plugged = False
    home.run_to(at(NEXT, 8))
    assert "car got 0.0 of 10.0 kWh" in status(home)


def test_the_manuals_car_is_charged_for_monday_morning(house):
    sunday = date(2025, 6, 8)
    home = house(at(sunday, 17), (Relay, MANUALS_CAR | {"enabled": True}))
    home.run_to(at(sunday + ONE_DAY, 7))
    assert home.relays["car"].kwh() == approx(10, abs=0.1)


@pytest.mark.parametrize("loadpoints", [4, 6, 12])
def test_evcc_with_many_loadpoints_is_counted_in_full(house, loadpoints):
    home = house(at(DAY, 22), (Evcc, CAR))
    home.is_lost = lambda: True  # the reports below replace the simulated device's replies
    for cycle in range(120):
        home.board.on_message(Message("car/loadpoints/1/chargePower", b"7000"))
        if cycle % loadpoints == 0:
            home.board.on_message(Message("car/loadpoints/1/mode", b"now"))
        home.run_to(home.true.now() + 30, 10)
    home.board.shut_down()
    assert sum(home.records.loads.used_kwh_by_slot("car", 0, at(NEXT)).values()) == approx(7, abs=0.05)


def test_the_installers_maximum_current_is_never_raised_and_is_restored_after_a_crash(house):
    home = house(at(DAY, 21), (Evcc, CAR), plan=EVEN_NIGHT)
    car, seen_amps = home.relays["car"], set()
    car.max_amps = 16
    for minute in range(11 * 60):
        home.run_to(at(DAY, 21) + 60 * minute)
        seen_amps.add(car.max_amps)
        if minute == 5 * 60:
            assert car.max_amps < 16
            home.start()
    assert max(seen_amps) == car.max_amps == 16 and car.kwh() == approx(10, abs=0.8)
    car.max_amps = 10
    home.board.on_message(Message("car/loadpoints/1/maxCurrent", b"10"))
    home.run_to(at(NEXT, 9))
    assert car.max_amps == 10
