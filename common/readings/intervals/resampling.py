"""Resamples intervals onto the market's slots, conserving the total."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, isnan

from common.days import Calendar
from common.readings.channel import MAX_SLOTS_IN_SERIES, Intervals
from common.readings.report import Report


@dataclass(frozen=True)
class SlotGrid:
    """A run of `count` consecutive slots, beginning at the Unix time `start`."""

    start: int
    slot_seconds: int
    count: int

    @classmethod
    def covering(cls, spans: list[Intervals], calendar: Calendar, report: Report) -> "SlotGrid":
        """Return the smallest grid of the calendar's slots that covers all the intervals."""
        first, last = min(span.starts[0] for span in spans), max(span.ends[-1] for span in spans)
        start = calendar.slot_start(first)
        count = ceil((last - start) / calendar.slot_seconds)
        if count > MAX_SLOTS_IN_SERIES:
            raise report.input_error(
                f"a series that starts at {report.format_time(first)} spans more than the limit of "
                f"{MAX_SLOTS_IN_SERIES:,} slots. Look for a wrong date, or split the file."
            )
        return cls(start, calendar.slot_seconds, count)

    @property
    def edges(self) -> list[float]:
        """The Unix time at which each slot starts, followed by the end of the last slot."""
        return _cached_edges(self)

    def slot_at(self, instant: float) -> int:
        """Return the index of the slot that contains this Unix time."""
        return int((instant - self.start) // self.slot_seconds)

    def instant(self, slot: int) -> int:
        """Return the Unix time at which the slot starts."""
        return self.start + slot * self.slot_seconds


# Only the latest grid is cached, because the homes of one file usually share the same grid.
@lru_cache(maxsize=1)
def _cached_edges(grid: SlotGrid) -> list[float]:
    return list(map(float, range(grid.start, grid.instant(grid.count + 1), grid.slot_seconds)))


@dataclass(frozen=True)
class SlotTotals:
    """For each slot: the sum of the values resampled into it, and how many of its seconds had data."""

    amounts: list[float]
    seconds: list[float]


def resample(intervals: Intervals, grid: SlotGrid) -> SlotTotals:
    """Divide each interval's value among the slots that it overlaps, in proportion to the overlap."""
    origin, slot_seconds = grid.start, grid.slot_seconds
    if (
        intervals.starts == grid.edges[:-1]
        and intervals.ends == grid.edges[1:]
        and not isnan(sum(intervals.values))
    ):
        return SlotTotals(list(intervals.values), [float(slot_seconds)] * grid.count)
    amounts, seconds = [0.0] * grid.count, [0.0] * grid.count
    for start, end, value in zip(intervals.starts, intervals.ends, intervals.values, strict=True):
        if isnan(value):
            continue
        slot = int((start - origin) // slot_seconds)
        slot_end = origin + (slot + 1) * slot_seconds
        if end <= slot_end:
            amounts[slot] += value
            seconds[slot] += end - start
            continue
        length = end - start
        while start < end:
            overlap_seconds = min(slot_end, end) - start
            amounts[slot] += value * overlap_seconds / length
            seconds[slot] += overlap_seconds
            start, slot_end, slot = slot_end, slot_end + slot_seconds, slot + 1
    return SlotTotals(amounts, seconds)
