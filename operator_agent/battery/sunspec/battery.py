"""A battery behind a SunSpec inverter: models 704 with 713, or else 124; 701 for measured power."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from operator_agent.battery.driver import AtLimitError, BatteryError, BatteryState
from operator_agent.battery.setpoint import Setpoint, require_finite
from operator_agent.battery.sunspec import points
from operator_agent.battery.sunspec.controls import Control, by_percent, by_watts
from operator_agent.battery.sunspec.device import Device
from operator_agent.battery.sunspec.points import Block
from operator_agent.settings.dispatch import DispatchSettings

# Some devices show a written value only a moment later.
_READ_BACK_PAUSES = (0, 0.1, 0.2)
_NO_REVERT = 0


class SunSpecBattery:
    def __init__(self, settings: DispatchSettings, capacity_kwh: float) -> None:
        if settings.host is None:
            raise BatteryError("SunSpec needs host. Add the inverter's address to the dispatch settings.")
        self._settings = settings
        self._capacity_kwh = capacity_kwh
        self._device = Device(settings.host, settings.port, settings.unit_id)
        self._state: BatteryState | None = None
        self._written: Setpoint | None = None
        self._written_on_connection = 0
        self._has_commanded = False

    def measure(self, now: float) -> BatteryState:
        """Asks the device, and writes nothing. Unlike `read`, raises a BatteryError that says what failed."""
        self._device.start_call()
        for point in (points.SOC, points.CHA_STATE):
            percent = self._device.block(point.model).value(point)
            if percent is not None and percent <= 100.5:
                break
        else:
            raise BatteryError(
                f"{self._device.name} gives no charge level in SunSpec model 713 or 124. "
                "Check that its battery is connected and awake."
            )
        watts = self._device.block(points.W.model).value(points.W)
        power_kw = None if watts is None else (0 - watts) / 1000
        return BatteryState(self._capacity_kwh * min(percent / 100, 1), power_kw, now)

    def read(self, now: float) -> BatteryState | None:
        with suppress(BatteryError):
            self._state = self.measure(now)
        is_fresh = self._state and self._state.is_fresh(now, self._settings.max_age_seconds)
        return self._state if is_fresh else None

    def command(self, power_kw: float, now: float) -> None:
        require_finite(power_kw)
        self._has_commanded = True
        self._device.start_call()
        control, block = self._control(power_kw)
        if power_kw and control.timer is None and self._settings.require_revert_timer:
            raise BatteryError(
                f"{self._device.name} has no revert timer, so a set-point would outlive a lost link. "
                "If something else guards against that, set require_revert_timer = false."
            )
        if not (
            self._written
            and self._written.serves(power_kw, now)
            and self._written_on_connection == self._device.connections
            and self._holds(control, block)
        ):
            self._written = None
            self._write(control, block)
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
                control, block = self._control(0.0)
                self._write(control, block)
                # A timer would hand control back to the device. It may go once the power is zero.
                if control.timer:
                    self._device.write({control.timer: _NO_REVERT})
        self._written = None
        self._device.close()

    def _control(self, power_kw: float) -> tuple[Control, Block]:
        for model, translate in ((points.W_SET.model, by_watts), (points.IN_W_RTE.model, by_percent)):
            block = self._device.block(model)
            if control := translate(block, power_kw):
                return control, block
        raise BatteryError(
            f"{self._device.name} offers neither WSet (SunSpec model 704) nor InWRte and OutWRte (124). "
            'Check unit_id, or drive it through mode "mqtt".'
        )

    def _write(self, control: Control, block: Block) -> None:
        for point, raw in control.setup.items():
            if block.raw(point) != raw:
                self._device.write({point: raw})
        timer = {control.timer: self._settings.setpoint_seconds} if control.timer else {}
        if not control.is_idle and not self._is_timed(control, block):
            self._device.write(timer)
            self._read_back(control, partial(self._is_timed, control), "its revert timer")
        self._device.write(control.power)
        self._read_back(control, control.has_power, "the set-point")
        # The timer is renewed only now: if the new power was refused, the old one must run out.
        if timer:
            self._device.write(timer)
        self._device.write(control.enable)
        self._read_back(control, control.is_in_force, "its control mode")

    def _read_back(self, control: Control, is_right: Callable[[Block], bool], what: str) -> None:
        for pause in _READ_BACK_PAUSES:
            time.sleep(pause)
            if is_right(self._device.block(control.model)):
                return
        raise BatteryError(
            f"{self._device.name} did not keep {what}. "
            "Allow control over Modbus in its settings, and check that nothing else controls it."
        )

    def _holds(self, control: Control, block: Block) -> bool:
        return control.is_in_force(block) and (control.is_idle or self._is_timed(control, block))

    def _is_timed(self, control: Control, block: Block) -> bool:
        """Some devices count the timer down in place."""
        if control.timer is None or not self._settings.require_revert_timer:
            return True
        return 0 < (block.raw(control.timer) or 0) <= self._settings.setpoint_seconds
