"""Caps the battery's set-point when the feeder's meter stays past a limit.

The main controller finds the load by subtracting the battery's reported power from the meter's reading. If
the battery reports its power wrongly, the controller can keep the feeder overloaded even though the meter
shows the overload. The cap is a second, slower control loop. It uses only the meter's reading and the
set-point, so it works whatever the battery reports.
"""

import math

# The cap on the battery's power changes at most this often. The period was chosen by judgement. It is long
# enough for the main controller to end an overload by itself first, and short enough to allow several
# corrections within five minutes.
_PERIOD_SECONDS = 60
# The cap aims to keep the feeder's load below its limit by this share of the limit, as the controller does.
_MARGIN_SHARE = 0.01


class OverloadCap:
    """Caps the battery's power while the feeder's meter shows that one of the feeder's limits is exceeded.

    `sign` is 1 for the import limit, and −1 for the export limit.
    """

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
        """Lower the cap if the feeder was overloaded for the whole last period.

        If the feeder stayed clear of its limit instead, raise the cap by the unused headroom.
        """
        room_kw = -max(self._excesses_kw) - _MARGIN_SHARE * self._limit_kw
        if len(self._excesses_kw) > 1 and min(self._excesses_kw) > 0 and self._sent_kw > 0:
            self._cap_kw = max(self._sent_kw + room_kw, 0)
        elif room_kw > 0:
            self._cap_kw += room_kw
