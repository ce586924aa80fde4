"""What can be wrong with a meter that goes on sending plausible numbers."""

from collections import deque
from datetime import time
from typing import Literal

Doubt = Literal["frozen", "reversed", "unsigned"]

# A home's counters move, and its load changes, far more often than this.
FROZEN_AFTER_SECONDS = 3 * 3600
NOISE_KW = 0.05
_TOLD_FOR_SECONDS = 86_400


def is_night(slot_start: time) -> bool:
    """Whether PV is at rest in a slot that starts then, by the local clock."""
    return not time(4) <= slot_start < time(23)


class Freezes:
    """The latest spans of time through which a meter was frozen."""

    def __init__(self) -> None:
        self._spans: deque[tuple[float, float]] = deque(maxlen=16)

    def add(self, since: float, until: float) -> None:
        if self._spans and since <= self._spans[-1][1]:
            since = min(since, self._spans.pop()[0])
        self._spans.append((since, until))

    def overlap(self, start: float, end: float) -> bool:
        return any(since < end and start < until for since, until in self._spans)

    def is_recent(self, now: float) -> bool:
        return bool(self._spans) and now - self._spans[-1][1] < _TOLD_FOR_SECONDS
