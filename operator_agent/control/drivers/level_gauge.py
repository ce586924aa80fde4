"""Corrects the battery's assumed energy flow from its charge level, when its power is not measured.

The reported level is coarse and the losses are uncertain. So the gauge tracks the interval of levels that the
assumed flow could have produced, with losses between zero and the configured ones. The flow is corrected only
when the reported level falls outside that interval.
"""

from operator_agent.control.drivers.driver import BatteryState
from operator_agent.settings.battery import BatterySettings

# The lower and upper bounds on the rounding error in the battery's reported charge level, as shares of its
# capacity. The upper bound is just over half a percent, for batteries that report whole percents. The lower
# bound was set by judgement.
_MIN_ERROR_SHARE, _MAX_ERROR_SHARE = 0.001, 0.0055


class LevelGauge:
    """Compares an assumed battery flow with the reported charge level, to find any correction it needs."""

    def __init__(self, battery: BatterySettings) -> None:
        self._battery = battery
        self._level_error_kwh = _MAX_ERROR_SHARE * battery.capacity_kwh
        self.last: BatteryState | None = None
        # The range of charge levels that the assumed flow could have produced. The lowest level assumes the
        # configured losses, and the highest assumes no losses.
        self._lowest_kwh = self._highest_kwh = 0.0
        self._assumed_kwh = 0.0

    def restart(self, state: BatteryState | None) -> None:
        """Forget the assumed flow, and start tracking again from this reported state."""
        self.last, self._assumed_kwh = state, 0.0
        if state:
            self._lowest_kwh = state.level_kwh - self._level_error_kwh
            self._highest_kwh = state.level_kwh + self._level_error_kwh

    def add_assumed_flow(self, flow_kwh: float) -> None:
        self._assumed_kwh += flow_kwh
        self._lowest_kwh += flow_kwh * self._loss_factor(flow_kwh)
        self._highest_kwh += flow_kwh

    def correction_kwh(self, state: BatteryState) -> float:
        """Return the energy to add to the flow that has been assumed since the previous report.

        The correction is zero if the assumed flow can explain the charge level reported in `state`.
        """
        last, battery = self.last, self._battery
        if last is None or state.has_jumped:
            self.restart(state)
            return 0.0
        if step_kwh := abs(state.level_kwh - last.level_kwh):
            fitting_kwh = step_kwh * _MAX_ERROR_SHARE / 0.01
            self._level_error_kwh = min(
                self._level_error_kwh, max(fitting_kwh, _MIN_ERROR_SHARE * battery.capacity_kwh)
            )
        days = abs(state.measured_at - last.measured_at) / 86_400
        self._lowest_kwh -= last.level_kwh * (1 - battery.retention_per_day**days)
        floor_kwh, ceiling_kwh = (
            state.level_kwh - self._level_error_kwh,
            state.level_kwh + self._level_error_kwh,
        )
        correction_kwh = 0.0
        if self._lowest_kwh <= ceiling_kwh and self._highest_kwh >= floor_kwh:
            self._lowest_kwh = max(self._lowest_kwh, floor_kwh)
            self._highest_kwh = min(self._highest_kwh, ceiling_kwh)
        else:
            nearest_kwh = ceiling_kwh if self._lowest_kwh > ceiling_kwh else floor_kwh
            missed_kwh = nearest_kwh - self._lowest_kwh
            # Convert the error in the level to a flow, using the loss factor for the direction of the assumed
            # flow. A jittering level gives errors of both signs. Using one factor for both signs makes those
            # errors cancel out.
            correction_kwh = missed_kwh / self._loss_factor(self._assumed_kwh or missed_kwh)
            self._lowest_kwh = self._highest_kwh = nearest_kwh
        self.last, self._assumed_kwh = state, 0.0
        return correction_kwh

    def _loss_factor(self, flow_kwh: float) -> float:
        return self._battery.charge_factor if flow_kwh > 0 else self._battery.discharge_factor
