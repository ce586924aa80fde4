"""The whole operator, on a Modbus inverter that misbehaves."""

import contextlib
from datetime import date

import pytest
from pytest import approx

from common.clock import ManualClock
from operator_agent.daemon.operator import open_operator
from operator_agent.settings import load_operator_settings
from tests.support.processes import wait_until
from tests.support.street import SYDNEY, at, write_operator
from tests.support.sunspec_server import SunSpecServer

DAY = date(2025, 6, 10)


@pytest.fixture
def evening(mosquitto, tmp_path):
    """Starts an operator ten seconds before the peak slot, with the day traded."""
    with contextlib.ExitStack() as stack:

        def start(models):
            clock = ManualClock(at(DAY, 17))
            inverter = stack.enter_context(SunSpecServer(clock, models, level_kwh=60))
            extra = inverter.settings + "feeder.other_homes = 40\n"
            settings = load_operator_settings(write_operator(tmp_path, mosquitto.url, [], extra))
            operator = stack.enter_context(open_operator(settings, clock))
            wait_until(lambda: operator.step(0.01) or operator.ledger.days.has(DAY), "the day's plan")
            clock.advance(3590)
            return operator, inverter

        yield start


def step(operator, inverter, seconds=5):
    operator.dispatch.step()
    power_kw = inverter.state()[1]
    inverter.clock.advance(seconds)
    return power_kw


def test_one_report_of_empty_at_the_start_of_the_peak_does_not_make_it_charge(evening):
    operator, inverter = evening((701, 704, 713))
    powers_kw = []
    for percent in (None, None, 0, None, None):
        inverter.reported_percent = percent
        powers_kw.append(step(operator, inverter))
    assert max(powers_kw) < -5
    assert "level jumped from 60.0 to 0.0 kWh" in " ".join(operator.status().faults)


def test_an_inverter_that_takes_half_a_second_a_reply_is_driven_and_booked(evening):
    operator, inverter = evening((124,))
    inverter.clock.advance(10)
    inverter.delay_seconds = 0.5
    power_kw = step(operator, inverter, 60)
    assert power_kw < -5
    assert operator.faults.sentences == []
    inverter.delay_seconds = 0
    step(operator, inverter)
    booked_kwh = sum(operator.ledger.meters.battery_flows(SYDNEY.day(DAY), False))
    assert booked_kwh == approx(power_kw / 60, rel=0.01)
