"""Tells the operator of the running slot once a minute, so that the battery can follow the homes."""

from common.days import Calendar
from common.protocol.messages import RUNNING_SLOT_SECONDS, RunningSlot

_LONGEST_GAP_SECONDS = 30


class RunningSlotReporter:
    """It reports only while `is_wanted`, which the operator's hello sets."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self.is_wanted = calendar, False
        self._start = 0
        self._at = self._seconds = self._net_wh = self._sent_at = 0.0

    def sample(self, now: float, grid_kw: float | None) -> list[RunningSlot]:
        """Call it every few seconds, with None for a stale meter."""
        gap, self._at = now - self._at, now
        if grid_kw is None or not self.is_wanted:
            self._start = 0
            return []
        start = self._calendar.slot_start(now)
        if start != self._start or not 0 <= gap <= _LONGEST_GAP_SECONDS:
            # What was not seen of the slot is taken to be at the present power.
            self._start, self._seconds, self._net_wh = start, 0, 0
        self._net_wh += grid_kw * (now - start - self._seconds) / 3.6
        self._seconds = now - start
        if abs(now - self._sent_at) < RUNNING_SLOT_SECONDS or self._seconds < _LONGEST_GAP_SECONDS:
            return []
        self._sent_at = now
        return [RunningSlot(start=start, seconds=round(self._seconds), net_wh=round(self._net_wh))]
