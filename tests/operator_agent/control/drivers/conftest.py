import contextlib
from datetime import date

import pytest

from common.clock import ManualClock
from common.service import Faults
from operator_agent.control.dispatch.flow_log import FlowLog
from operator_agent.control.drivers.plausible import PlausibleBattery
from operator_agent.control.drivers.sunspec.battery import SunSpecBattery
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from tests.support.street import SYDNEY, at, write_operator
from tests.support.sunspec_server import SunSpecServer

DAY = date(2025, 6, 10)


class Station:
    """An inverter, driven and booked as the dispatcher does it, at powers that the test chooses."""

    def __init__(self, inverter, settings, ledger):
        self.inverter, self.clock, self.ledger, self.faults = inverter, inverter.clock, ledger, Faults()
        driver = SunSpecBattery(settings.dispatch, settings.battery.capacity_kwh)
        self.battery = PlausibleBattery(driver, settings, self.faults)
        self._flows, self._accepted_kw = FlowLog(ledger, settings), 0

    def drive(self, power_kw, seconds, step_seconds=20):
        """Returns the last state."""
        for _ in range(seconds // step_seconds):
            self.look()
            self._accepted_kw = 0
            with self.faults.during("commanding"):
                self.battery.command(power_kw, self.clock.now())
                self._accepted_kw = power_kw
            self.clock.advance(step_seconds)
        return self.look()

    def look(self):
        state = self.battery.read(self.clock.now())
        self._flows.observe(self.clock.now(), state, self._accepted_kw)
        return state

    @property
    def booked_kwh(self):
        self._flows.save()
        return self.ledger.meters.battery_flows(SYDNEY.day(DAY), False)

    @property
    def said(self):
        return " ".join(self.faults.sentences)


@pytest.fixture
def station(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(models=(701, 704, 713), extra="", **options):
            inverter = stack.enter_context(SunSpecServer(ManualClock(at(DAY)), models, **options))
            text = inverter.settings + extra
            settings = load_operator_settings(write_operator(tmp_path, "mqtt://127.0.0.1:1", [], text))
            station = Station(inverter, settings, stack.enter_context(Ledger(settings)))
            stack.callback(station.battery.close, 0)
            return station

        yield start
