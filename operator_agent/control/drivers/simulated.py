"""The battery of `shadow` mode: the market's storage model, driven by set-points."""

from operator_agent.control.drivers.driver import BatteryState
from operator_agent.control.drivers.setpoint import require_finite
from operator_agent.settings.dispatch import DEFAULT_SETPOINT_SECONDS
from operator_agent.settings.equipment import Battery


class SimulatedBattery:
    """A simulated battery that follows set-points, with conversion losses and self-discharge.

    new level = retention^(dt / 24 h) · level + charge_factor · energy in − discharge_factor · energy out
    """

    def __init__(
        self, battery: Battery, now: float, setpoint_seconds: int = DEFAULT_SETPOINT_SECONDS
    ) -> None:
        self._battery, self._level_kwh = battery, battery.initial_kwh
        self._max_power_kw = float("inf") if battery.max_power_kw is None else battery.max_power_kw
        self._now = now
        self._setpoint_seconds = setpoint_seconds
        self._setpoint_kw = 0.0
        self._seconds_left = 0.0
        self._net_kwh = 0.0

    def read(self, now: float) -> BatteryState:
        self._simulate_until(now)
        has_room = (
            self._level_kwh < self._battery.capacity_kwh if self._setpoint_kw > 0 else self._level_kwh > 0
        )
        power_kw = self._setpoint_kw if has_room and self._seconds_left else 0.0
        return BatteryState(self._level_kwh, power_kw, now, self._net_kwh)

    def command(self, power_kw: float, now: float) -> None:
        require_finite(power_kw)
        self._simulate_until(now)
        self._setpoint_kw = min(max(power_kw, -self._max_power_kw), self._max_power_kw)
        self._seconds_left = self._setpoint_seconds

    def close(self, now: float) -> None:
        self.command(0.0, now)

    def _simulate_until(self, now: float) -> None:
        seconds = max(0.0, now - self._now)
        driven_seconds = min(seconds, self._seconds_left)
        self._apply_power(self._setpoint_kw, driven_seconds)
        self._apply_power(0.0, seconds - driven_seconds)
        self._seconds_left -= driven_seconds
        self._now = now

    def _apply_power(self, power_kw: float, seconds: float) -> None:
        kept_kwh = self._level_kwh * self._battery.retention_per_day ** (seconds / 86_400)
        factor = self._battery.charge_factor if power_kw > 0 else self._battery.discharge_factor
        self._level_kwh = min(
            max(kept_kwh + factor * power_kw * seconds / 3600, 0.0), self._battery.capacity_kwh
        )
        self._net_kwh += (self._level_kwh - kept_kwh) / factor
