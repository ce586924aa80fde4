"""Records the energy that actually flowed into the battery in each slot."""

from collections import defaultdict

from operator_agent.control.drivers.driver import BatteryState
from operator_agent.control.drivers.level_gauge import LevelGauge
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings

_SAVE_INTERVAL_SECONDS = 60


class FlowLog:
    """Accumulates the battery's flows and levels, and saves them to the ledger.

    The flow comes from the driver's energy counter if there is one, otherwise from the measured power, and
    otherwise from the set-point, corrected by the change in charge level.
    """

    def __init__(self, ledger: Ledger, settings: OperatorSettings) -> None:
        self._ledger, self._calendar, self._simulated = ledger, settings.calendar, settings.is_shadow
        self._setpoint_seconds = settings.dispatch.expiry_seconds
        self._outage_seconds = max(self._setpoint_seconds, settings.dispatch.max_age_seconds)
        self._gauge = LevelGauge(settings.battery)
        self._flows_kwh: dict[int, float] = defaultdict(float)
        self._levels_kwh: dict[int, float] = {}
        self._last: tuple[float, BatteryState | None] | None = None
        self._saved_at = -float("inf")

    def observe(self, now: float, state: BatteryState | None, commanded_kw: float) -> None:
        """Add the flow since the last call. `commanded_kw` is the set-point that was in force meanwhile."""
        then, earlier = self._last or (now, None)
        self._last = now, state
        # The battery stops when its set-point expires. So after a gap or a clock jump, the flow is counted
        # only for as long as the set-point was valid.
        until = min(now, then + self._setpoint_seconds)
        if until > then:
            if state and earlier and state.net_kwh is not None and earlier.net_kwh is not None:
                self._add_across_slots(state.net_kwh - earlier.net_kwh, then, until)
            else:
                power_kw = commanded_kw if state is None or state.power_kw is None else state.power_kw
                flow_kwh = power_kw * (until - then) / 3600
                self._add_across_slots(flow_kwh, then, until)
                self._gauge.add_assumed_flow(flow_kwh)
        if not then <= now <= until:
            self._gauge.restart(None)
        if state and state.net_kwh is None:
            self._correct_from_level(state)
        if state:
            # A level read exactly on a slot boundary belongs to the slot that has just ended.
            self._levels_kwh[self._calendar.slot_start(now - 1)] = state.level_kwh

    def _correct_from_level(self, state: BatteryState) -> None:
        """If the battery's power was not measured, correct the assumed flow from the change in level."""
        last = self._gauge.last
        if last and state.measured_at == last.measured_at:
            return
        seconds = state.measured_at - last.measured_at if last else 0
        if seconds <= 0 or (state.power_kw is not None and seconds <= self._outage_seconds):
            self._gauge.restart(state)
        elif correction_kwh := self._gauge.correction_kwh(state):
            self._add_across_slots(correction_kwh, state.measured_at - seconds, state.measured_at)

    def _add_across_slots(self, energy_kwh: float, start: float, end: float) -> None:
        step = self._calendar.slot_seconds
        for slot in range(self._calendar.slot_start(start), self._calendar.slot_start(end) + 1, step):
            if (overlap := min(end, slot + step) - max(start, slot)) > 0:
                self._flows_kwh[slot] += energy_kwh * overlap / (end - start)

    def save_if_due(self, now: float) -> None:
        if abs(now - self._saved_at) >= _SAVE_INTERVAL_SECONDS:
            self.save()
            self._saved_at = now

    def save(self) -> None:
        """Write the pending figures to the ledger. If that fails, they are kept for the next attempt."""
        with self._ledger.database.transaction():
            for start in self._flows_kwh.keys() | self._levels_kwh.keys():
                flow, level = self._flows_kwh.get(start, 0.0), self._levels_kwh.get(start)
                self._ledger.meters.add_battery_flow(start, self._simulated, flow, level)
        self._flows_kwh.clear()
        self._levels_kwh.clear()
