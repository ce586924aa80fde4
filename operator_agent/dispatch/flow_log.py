"""Adds up what really went into the battery, slot by slot."""

from collections import defaultdict

from common.days import Calendar
from operator_agent.battery.driver import BatteryState
from operator_agent.ledger import Ledger

_SAVE_SECONDS = 60


class FlowLog:
    def __init__(self, ledger: Ledger, calendar: Calendar, simulated: bool, setpoint_seconds: float) -> None:
        self._ledger, self._calendar = ledger, calendar
        self._simulated, self._setpoint_seconds = simulated, setpoint_seconds
        self._flows_kwh: dict[int, float] = defaultdict(float)
        self._levels_kwh: dict[int, float] = {}
        self._last: tuple[float, BatteryState | None] | None = None
        self._saved_at = -float("inf")

    def observe(self, now: float, state: BatteryState | None, commanded_kw: float) -> None:
        """`commanded_kw` is the set-point since the last observation, for a battery that reports no power."""
        then, earlier = self._last or (now, None)
        self._last = now, state
        # A set-point does not outlive its timer, whatever the gap or the jump of the clock.
        until = min(now, then + self._setpoint_seconds)
        if until > then:
            if state and earlier and state.net_kwh is not None and earlier.net_kwh is not None:
                self._spread(state.net_kwh - earlier.net_kwh, then, until)
            else:
                power_kw = commanded_kw if state is None or state.power_kw is None else state.power_kw
                self._spread(power_kw * (until - then) / 3600, then, until)
        if state:
            # A level read on the stroke of a slot belongs to the one that has just ended.
            self._levels_kwh[self._calendar.slot_start(now - 1)] = state.level_kwh

    def _spread(self, energy_kwh: float, start: float, end: float) -> None:
        step = self._calendar.slot_seconds
        for slot in range(self._calendar.slot_start(start), self._calendar.slot_start(end) + 1, step):
            if (overlap := min(end, slot + step) - max(start, slot)) > 0:
                self._flows_kwh[slot] += energy_kwh * overlap / (end - start)

    def save_if_due(self, now: float) -> None:
        if abs(now - self._saved_at) >= _SAVE_SECONDS:
            self.save()
            self._saved_at = now

    def save(self) -> None:
        """If the disk refuses, the figures are kept for the next time."""
        with self._ledger.database.transaction():
            for start in self._flows_kwh.keys() | self._levels_kwh.keys():
                flow, level = self._flows_kwh.get(start, 0.0), self._levels_kwh.get(start)
                self._ledger.meters.add_battery_flow(start, self._simulated, flow, level)
        self._flows_kwh.clear()
        self._levels_kwh.clear()
