"""Estimates the battery's present power from its last report and the set-points sent since."""

from collections import deque

from operator_agent.control.drivers.driver import BatteryState

# The number of past set-points to keep: an hour's worth, at one every 5 s. If a battery report is older than
# all of them, the oldest kept set-point is assumed to have applied at the time of the report.
_KEPT_SETPOINTS = 720


class SetpointHistory:
    """The set-points that the battery has recently accepted, each with its time."""

    def __init__(self) -> None:
        self._accepted: deque[tuple[float, float]] = deque([(0.0, 0.0)], maxlen=_KEPT_SETPOINTS)

    def add(self, now: float, accepted_kw: float) -> None:
        """Record the set-point that the battery accepted at `now`."""
        self._accepted.append((now, accepted_kw))

    def present_kw(self, state: BatteryState | None) -> float:
        """Estimate the battery's power now: its last measured power plus any later change of set-point.

        A battery may report only every 30 s. If its last report were used unadjusted, the effect of a new
        set-point on the feeder would be mistaken for a change in the homes' load. If the battery has reported
        no power, the latest set-point is returned.
        """
        latest_kw = self._accepted[-1][1]
        if state is None or state.power_kw is None:
            return latest_kw
        earlier = (kw for at, kw in reversed(self._accepted) if at < state.measured_at)
        return state.power_kw + latest_kw - next(earlier, self._accepted[0][1])
