"""A gateway's load manager connected in memory to simulated devices, with real records and scheduler."""

import contextlib
import itertools

import pytest

from common.clock import ManualClock
from common.service import Faults
from household_agent.load_control.switching.load_manager import LoadManager
from household_agent.metering.clock_monitor import ClockMonitor
from tests.support.loads import gateway, home_with

# The night's price rises slightly with each slot, so that the cheapest hours are the earliest.
NIGHT = [{"begins": f"{(22 + n // 2) % 24:02}:{n % 2 * 30:02}", "price": 17 + n / 100} for n in range(18)]
PLAN = {"import": [*NIGHT[4:], {"begins": "07:00", "price": 35}, *NIGHT[:4]], "export": 5}


class House:
    """A home with no PV, whose plan is cheapest from 22:00 to 07:00. Its devices use the true time."""

    def __init__(self, folder, stack, start, loads, wrong_seconds=None, **more):
        self.true, self.clock = ManualClock(start), ManualClock(start + (wrong_seconds or 0))
        self.relays = {load["name"]: kind(load["name"], load["power_kw"], self.true) for kind, load in loads}
        loads = [
            load | {"switch": self.relays[load["name"]].switch | load.get("switch", {})} for _, load in loads
        ]
        more = {"plan": PLAN, "forecast": {"profile": {"pv_kw": 0}}} | more
        self.settings, self._running = home_with(folder, loads, **more), stack
        self.is_connected, self.is_lost, self.board = True, lambda: False, None
        self.start(is_trusted=wrong_seconds is None)

    def start(self, is_trusted=True):
        """Start the gateway, killing any that is already running."""
        self._running.close()
        trading, self.records = self._running.enter_context(gateway(self.settings, self.clock))
        self.clock_monitor, self.faults = ClockMonitor(self.clock, None), Faults()
        self.clock_monitor.is_trusted, self.scheduler = is_trusted, trading.scheduler
        self.board = LoadManager(
            self.settings, self.records, self.scheduler, self.clock_monitor, self.clock, self.faults
        )
        self.overrides = self.board.controllers[0].overrides

    def die(self):
        self.send(self.board.wills().values())
        self.board = None

    def send(self, messages):
        for message in messages:
            assert not message.retained
            for relay in self.relays.values() if self.is_connected and not self.is_lost() else ():
                for reply in relay.hear(message):
                    if self.board and not self.is_lost():
                        self.board.on_message(reply)

    def run_to(self, instant, step_seconds=60):
        while self.true.now() < instant:
            if self.board:
                self.send(self.board.step(self.is_connected))
            self.true.advance(step_seconds)
            self.clock.advance(step_seconds)
            for relay in self.relays.values():
                relay.run()

    @property
    def sentences(self):
        return " ".join(finding.sentence for finding in self.board.findings())


@pytest.fixture
def house(tmp_path):
    numbers = itertools.count()
    with contextlib.ExitStack() as stack:
        yield lambda start, *loads, **more: House(tmp_path / str(next(numbers)), stack, start, loads, **more)
