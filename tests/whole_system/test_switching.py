"""A week of switching: the real daemons, a broker for the community and one for the home, and two devices."""

import contextlib
from datetime import date

from pytest import approx

from common.clock import ManualClock
from common.days import ONE_DAY, dates_between
from household_agent.daemon.home import open_home
from household_agent.settings import load_home_settings
from operator_agent.daemon.operator import open_operator
from operator_agent.settings import load_operator_settings
from tests.support.loads import CAR, TANK
from tests.support.mosquitto import Mosquitto
from tests.support.processes import wait_until
from tests.support.relays import Evcc, ShellyGen2
from tests.support.street import assert_books_balance, at, disagreements, write_home, write_operator
from tests.support.wired_home import Devices, loads_toml

WEEK = dates_between(date(2025, 10, 1), date(2025, 10, 7))  # the clocks change on the 5th
UNTRADED = WEEK[2]
STEP_SECONDS = 600
MARKET = """
market.model = "sharing"
battery.capacity_kwh = 0
sharing.plan = "home"
[plans.home]
import = [{ begins = "01:00", price = 17 }, { begins = "07:00", price = 35 }]
export = 5
"""


def test_a_relay_is_switched_through_a_week_with_the_operator_away_for_a_day(mosquitto, network, tmp_path):
    clock = ManualClock(at(WEEK[0] - ONE_DAY, 11))
    tank, car = ShellyGen2("tank", 3.6, clock), Evcc("car", 7, clock)
    server = load_operator_settings(write_operator(tmp_path / "op", mosquitto.url, ["ash", "birch"], MARKET))
    with contextlib.ExitStack() as stack:
        local = stack.enter_context(Mosquitto.open_to_all(tmp_path))
        devices, serving = (
            Devices(network, local.url, [tank, car]),
            stack.enter_context(contextlib.ExitStack()),
        )
        operator = serving.enter_context(open_operator(server, clock))
        own = {
            "ash": "forecast.profile.pv_kw = 0\n" + loads_toml(local.url, (tank, TANK), (car, CAR)),
            "birch": "forecast.profile.pv_kw = 10\n",
        }
        ash, birch = (
            stack.enter_context(
                open_home(load_home_settings(write_home(tmp_path / name, mosquitto.url, name, more)), clock)
            )
            for name, more in own.items()
        )

        def is_at_rest():
            operator.step(0)
            for home in (ash, birch):
                while home.step(0):
                    pass
            is_heard = all(
                home.reporter.clock_monitor.is_trusted and home.is_up_to_date for home in (ash, birch)
            )
            return is_heard and operator.trading.day is None

        def live_until(instant):
            while clock.now() < instant:
                devices.exchange(ash, clock)
                if operator:
                    wait_until(is_at_rest, "the market")
                clock.advance(STEP_SECONDS)

        wait_until(
            lambda: ash.local.is_up and ash.link.is_up and birch.link.is_up and operator.inbox.link.is_up
        )
        live_until(at(UNTRADED - ONE_DAY, 11))
        serving.close()
        operator = None
        live_until(at(UNTRADED, 11))
        assert ash.records.trades.verdict(UNTRADED) is None
        operator = serving.enter_context(open_operator(server, clock))
        wait_until(lambda: operator.inbox.link.is_up)
        live_until(at(WEEK[-1] + ONE_DAY, 8))

        assert ash.faults.sentences == operator.faults.sentences == []
        assert disagreements(operator.ledger, "ash", ash.records) == []
        for day in WEEK:
            assert tank.kwh(at(day), at(day + ONE_DAY)) == approx(6)
            assert 9.99 < car.kwh(at(day, 18), at(day + ONE_DAY, 7)) < 10 + 7 * STEP_SECONDS / 3600
            assert car.kwh(at(day, 7), at(day, 18)) == 0
            assert sum(
                ash.records.loads.used_kwh_by_slot("tank", at(day), at(day + ONE_DAY)).values()
            ) == approx(6)
            assert_books_balance(operator.ledger, day)
            starts = [instant for instant in tank.switched_at[::2] if at(day) <= instant < at(day + ONE_DAY)]
            if day == UNTRADED:
                assert len(starts) == 1 and at(day, 1) <= starts[0] <= at(day, 5), "its own cheapest hours"
            else:
                (window, *_) = ash.load_manager.controllers[0].overrides.windows(at(day), day, day)
                agreed = ash.scheduler.schedule(window)
                assert agreed.is_contracted and len(starts) == 1
                assert [tank.kwh(start, start + 1800) for start in window.slot_starts] == approx(
                    agreed.slot_kwh
                )
                assert tank.kwh(at(day, 8), at(day, 17)) == approx(6), "the neighbour's sun"
