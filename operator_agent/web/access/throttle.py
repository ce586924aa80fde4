"""Slowing down guesses, in bounded memory."""

import ipaddress
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from common.clock import Clock

Result = TypeVar("Result")

MOST_ADDRESSES = 10_000


@dataclass(frozen=True)
class Allowance:
    """So many failures at once, and then one for each interval."""

    burst: int
    interval_seconds: float

    def wait_seconds(self, forgiven_at: float, now: float) -> float:
        return forgiven_at - now - (self.burst - 1) * self.interval_seconds

    def after_failure(self, forgiven_at: float, now: float) -> float:
        return max(forgiven_at, now) + self.interval_seconds


EACH_ADDRESS = Allowance(5, 60)
ALL_ADDRESSES = Allowance(30, 5)


class TooManyAttemptsError(Exception):
    def __init__(self, wait_seconds: float) -> None:
        self.wait_seconds = math.ceil(wait_seconds)
        super().__init__(f"Too many wrong attempts. Try again in {self.wait_seconds} s.")


class Throttle:
    """`overall` suits a secret that a person chose. A random one needs none, so nobody can be locked out."""

    def __init__(self, clock: Clock, overall: Allowance | None = None) -> None:
        self._clock, self._overall = clock, overall
        self._forgiven_at: dict[str, float] = {}
        self._all_forgiven_at = -math.inf
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._forgiven_at)

    def attempt(self, address: str, check: Callable[[], Result]) -> Result:
        """A false result is a failure. One check runs at a time, so guesses cannot race the count."""
        source = _source(address)
        with self._lock:
            now, forgiven_at = self._clock.monotonic(), self._forgiven_at.get(source, -math.inf)
            wait = EACH_ADDRESS.wait_seconds(forgiven_at, now)
            if self._overall:
                wait = max(wait, self._overall.wait_seconds(self._all_forgiven_at, now))
            if wait > 0:
                raise TooManyAttemptsError(wait)
            if not (result := check()):
                self._forgiven_at.pop(source, None)
                self._forgiven_at[source] = EACH_ADDRESS.after_failure(forgiven_at, now)
                if len(self._forgiven_at) > MOST_ADDRESSES:
                    del self._forgiven_at[next(iter(self._forgiven_at))]
                if self._overall:
                    self._all_forgiven_at = self._overall.after_failure(self._all_forgiven_at, now)
            return result


def _source(address: str) -> str:
    """One household holds a whole IPv6 /64."""
    try:
        ip = ipaddress.ip_address(address)
    except ValueError:
        return "unknown"
    if isinstance(ip, ipaddress.IPv6Address):
        return str(ip.ipv4_mapped or ip.packed[:8].hex())
    return str(ip)
