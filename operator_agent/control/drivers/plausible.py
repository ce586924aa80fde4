"""Filters a real battery's reports, rejecting levels and powers that are physically impossible.

The thresholds were set by judgement, and have not been tried on a real battery.
"""

from dataclasses import replace

from common.service import Faults
from operator_agent.control.drivers.driver import BatteryState, Driver
from operator_agent.settings import OperatorSettings

# A change in the reported charge level of up to this share of the capacity is always accepted. Many batteries
# report their level in whole percents, and some move by two percent at once.
_ACCEPTED_LEVEL_STEP_SHARE = 0.025
# A reported power is believed up to this multiple of max_power_kw, because a battery that is running under
# its own controller may exceed that setting.
_OVERLOAD_FACTOR = 2
# A jump in level that persists this long is accepted as a recalibration. A jump to zero must persist longer,
# because batteries also report zero while restarting.
_JUMP_SECONDS, _JUMP_TO_ZERO_SECONDS = 120, 600
_FAULT_SHOWN_SECONDS = 900
# Compare the integrated power with the change in level once either reaches this share of the capacity.
_COMPARED_SHARE = 0.08
# The integrated power and the change in level may differ by up to this factor before a fault is reported.
_MAX_MISMATCH_FACTOR = 4
_LONGEST_COMPARISON_SECONDS, _LONGEST_GAP_SECONDS = 4 * 3600, 120


class PlausibleBattery:
    """A wrapper around a battery driver that filters out physically impossible reports.

    While the reported charge level is suspect, `read` returns the last accepted state. Once that state is too
    old, `read` returns None.
    """

    def __init__(self, driver: Driver, settings: OperatorSettings, faults: Faults) -> None:
        self._driver, self._faults = driver, faults
        self._battery, self._dispatch = settings.battery, settings.dispatch
        self._power_check = _PowerLevelCheck(settings.battery.capacity_kwh)
        self._last_report: BatteryState | None = None
        self._accepted: BatteryState | None = None
        self._suspect_since: float | None = None
        self._fault: str | None = None
        self._fault_at = 0.0

    def read(self, now: float) -> BatteryState | None:
        state = self._driver.read(now)
        if state and state != self._last_report:
            if self._has_credible_level(state):
                has_jumped, self._suspect_since = self._suspect_since is not None, None
                if has_jumped:
                    self._power_check.restart()
                self._accepted = replace(
                    state, power_kw=self._credible_power_kw(state), has_jumped=has_jumped
                )
            self._last_report = state
        if abs(now - self._fault_at) > _FAULT_SHOWN_SECONDS:
            self._fault = None
        self._faults.note("the battery's reports", self._power_check.fault or self._fault)
        is_fresh = self._accepted and self._accepted.is_fresh(now, self._dispatch.max_age_seconds)
        return self._accepted if is_fresh else None

    def command(self, power_kw: float, now: float) -> None:
        self._driver.command(power_kw, now)

    def close(self, now: float) -> None:
        self._driver.close(now)

    def _has_credible_level(self, state: BatteryState) -> bool:
        if self._accepted is None or self._last_report is None:
            # There is no earlier level to compare with. A restarting battery may wrongly report zero, so a
            # level of zero is rejected in the very first report.
            return state.level_kwh > 0 or self._last_report is not None
        # After an impossible jump in level, later reports near the new level also stay suspect. Otherwise the
        # wrong level would be accepted once enough time had passed for the battery to have reached it.
        is_nearer_last_report = abs(state.level_kwh - self._last_report.level_kwh) < abs(
            state.level_kwh - self._accepted.level_kwh
        )
        if self._suspect_since is None or not (
            is_nearer_last_report and self._is_reachable(self._last_report, state)
        ):
            if self._is_reachable(self._accepted, state):
                self._suspect_since = None
                return True
            self._suspect_since = state.measured_at
        self._record_fault(
            f"The battery's level jumped from {self._accepted.level_kwh:.1f} to {state.level_kwh:.1f} kWh, "
            "faster than it can move. A jump is believed only if it lasts. If this recurs, check the "
            "battery's controller, capacity_kwh and max_power_kw.",
            state.measured_at,
        )
        needed_seconds = _JUMP_SECONDS if state.level_kwh else _JUMP_TO_ZERO_SECONDS
        return abs(state.measured_at - self._suspect_since) >= needed_seconds

    def _is_reachable(self, earlier: BatteryState, later: BatteryState) -> bool:
        """Return whether the battery could physically have moved from the earlier level to the later."""
        battery, hours = self._battery, abs(later.measured_at - earlier.measured_at) / 3600
        reach_kwh = _OVERLOAD_FACTOR * battery.max_power_kw * battery.discharge_factor * hours
        return (
            abs(later.level_kwh - earlier.level_kwh)
            <= reach_kwh + _ACCEPTED_LEVEL_STEP_SHARE * battery.capacity_kwh
        )

    def _credible_power_kw(self, state: BatteryState) -> float | None:
        if state.power_kw is None or not self._dispatch.use_measured_power:
            return None
        if abs(state.power_kw) > _OVERLOAD_FACTOR * self._battery.max_power_kw:
            self._record_fault(
                f"The battery reported {state.power_kw:g} kW, more than it can carry, so its flow was "
                "booked from its level. If this recurs, check the unit, and max_power_kw.",
                state.measured_at,
            )
            return None
        self._power_check.add_report(state.level_kwh, state.power_kw, state.measured_at)
        return None if self._power_check.is_power_wrong else state.power_kw

    def _record_fault(self, sentence: str, now: float) -> None:
        """Record a fault. If one is already recorded, keep its message, so that only one is logged."""
        self._fault, self._fault_at = self._fault or sentence, now


class _PowerLevelCheck:
    """Checks that the integral of the reported power agrees with the change in charge level."""

    def __init__(self, capacity_kwh: float) -> None:
        self._threshold_kwh = _COMPARED_SHARE * capacity_kwh
        self.fault: str | None = None
        self.is_power_wrong = False
        self._first_kwh = self._first_at = self._energy_kwh = 0.0
        self._last_at: float | None = None

    def restart(self) -> None:
        self._last_at = None

    def add_report(self, level_kwh: float, power_kw: float, now: float) -> None:
        if (
            self._last_at is None
            or not 0 <= now - self._last_at <= _LONGEST_GAP_SECONDS
            or now - self._first_at > _LONGEST_COMPARISON_SECONDS
        ):
            self._first_kwh, self._first_at, self._energy_kwh = level_kwh, now, 0.0
        else:
            self._energy_kwh += power_kw * (now - self._last_at) / 3600
        self._last_at = now
        moved_kwh = level_kwh - self._first_kwh
        if max(abs(moved_kwh), abs(self._energy_kwh)) >= self._threshold_kwh:
            self._compare_with_level_change(moved_kwh)
            self.restart()

    def _compare_with_level_change(self, moved_kwh: float) -> None:
        self.fault, self.is_power_wrong = None, False
        if abs(moved_kwh) < abs(self._energy_kwh) / _MAX_MISMATCH_FACTOR:
            self.fault = (
                "The battery's level has hardly moved while it reported power. "
                "Check that its controller is not repeating an old level, and capacity_kwh."
            )
        elif self._energy_kwh / moved_kwh < 1 / _MAX_MISMATCH_FACTOR:
            self.is_power_wrong = True
            self.fault = (
                "The battery's level contradicts the power that it reports, so its flow is booked from "
                "its level. Stop the daemon and run `sunpool operator commission`."
            )
