"""Limit the rate of failed sign-in attempts, using bounded memory.

The method is a leaky bucket, in the form of the generic cell rate algorithm (GCRA). A bucket is stored as one
number: the time at which it will be empty. Each failure moves that time one interval later, and attempts are
refused while it is more than `burst - 1` intervals away.
"""

import ipaddress
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from common.clock import Clock

Result = TypeVar("Result")

# This cap limits the throttle's memory use. When more client addresses than this are tracked, the throttle
# forgets the address whose last failed attempt is oldest.
MAX_ADDRESSES = 10_000


@dataclass(frozen=True)
class RateLimit:
    """Allows `burst` failures at once, and after that one failure per interval."""

    burst: int
    interval_seconds: float

    def wait_seconds(self, empty_at: float, now: float) -> float:
        """Return how long a client must wait before its next attempt. Zero or less means no wait."""
        return empty_at - now - (self.burst - 1) * self.interval_seconds

    def empty_time_after_failure(self, empty_at: float, now: float) -> float:
        """Return the time at which the leaky bucket will be empty, after adding one failed attempt."""
        return max(empty_at, now) + self.interval_seconds


# Both rate limits were chosen by judgement, to allow a few typing mistakes while making guessing slow.
_PER_ADDRESS_LIMIT = RateLimit(5, 60)
OVERALL_LIMIT = RateLimit(30, 5)


class TooManyAttemptsError(Exception):
    def __init__(self, wait_seconds: float) -> None:
        self.wait_seconds = math.ceil(wait_seconds)
        super().__init__(f"Too many wrong attempts. Try again in {self.wait_seconds} s.")


class Throttle:
    """Limits failures per client address and, if `overall` is given, for all addresses together.

    Use an overall limit only for passwords, because they can be guessed. Random keys cannot be guessed, and
    an overall limit has a cost: one client's failures can lock out everyone else.
    """

    def __init__(self, clock: Clock, overall: RateLimit | None = None) -> None:
        self._clock, self._overall = clock, overall
        self._empty_at: dict[str, float] = {}
        self._overall_empty_at = -math.inf
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._empty_at)

    def attempt(self, address: str, check: Callable[[], Result]) -> Result:
        """Run `check` and count a false result as a failure. Raise TooManyAttemptsError if over the limit.

        Checks run one at a time, so that parallel guesses cannot exceed the limit.
        """
        key = _bucket_key(address)
        with self._lock:
            now, empty_at = self._clock.monotonic(), self._empty_at.get(key, -math.inf)
            wait = _PER_ADDRESS_LIMIT.wait_seconds(empty_at, now)
            if self._overall:
                wait = max(wait, self._overall.wait_seconds(self._overall_empty_at, now))
            if wait > 0:
                raise TooManyAttemptsError(wait)
            if not (result := check()):
                self._empty_at.pop(key, None)
                self._empty_at[key] = _PER_ADDRESS_LIMIT.empty_time_after_failure(empty_at, now)
                if len(self._empty_at) > MAX_ADDRESSES:
                    del self._empty_at[next(iter(self._empty_at))]
                if self._overall:
                    self._overall_empty_at = self._overall.empty_time_after_failure(
                        self._overall_empty_at, now
                    )
            return result


def _bucket_key(address: str) -> str:
    """Return the key under which a client address's failed attempts are counted.

    All IPv6 addresses in one /64 network share a key, because a single client often controls a whole /64.
    """
    try:
        ip = ipaddress.ip_address(address)
    except ValueError:
        return "unknown"
    if isinstance(ip, ipaddress.IPv6Address):
        return str(ip.ipv4_mapped or ip.packed[:8].hex())
    return str(ip)
