"""Estimates the battery's present power from its last report and the set-points sent since."""

from collections import deque

from operator_agent.control.drivers.driver import BatteryState

# This many set-points cover an hour of 5 s steps. For a battery report older than that, the oldest kept
# set-point is taken as the one that was in force.
_KEPT_SETPOINTS = 720


class SetpointHistory:
    def __init__(self) -> None:
        self._accepted: deque[tuple[float, float]] = deque([(0.0, 0.0)], maxlen=_KEPT_SETPOINTS)

    def add(self, now: float, accepted_kw: float) -> None:
        """Record the set-point that the battery accepted at `now`."""
        self._accepted.append((now, accepted_kw))

    def present_kw(self, state: BatteryState | None) -> float:
        """Return the measured power plus the change of set-point since it was measured.

        A battery may report only every 30 s. Its reported power alone would make each change of set-point
        look like a change of load. Without a measured power, this returns the set-point.
        """
        latest_kw = self._accepted[-1][1]
        if state is None or state.power_kw is None:
            return latest_kw
        earlier = (kw for at, kw in reversed(self._accepted) if at < state.measured_at)
        return state.power_kw + latest_kw - next(earlier, self._accepted[0][1])
