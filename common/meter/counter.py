"""One energy counter.

A step is believed if the connection could have carried it. A counter that jumps is passed over until it
comes back (a glitch) or has counted on from its new value for the maximum age (a reset). One that jumps
after standing still was frozen, and has caught up.
"""

from dataclasses import dataclass

from common.days import Calendar
from common.meter.tally import Tally

BRIDGE_SECONDS = 3600
_ROUNDING_KWH = 0.011
_COARSEST_STEP_KWH = 1.001
# Counters move in steps, so over a shorter time their slope says little about power.
_SLOPE_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Count:
    kwh: float
    at: float


@dataclass(frozen=True, slots=True)
class Rise:
    start: float
    end: float
    kwh: float

    @property
    def kwh_per_second(self) -> float:
        return self.kwh / (self.end - self.start)


class Counter:
    def __init__(self, calendar: Calendar, max_age_seconds: float, limit_kw: float) -> None:
        self.tally = Tally(calendar)
        self._max_age_seconds = max_age_seconds
        self._longest_gap_seconds = max_age_seconds + BRIDGE_SECONDS
        self._limit_kw = limit_kw
        self._believed: Count | None = None
        self._doubted: tuple[Count, Count] | None = None  # the first and the latest since a jump
        self._slope_from: Count | None = None
        self._slope_kw: float | None = None
        self.rise: Rise | None = None  # the latest

    @property
    def seen_at(self) -> float | None:
        return self._believed.at if self._believed else None

    def catch_up(self, count: Count, still_since: float) -> bool:
        """True if the step is too large for one sample but not for the standstill, which then shares it."""
        if (believed := self._believed) is None or still_since >= believed.at:
            return False
        step_kwh = count.kwh - believed.kwh
        most_kwh = max(self._limit_kw * (count.at - believed.at) / 3600, _COARSEST_STEP_KWH)
        if step_kwh <= most_kwh or not self._follows(Count(believed.kwh, still_since), count):
            return False
        self.tally.add(still_since, count.at, step_kwh, covers=False)
        self._slope_from = self._believed = Count(count.kwh, believed.at)
        self.rise = Rise(still_since, count.at, step_kwh)
        return True

    def record(self, count: Count) -> bool:
        """False if the counter has just jumped."""
        if self._believed is None:
            self._believed = self._slope_from = count
        elif self._follows(self._believed, count):
            self._believe(self._believed, count)
        elif self._doubted and self._follows(self._doubted[1], count):
            first = self._doubted[0]
            self._doubted = (first, count)
            # A counter stuck at zero is more often a fault than a reset, so it has to wait longer.
            patience = self._max_age_seconds if count.kwh > first.kwh else BRIDGE_SECONDS
            if count.at - first.at >= patience:
                self._slope_from = first
                self._believe(first, count)
        else:
            self._doubted = (count, count)
            return False
        return True

    def power_kw(self, now: float) -> float | None:
        is_fresh = self._believed and now - self._believed.at < self._max_age_seconds
        return self._slope_kw if is_fresh else None

    def settled_until(self, now: float) -> float:
        if self._believed and now - self._believed.at <= self._longest_gap_seconds:
            return self._believed.at
        return self._doubted[0].at if self._doubted and now - self._doubted[0].at <= BRIDGE_SECONDS else now

    def _follows(self, earlier: Count, later: Count) -> bool:
        # A sample may be as late as the maximum age, and the next one on time.
        hours = (later.at - earlier.at + self._max_age_seconds) / 3600
        return -_ROUNDING_KWH <= later.kwh - earlier.kwh <= self._limit_kw * hours

    def _believe(self, earlier: Count, later: Count) -> None:
        later = Count(max(later.kwh, earlier.kwh), later.at)
        if later.at - earlier.at <= self._longest_gap_seconds:
            self.tally.add(earlier.at, later.at, later.kwh - earlier.kwh)
        if later.kwh > earlier.kwh:
            self.rise = Rise(earlier.at, later.at, later.kwh - earlier.kwh)
        self._believed, self._doubted = later, None
        if self._slope_from and (seconds := later.at - self._slope_from.at) >= _SLOPE_SECONDS:
            self._slope_kw = (later.kwh - self._slope_from.kwh) * 3600 / seconds
            self._slope_from = later
