"""Meter faults that still give plausible numbers: a frozen value, a reversed sign, or no sign at all."""

from collections import deque
from datetime import time
from typing import Literal

# A suspected meter fault. The readings that it affects are held back from billing.
Doubt = Literal["frozen", "reversed", "unsigned"]

# A meter whose value has not changed for this long is treated as frozen (stuck). Chosen by judgement: a real
# home's load changes far more often.
FROZEN_AFTER_SECONDS = 3 * 3600
# Power below this is treated as measurement noise. Chosen by judgement.
NOISE_KW = 0.05
# A freeze is still reported for a day after it ends, so that the householder sees it.
_REPORT_FREEZE_SECONDS = 86_400


def is_night(slot_start: time) -> bool:
    """Return whether a slot starting at this local time is at night, when PV produces nothing."""
    return not time(4) <= slot_start < time(23)


class FrozenPeriods:
    """The most recent periods during which a meter was frozen."""

    def __init__(self) -> None:
        self._periods: deque[tuple[float, float]] = deque(maxlen=16)

    def add(self, since: float, until: float) -> None:
        if self._periods and since <= self._periods[-1][1]:
            since = min(since, self._periods.pop()[0])
        self._periods.append((since, until))

    def overlaps(self, start: float, end: float) -> bool:
        """Return whether the meter was frozen at any time between `start` and `end`."""
        return any(since < end and start < until for since, until in self._periods)

    def is_recent(self, now: float) -> bool:
        """Return whether the meter was frozen at any time in the last day."""
        return bool(self._periods) and now - self._periods[-1][1] < _REPORT_FREEZE_SECONDS
