"""Whether the gateway's clock can be believed. A Raspberry Pi has no real-time clock, and boots in the past.

Wall time less monotonic time is the clock's origin, which holds still until the clock is set or the
machine restarts. An origin is trusted once the operator's clock, or a time server, has agreed with it.
"""

from common.clock import Clock, is_kept_by_time_server
from common.findings import Finding

SLACK_SECONDS = 60


def clock_finding(ahead_seconds: float) -> Finding:
    if abs(ahead_seconds) <= SLACK_SECONDS:
        return Finding(True, "The clock agrees with the operator's.")
    side = "ahead of" if ahead_seconds > 0 else "behind"
    return Finding(
        False,
        f"The clock is {abs(ahead_seconds) / 60:,.0f} minutes {side} the operator's. Turn on a time service.",
    )


class ClockMonitor:
    def __init__(self, clock: Clock, trusted_origin: float | None) -> None:
        self._clock = clock
        self.origin = self._current_origin()
        self.is_trusted = trusted_origin is not None and abs(trusted_origin - self.origin) <= SLACK_SECONDS
        self._ahead_seconds: float | None = None

    def _current_origin(self) -> float:
        return self._clock.now() - self._clock.monotonic()

    def has_jumped(self) -> bool:
        origin = self._current_origin()
        if abs(origin - self.origin) <= SLACK_SECONDS:
            return False
        self.origin, self.is_trusted, self._ahead_seconds = origin, False, None
        return True

    def hear(self, operator_now: float) -> None:
        self._ahead_seconds = self._clock.now() - operator_now

    @property
    def knows_the_time(self) -> bool:
        return self.is_trusted or self._ahead_seconds is not None or self.is_vouched_for()

    def best_now(self) -> float:
        """By the operator's clock, if that has been heard and this one is not trusted."""
        return self._clock.now() - (0 if self.is_trusted else self._ahead_seconds or 0)

    def is_vouched_for(self) -> bool:
        agrees = self._ahead_seconds is not None and abs(self._ahead_seconds) <= SLACK_SECONDS
        return agrees or is_kept_by_time_server(self._clock.now())

    @property
    def finding(self) -> Finding:
        if self._ahead_seconds is not None:
            return clock_finding(self._ahead_seconds)
        if self.is_trusted:
            return Finding(True, "The clock is trusted.")
        return Finding(None, "The clock is not confirmed yet. Readings are held until it is.")
