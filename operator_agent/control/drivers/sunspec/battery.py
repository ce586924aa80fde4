"""Drives a battery through a SunSpec inverter, using SunSpec model 704 if available, or else model 124."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from operator_agent.control.drivers.driver import AtLimitError, BatteryError, BatteryState
from operator_agent.control.drivers.modbus_link import CALL_SECONDS
from operator_agent.control.drivers.setpoint import Setpoint, require_finite
from operator_agent.control.drivers.sunspec import measurements, points
from operator_agent.control.drivers.sunspec.controls import (
    ControlRegisters,
    control_by_percent,
    control_by_watts,
)
from operator_agent.control.drivers.sunspec.device import Device
from operator_agent.control.drivers.sunspec.points import Block
from operator_agent.settings.dispatch import DispatchSettings

# Seconds to wait before each read-back, because some devices show a written value only after a delay.
_READ_BACK_PAUSES = (0, 0.1, 0.2)
_REVERT_TIMER_DISABLED = 0
_FAILURES_BEFORE_SILENCE = 2


class SunSpecBattery:
    """A battery driver that controls a SunSpec inverter over Modbus TCP."""

    def __init__(self, settings: DispatchSettings, capacity_kwh: float) -> None:
        self._settings = settings
        self._capacity_kwh = capacity_kwh
        self._device = Device(settings)
        self._state: BatteryState | None = None
        self._written: Setpoint | None = None
        self._written_on_connection = 0
        self._has_commanded = False
        self._failures = 0
        self._silent_since: float | None = None

    def measure(self, now: float) -> BatteryState:
        self._device.start_call()
        share = measurements.level_share(self._device)
        if share is None:
            raise BatteryError(
                f"{self._device.name} gives no charge level in SunSpec model 713, 124 or 802. "
                "Check that its battery is connected and awake."
            )
        watts = measurements.charging_watts(self._device)
        return BatteryState(self._capacity_kwh * share, None if watts is None else watts / 1000, now)

    def nameplate(self) -> str:
        self._device.start_call()
        return measurements.nameplate(self._device)

    def check_control(self, max_power_kw: float) -> list[str]:
        self._device.start_call()
        control, _ = self._control_registers_for(0.0)
        self._require_revert_timer(control)
        notes = []
        if control.timer is None:
            notes.append("It has no revert timer, and keeps its last set-point if the link is lost.")
        if control.limit_kw < max_power_kw:
            notes.append(f"It carries {control.limit_kw:g} kW at most. Lower max_power_kw to that.")
        if "solaredge" in measurements.nameplate(self._device).lower():
            notes.append(
                "SolarEdge warns that regular Modbus writes may wear out an inverter's flash memory, and the "
                f"set-point is written at least every {self._settings.setpoint_seconds / 3:.0f} s. "
                "Ask SolarEdge whether that is safe for this model before the daemon drives it."
            )
        return notes

    def read(self, now: float) -> BatteryState | None:
        if not self._is_waiting_for_revert(now):
            with suppress(BatteryError):
                self._state = self.measure(now)
                # A set-point should end when the device's revert timer runs out. But on some devices every
                # read restarts that timer. So write zero once the set-point has expired.
                if self._written and self._written.power_kw and now >= self._written.expires_at:
                    self.command(0.0, now)
        is_fresh = self._state and self._state.is_fresh(now, self._settings.max_age_seconds)
        return self._state if is_fresh else None

    def command(self, power_kw: float, now: float) -> None:
        require_finite(power_kw)
        if self._is_waiting_for_revert(now):
            raise BatteryError(
                f"{self._device.name} takes no new set-point, so it is left alone until its revert timer "
                "has ended the old one. Allow control over Modbus in its settings."
            )
        self._has_commanded = True
        self._device.start_call()
        control, block = self._control_registers_for(power_kw)
        if power_kw:
            self._require_revert_timer(control)
        if not (
            self._written
            and self._written.is_current_for(power_kw, now)
            and self._written_on_connection == self._device.connections
            and self._is_setpoint_applied(control, block)
        ):
            self._written = None
            try:
                self._write_setpoint(control, block)
            except BatteryError:
                if control.has_timed_setpoint(block):
                    self._cancel_previous_setpoint(now)
                raise
            self._failures = 0
            self._written = Setpoint(power_kw, now, self._settings.setpoint_seconds)
            self._written_on_connection = self._device.connections
        if abs(power_kw) > control.limit_kw * 1.001:
            raise AtLimitError(
                f"{self._device.name} is running at its limit of {control.limit_kw:g} kW, "
                f"short of the {abs(power_kw):g} kW wanted. Lower max_power_kw.",
                math.copysign(control.limit_kw, power_kw),
            )

    def close(self, now: float) -> None:
        if self._has_commanded:
            self._device.start_call()
            with suppress(BatteryError):
                control, block = self._control_registers_for(0.0)
                self._write_setpoint(control, block)
                # The power is now zero, so disable the revert timer. Otherwise the device would return to its
                # own control mode.
                if control.timer:
                    self._device.write({control.timer: _REVERT_TIMER_DISABLED})
        self._written = None
        self._device.close()

    def _cancel_previous_setpoint(self, now: float) -> None:
        """After repeated write failures, stop the previous set-point from staying in force.

        Try to write zero. If that fails too, send nothing until the revert timer has expired, because any
        request may restart the timer.
        """
        self._failures += 1
        if self._failures >= _FAILURES_BEFORE_SILENCE:
            try:
                self._write_setpoint(*self._control_registers_for(0.0))
            except BatteryError:
                self._silent_since = now

    def _is_waiting_for_revert(self, now: float) -> bool:
        # Wait an extra CALL_SECONDS. `_silent_since` is the time at which the failed call began, and that
        # call may have gone on sending requests for up to CALL_SECONDS.
        seconds = self._settings.setpoint_seconds + CALL_SECONDS
        return self._silent_since is not None and 0 <= now - self._silent_since < seconds

    def _require_revert_timer(self, control: ControlRegisters) -> None:
        if control.timer is None and self._settings.require_revert_timer:
            raise BatteryError(
                f"{self._device.name} has no revert timer, so a set-point would outlive a lost link, and "
                "it is given none. If something else guards against that, set require_revert_timer = false."
            )

    def _control_registers_for(self, power_kw: float) -> tuple[ControlRegisters, Block]:
        """Return the register values that give this power, and those registers' present contents."""
        for model, translate in (
            (points.W_SET.model, control_by_watts),
            (points.IN_W_RTE.model, control_by_percent),
        ):
            block = self._device.block(model)
            if control := translate(block, power_kw):
                return control, block
        raise BatteryError(
            f"{self._device.name} offers neither WSet (SunSpec model 704) nor InWRte and OutWRte (124). "
            'Check unit_id, or drive it through mode "mqtt".'
        )

    def _write_setpoint(self, control: ControlRegisters, block: Block) -> None:
        for point, raw in control.setup.items():
            if block.raw(point) != raw:
                self._device.write({point: raw})
        timer = {control.timer: self._settings.setpoint_seconds} if control.timer else {}
        if not control.is_idle and not self._has_timer_set(control, block):
            self._device.write(timer)
            self._verify_by_reading_back(control, partial(self._has_timer_set, control), "its revert timer")
        self._device.write(control.power)
        self._verify_by_reading_back(control, control.has_power, "the set-point")
        # Restart the revert timer only after the device has accepted the new power. If the device refuses the
        # new power, the timer must run out, so that the old set-point ends.
        if timer:
            self._device.write(timer)
        self._device.write(control.enable)
        self._verify_by_reading_back(control, control.is_in_force, "its control mode")

    def _verify_by_reading_back(
        self, control: ControlRegisters, is_right: Callable[[Block], bool], what: str
    ) -> None:
        for pause in _READ_BACK_PAUSES:
            time.sleep(pause)
            if is_right(self._device.block(control.model)):
                return
        raise BatteryError(
            f"{self._device.name} did not keep {what}. "
            "Allow control over Modbus in its settings, and check that nothing else controls it."
        )

    def _is_setpoint_applied(self, control: ControlRegisters, block: Block) -> bool:
        return control.is_in_force(block) and (control.is_idle or self._has_timer_set(control, block))

    def _has_timer_set(self, control: ControlRegisters, block: Block) -> bool:
        """Return whether the revert timer is set, or is absent or not required.

        Some devices count the timer's register down, so any value above zero and up to the configured
        duration counts as set.
        """
        if control.timer is None or not self._settings.require_revert_timer:
            return True
        return 0 < (block.raw(control.timer) or 0) <= self._settings.setpoint_seconds
