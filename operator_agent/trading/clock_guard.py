"""Suspends trading and billing while the server's clock looks wrong.

A day that is traded or billed at the wrong time cannot be undone.
"""

from datetime import UTC, datetime

from common.clock import EARLIEST_PLAUSIBLE_TIME, Clock, is_ntp_synchronised
from common.storage.database import Database

# If the clock jumps by more than `_MAX_HARMLESS_JUMP_SECONDS`, it is distrusted for
# `_WAIT_AFTER_JUMP_SECONDS`, unless it is synchronised by NTP. The wait leaves time for a wrongly set clock
# to be corrected. Both values were chosen by judgement.
_MAX_HARMLESS_JUMP_SECONDS = 3600
_WAIT_AFTER_JUMP_SECONDS = 600


class ClockGuard:
    """Detects a system clock that has jumped or is implausibly early."""

    def __init__(self, clock: Clock, database: Database) -> None:
        self._clock, self._database = clock, database
        # Wall time minus monotonic time is constant unless the wall clock is changed.
        self._trusted_offset = self._offset = clock.now() - clock.monotonic()
        self._jumped_at = clock.monotonic()

    def find_problem(self) -> str | None:
        """Return the reason why the clock cannot be trusted now, or None if it can."""
        now = self._clock.now()
        if now < EARLIEST_PLAUSIBLE_TIME:
            return "This computer's clock is years behind. Nothing is traded or billed until it is set."
        if self._has_just_jumped(now):
            return (
                "This computer's clock has jumped. In case it is wrong, nothing is traded or billed "
                f"for {_WAIT_AFTER_JUMP_SECONDS // 60} minutes."
            )
        if (begun_at := self._database.fact("begun_at")) is None:
            self._database.set_fact("begun_at", str(now))
        # The clock is also distrusted if it is more than a day earlier than the ledger's first use.
        elif now < float(begun_at) - 86_400:
            return (
                f"This computer's clock is earlier than the ledger, which began on "
                f"{datetime.fromtimestamp(float(begun_at), UTC):%Y-%m-%d}, so nothing is traded or billed. "
                "Set the clock. If it is right now and was wrong then, move the data folder aside."
            )
        return None

    def _has_just_jumped(self, now: float) -> bool:
        elapsed = self._clock.monotonic()
        if abs(now - elapsed - self._offset) > _MAX_HARMLESS_JUMP_SECONDS:
            self._offset, self._jumped_at = now - elapsed, elapsed
        if abs(self._offset - self._trusted_offset) <= _MAX_HARMLESS_JUMP_SECONDS:
            return False
        if elapsed - self._jumped_at < _WAIT_AFTER_JUMP_SECONDS and not is_ntp_synchronised(now):
            return True
        self._trusted_offset = self._offset
        return False
