"""Tells from a battery's level how far its real flow differed from the flow that was assumed.

A level is coarse, and the losses are known only roughly. So the assumed flow stands for as long as the level
bears it out, with any losses between none and the settings'. Beyond that, the level decides.
"""

from operator_agent.control.drivers.driver import BatteryState
from operator_agent.settings.battery import BatterySettings

# How far a report may be from the true level, as a share of the capacity. The wider suits whole percents.
_NARROWEST_SHARE, _WIDEST_SHARE = 0.001, 0.0055


class LevelGauge:
    def __init__(self, battery: BatterySettings) -> None:
        self._battery = battery
        self._slack_kwh = _WIDEST_SHARE * battery.capacity_kwh
        self.last: BatteryState | None = None
        # Where the assumed flow would have left the level: with the settings' losses, and with none.
        self._lowest_kwh = self._highest_kwh = 0.0
        self._assumed_kwh = 0.0

    def restart(self, state: BatteryState | None) -> None:
        self.last, self._assumed_kwh = state, 0.0
        if state:
            self._lowest_kwh = state.level_kwh - self._slack_kwh
            self._highest_kwh = state.level_kwh + self._slack_kwh

    def assume(self, flow_kwh: float) -> None:
        self._assumed_kwh += flow_kwh
        self._lowest_kwh += flow_kwh * self._factor(flow_kwh)
        self._highest_kwh += flow_kwh

    def correction_kwh(self, state: BatteryState) -> float:
        """What to add to the flow that was assumed since the `last` report."""
        last, battery = self.last, self._battery
        if last is None or state.has_jumped:
            self.restart(state)
            return 0.0
        if step_kwh := abs(state.level_kwh - last.level_kwh):
            fitting_kwh = step_kwh * _WIDEST_SHARE / 0.01
            self._slack_kwh = min(self._slack_kwh, max(fitting_kwh, _NARROWEST_SHARE * battery.capacity_kwh))
        days = abs(state.measured_at - last.measured_at) / 86_400
        self._lowest_kwh -= last.level_kwh * (1 - battery.retention_per_day**days)
        floor_kwh, ceiling_kwh = state.level_kwh - self._slack_kwh, state.level_kwh + self._slack_kwh
        correction_kwh = 0.0
        if self._lowest_kwh <= ceiling_kwh and self._highest_kwh >= floor_kwh:
            self._lowest_kwh = max(self._lowest_kwh, floor_kwh)
            self._highest_kwh = min(self._highest_kwh, ceiling_kwh)
        else:
            nearest_kwh = ceiling_kwh if self._lowest_kwh > ceiling_kwh else floor_kwh
            missed_kwh = nearest_kwh - self._lowest_kwh
            # One factor for as long as it is driven one way, so that a jittering level adds up to nothing.
            correction_kwh = missed_kwh / self._factor(self._assumed_kwh or missed_kwh)
            self._lowest_kwh = self._highest_kwh = nearest_kwh
        self.last, self._assumed_kwh = state, 0.0
        return correction_kwh

    def _factor(self, flow_kwh: float) -> float:
        return self._battery.charge_factor if flow_kwh > 0 else self._battery.discharge_factor
