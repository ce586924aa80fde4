"""Decides whether the gateway's clock can be trusted.

A Raspberry Pi has no real-time clock, so it boots with an out-of-date time. This module tracks the clock's
"origin", defined as wall time minus monotonic time. The origin stays constant until the clock is set or the
machine restarts. Once the operator's clock or a time server has confirmed the time, the clock is trusted for
as long as the origin stays the same.
"""

from common.clock import Clock, is_ntp_synchronised
from common.findings import Finding

# Two clocks count as agreeing if they differ by no more than this. Chosen by judgement, to be small compared
# with a slot.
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
    """Detects jumps in the gateway's clock, and tracks whether its time has been confirmed as correct."""

    def __init__(self, clock: Clock, trusted_origin: float | None) -> None:
        self._clock = clock
        self.origin = self._current_origin()
        self.is_trusted = trusted_origin is not None and abs(trusted_origin - self.origin) <= SLACK_SECONDS
        self._ahead_seconds: float | None = None

    def _current_origin(self) -> float:
        """Return wall time minus monotonic time, which changes only if the clock is set or on a reboot."""
        return self._clock.now() - self._clock.monotonic()

    def has_jumped(self) -> bool:
        """Return whether the clock has been set since the last call. If so, stop trusting it."""
        origin = self._current_origin()
        if abs(origin - self.origin) <= SLACK_SECONDS:
            return False
        self.origin, self.is_trusted, self._ahead_seconds = origin, False, None
        return True

    def record_operator_time(self, operator_now: float) -> None:
        self._ahead_seconds = self._clock.now() - operator_now

    @property
    def is_time_known(self) -> bool:
        return self.is_trusted or self._ahead_seconds is not None or self.is_confirmed()

    def corrected_now(self) -> float:
        """Return the current time, corrected to the operator's clock if ours is not trusted."""
        return self._clock.now() - (0 if self.is_trusted else self._ahead_seconds or 0)

    def is_confirmed(self) -> bool:
        """Return whether the operator's clock or a time server confirms this clock."""
        agrees = self._ahead_seconds is not None and abs(self._ahead_seconds) <= SLACK_SECONDS
        return agrees or is_ntp_synchronised(self._clock.now())

    @property
    def finding(self) -> Finding:
        if self._ahead_seconds is not None:
            return clock_finding(self._ahead_seconds)
        if self.is_trusted:
            return Finding(True, "The clock is trusted.")
        return Finding(None, "The clock is not confirmed yet. Readings are held until it is.")
