"""Caps the battery's set-point when the feeder's meter stays past a limit.

The controller finds the load by subtracting the battery's reported power from the meter's reading. If that
report is wrong, the controller can hold the feeder past a limit that the meter plainly shows. This slower
loop uses only the reading and the set-point, so it works whatever the battery reports.
"""

import math

# The cap changes at most this often. Chosen by judgement: longer than the controller needs to meet a limit
# with an ordinary meter, and short enough for several corrections within five minutes.
_PERIOD_SECONDS = 60
# The cap aims to keep the feeder's load below its limit by this share of the limit, as the controller does.
_MARGIN_SHARE = 0.01


class OverloadCap:
    """The cap for one limit. `sign` is 1 for the import limit, and −1 for the export limit."""

    def __init__(self, limit_kw: float, sign: int) -> None:
        self._limit_kw, self._sign = limit_kw, sign
        self._cap_kw, self._sent_kw = math.inf, 0.0
        self._period_start = -math.inf
        self._excesses_kw: list[float] = []

    def apply(self, now: float, meter_kw: float, power_kw: float) -> float:
        """Return the power, reduced to the cap. The cap never reverses the battery's direction."""
        self._excesses_kw.append(self._sign * meter_kw - self._limit_kw)
        if not 0 <= now - self._period_start < _PERIOD_SECONDS:
            self._update_cap()
            self._period_start, self._excesses_kw = now, []
        self._sent_kw = min(self._sign * power_kw, self._cap_kw)
        return self._sign * self._sent_kw

    def _update_cap(self) -> None:
        """Lower the cap after a whole period past the limit, or else raise it by the room that was left."""
        room_kw = -max(self._excesses_kw) - _MARGIN_SHARE * self._limit_kw
        if len(self._excesses_kw) > 1 and min(self._excesses_kw) > 0 and self._sent_kw > 0:
            self._cap_kw = max(self._sent_kw + room_kw, 0)
        elif room_kw > 0:
            self._cap_kw += room_kw
