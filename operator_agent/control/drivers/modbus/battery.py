"""A battery that is driven through the registers in [dispatch.modbus] (docs/modbus.md).

If the Modbus link is lost, only the battery's own watchdog timer can stop the battery. Any request may
restart that timer. So when this driver cannot replace an old set-point, it must stop sending requests, so
that the timer runs out.
"""

import math
from contextlib import suppress

from operator_agent.control.drivers.driver import AtLimitError, BatteryError, BatteryState
from operator_agent.control.drivers.modbus.registers import read_raw, read_scaled, write_raw
from operator_agent.control.drivers.modbus_link import CALL_SECONDS, ModbusLink
from operator_agent.control.drivers.setpoint import require_finite
from operator_agent.settings.dispatch import DispatchSettings
from operator_agent.settings.modbus import RegisterMap

# A full battery may report slightly over 100%. The margin was chosen by judgement.
_MAX_LEVEL_PERCENT = 105


class ModbusBattery:
    """A battery driver that reads and writes the Modbus registers listed in the settings."""

    def __init__(self, settings: DispatchSettings, registers: RegisterMap, capacity_kwh: float) -> None:
        self._settings, self._registers, self._capacity_kwh = settings, registers, capacity_kwh
        self._link = ModbusLink(settings)
        setpoints = registers.setpoint
        self._limit_kw = len(setpoints) * min(each.raw_range[1] * each.scale for each in setpoints) / 1000
        self._state: BatteryState | None = None
        self._heartbeats = 0
        # The number of accepted writes to the set-point registers. A value above zero means that a set-point
        # from this driver may still be in force.
        self._accepted_writes = 0
        self._silent_since: float | None = None

    def measure(self, now: float) -> BatteryState:
        link, level = self._link, self._registers.level
        link.start_call()
        self._require_expected_values()
        percent = read_scaled(link, level)
        if percent is None or not 0 <= percent <= _MAX_LEVEL_PERCENT:
            seen = "no charge level" if percent is None else f"a charge level of {percent:g}%"
            raise BatteryError(
                f"{link.name} gives {seen} in register {level.address}. "
                "Check that its battery is awake, and the register's type and scale."
            )
        readings = [read_scaled(link, register) for register in self._registers.power]
        watts = [reading for reading in readings if reading is not None]
        power_kw = sum(watts) / 1000 if watts and len(watts) == len(readings) else None
        return BatteryState(self._capacity_kwh * min(percent, 100) / 100, power_kw, now)

    def nameplate(self) -> str:
        return ""

    def check_control(self, max_power_kw: float) -> list[str]:
        self._link.start_call()
        self._require_expected_values()
        for register in self._registers.enable:
            read_raw(self._link, register)
        notes = []
        if self._registers.watchdog_seconds is None:
            notes.append("It has no watchdog, and keeps its last set-point if the link is lost.")
        if self._limit_kw < max_power_kw:
            notes.append(f"Its set-point holds {self._limit_kw:g} kW at most. Lower max_power_kw to that.")
        if self._registers.preset is None:
            notes.append(
                "Its set-point is written every few seconds. Check with its maker that this register is not "
                "stored in flash memory, which would wear out."
            )
        return notes

    def read(self, now: float) -> BatteryState | None:
        if not self._is_waiting_for_watchdog(now):
            with suppress(BatteryError):
                self._state = self.measure(now)
        is_fresh = self._state and self._state.is_fresh(now, self._settings.max_age_seconds)
        return self._state if is_fresh else None

    def command(self, power_kw: float, now: float) -> None:
        """Write the set-point to the battery, or raise BatteryError.

        An unchanged set-point is written too, because each write restarts the battery's watchdog timer, and
        some of those timers run out sooner than documented.
        """
        require_finite(power_kw)
        link = self._link
        if self._is_waiting_for_watchdog(now):
            raise BatteryError(
                f"{link.name} takes no new set-point, so it is left alone until its watchdog has ended the "
                "old one. Allow control over Modbus in its settings."
            )
        link.start_call()
        self._require_expected_values()
        limited_kw = min(max(power_kw, -self._limit_kw), self._limit_kw)
        writes_before = self._accepted_writes
        try:
            self._enable_remote_control()
            self._write_setpoint(limited_kw)
            self._advance_heartbeat()
        except BatteryError:
            # A write failed, so cancel any set-point that may still be in force. Skip this if the link
            # dropped before this call wrote a set-point: the battery's watchdog timer is then already running
            # down, and will stop the battery.
            if self._accepted_writes > (0 if link.is_connected else writes_before):
                self._cancel_setpoint(now)
            raise
        if limited_kw != power_kw:
            raise AtLimitError(
                f"{link.name} is running at {self._limit_kw:g} kW, the most that its set-point holds, "
                f"short of the {abs(power_kw):g} kW wanted. Lower max_power_kw.",
                math.copysign(self._limit_kw, power_kw),
            )

    def close(self, now: float) -> None:
        if self._accepted_writes:
            self._link.start_call()
            with suppress(BatteryError):
                self._require_expected_values()
                self._write_setpoint(0.0)
        self._accepted_writes = 0
        self._link.close()

    def _require_expected_values(self) -> None:
        """Raise BatteryError unless the registers that identify the device hold their expected values."""
        for register in self._registers.expect:
            if (raw := read_raw(self._link, register)) != register.value:
                raise BatteryError(
                    f"{self._link.name} has {'no value' if raw is None else raw} in register "
                    f"{register.address}, not {register.value}, so the register map does not fit it. "
                    "Check unit_id and [dispatch.modbus] against docs/modbus.md."
                )

    def _enable_remote_control(self) -> None:
        # Write a register only if its value needs to change. The battery may keep these registers in flash
        # memory, which wears out with repeated writes.
        for register in self._registers.enable:
            if read_raw(self._link, register) != register.value:
                write_raw(self._link, register, register.value)

    def _write_setpoint(self, power_kw: float) -> None:
        share_w = power_kw * 1000 / len(self._registers.setpoint)
        for register in self._registers.setpoint:
            write_raw(self._link, register, register.sign * share_w / register.scale)
            self._accepted_writes += 1

    def _advance_heartbeat(self) -> None:
        if register := self._registers.heartbeat:
            self._heartbeats += 1
            write_raw(
                self._link, register, register.min + self._heartbeats % (register.max - register.min + 1)
            )

    def _cancel_setpoint(self, now: float) -> None:
        """Write zero after a failed write. If that fails too, send nothing until the watchdog has run out.

        Complete silence is needed because any request may restart the watchdog timer. For example, one phase
        may still accept writes, and those writes would keep the other phases' old set-points in force.
        """
        try:
            self._write_setpoint(0.0)
        except BatteryError:
            if self._registers.watchdog_seconds is not None:
                self._silent_since, self._accepted_writes = now, 0

    def _is_waiting_for_watchdog(self, now: float) -> bool:
        # Wait an extra CALL_SECONDS. `_silent_since` is the time at which the failed call began, and that
        # call may have gone on sending requests for up to CALL_SECONDS.
        seconds = self._settings.expiry_seconds + CALL_SECONDS
        return self._silent_since is not None and 0 <= now - self._silent_since < seconds
