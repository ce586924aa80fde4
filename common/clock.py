"""Time is passed in, so that tests and the demo can run days in seconds."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Unix seconds. May be wrong, and may jump."""

    def monotonic(self) -> float:
        """Seconds from an arbitrary origin, for durations."""


class SystemClock:
    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()
