"""Reports the net energy so far in the current slot once a minute, for the operator's battery control."""

from common.days import Calendar
from common.protocol.messages import RUNNING_SLOT_SECONDS, RunningSlot

# If two power samples are further apart than this, the energy counted so far in the slot is discarded and
# estimated afresh. The value is three times the daemon's sampling interval.
_LONGEST_GAP_SECONDS = 30


class RunningSlotReporter:
    """Builds reports of the home's net energy so far in the current slot, while `is_wanted` is true.

    The operator asks for these reports in its `Hello` message.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self.is_wanted = calendar, False
        self._slot_start = 0
        self._sampled_at = self._elapsed_seconds = self._net_wh = self._sent_at = 0.0

    def add_sample(self, now: float, grid_kw: float | None) -> list[RunningSlot]:
        """Add a power sample (None if stale), and return a report if one is due.

        Call this every few seconds.
        """
        gap, self._sampled_at = now - self._sampled_at, now
        if grid_kw is None or not self.is_wanted:
            self._slot_start = 0
            return []
        start = self._calendar.slot_start(now)
        if start != self._slot_start or not 0 <= gap <= _LONGEST_GAP_SECONDS:
            # A new slot has begun, or samples were missed. Reset the total, so that the code below counts the
            # whole elapsed part of the slot at the current power.
            self._slot_start, self._elapsed_seconds, self._net_wh = start, 0, 0
        self._net_wh += grid_kw * (now - start - self._elapsed_seconds) / 3.6
        self._elapsed_seconds = now - start
        if abs(now - self._sent_at) < RUNNING_SLOT_SECONDS or self._elapsed_seconds < _LONGEST_GAP_SECONDS:
            return []
        self._sent_at = now
        return [RunningSlot(start=start, seconds=round(self._elapsed_seconds), net_wh=round(self._net_wh))]
