"""Time is passed in, so that tests and the demo can run days in seconds."""

import time
from pathlib import Path
from typing import Protocol

# 2025 began. An earlier time is that of a computer that has not been set.
EARLIEST_PLAUSIBLE = 1_735_689_600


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


class ManualClock:
    """Stands still until it is told to move."""

    def __init__(self, now: float = 1_750_000_000.0) -> None:
        self._origin, self._elapsed = now, 0.0

    def now(self) -> float:
        return self._origin + self._elapsed

    def monotonic(self) -> float:
        return self._elapsed

    def advance(self, seconds: float) -> None:
        self._elapsed += seconds

    def jump_to(self, instant: float) -> None:
        """Sets the wall clock alone, as a time server does."""
        self._origin = instant - self._elapsed


def is_kept_by_time_server(now: float) -> bool:
    """systemd-timesyncd, which Raspberry Pi OS uses, touches this file whenever it has set the clock."""
    try:
        return -1 <= now - Path("/run/systemd/timesync/synchronized").stat().st_mtime < 3600
    except OSError:
        return False
