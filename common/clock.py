"""Clocks that are passed in as arguments, so that tests and the demo can run days in seconds."""

import time
from pathlib import Path
from typing import Protocol

# 1 January 2025, in Unix seconds. An earlier time means that the computer's clock has not been set.
EARLIEST_PLAUSIBLE_TIME = 1_735_689_600


class Clock(Protocol):
    def now(self) -> float:
        """Return the time in Unix seconds. The time may be wrong, and jumps when the clock is set."""

    def monotonic(self) -> float:
        """Return the seconds since an arbitrary moment. Use this to measure durations."""


class SystemClock:
    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()


class ManualClock:
    """A clock for tests and the demo, which moves only when `advance` or `jump_to` is called."""

    def __init__(self, now: float = 1_750_000_000.0) -> None:
        self._origin, self._elapsed = now, 0.0

    def now(self) -> float:
        return self._origin + self._elapsed

    def monotonic(self) -> float:
        return self._elapsed

    def advance(self, seconds: float) -> None:
        self._elapsed += seconds

    def jump_to(self, instant: float) -> None:
        """Set the wall clock without changing the monotonic clock, as an NTP correction does."""
        self._origin = instant - self._elapsed


def is_ntp_synchronised(now: float) -> bool:
    """Return whether systemd-timesyncd, which Raspberry Pi OS uses, has set the clock in the last hour."""
    try:
        return -1 <= now - Path("/run/systemd/timesync/synchronized").stat().st_mtime < 3600
    except OSError:
        return False
