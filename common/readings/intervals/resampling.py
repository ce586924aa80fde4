"""Spreads intervals over the market's slots."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, isnan

from common.days import Calendar
from common.readings.channel import Intervals
from common.readings.report import Report

MAX_SLOTS_IN_SERIES = 2_000_000


@dataclass(frozen=True)
class Grid:
    start: int
    slot_seconds: int
    count: int

    @classmethod
    def covering(cls, spans: list[Intervals], calendar: Calendar, report: Report) -> "Grid":
        first, last = min(span.starts[0] for span in spans), max(span.ends[-1] for span in spans)
        start = calendar.slot_start(first)
        count = ceil((last - start) / calendar.slot_seconds)
        if count > MAX_SLOTS_IN_SERIES:
            raise report.refusal(
                f"a series that starts at {report.when(first)} spans more than the limit of "
                f"{MAX_SLOTS_IN_SERIES:,} slots. Look for a wrong date, or split the file."
            )
        return cls(start, calendar.slot_seconds, count)

    @cached_property
    def edges(self) -> list[float]:
        return list(map(float, range(self.start, self.instant(self.count + 1), self.slot_seconds)))

    def slot_at(self, instant: float) -> int:
        return int((instant - self.start) // self.slot_seconds)

    def instant(self, slot: int) -> int:
        return self.start + slot * self.slot_seconds


@dataclass(frozen=True)
class Spread:
    """What fell in each slot, and for how many of its seconds a value was known."""

    amounts: list[float]
    seconds: list[float]


def spread(intervals: Intervals, grid: Grid) -> Spread:
    """Each value is shared among slots in proportion to time, so the total is kept."""
    origin, size = grid.start, grid.slot_seconds
    if (
        intervals.starts == grid.edges[:-1]
        and intervals.ends == grid.edges[1:]
        and not isnan(sum(intervals.values))
    ):
        return Spread(list(intervals.values), [size] * grid.count)
    amounts, seconds = [0.0] * grid.count, [0.0] * grid.count
    for start, end, value in zip(intervals.starts, intervals.ends, intervals.values, strict=True):
        if isnan(value):
            continue
        slot = int((start - origin) // size)
        edge = origin + (slot + 1) * size
        if end <= edge:
            amounts[slot] += value
            seconds[slot] += end - start
            continue
        length = end - start
        while start < end:
            share = min(edge, end) - start
            amounts[slot] += value * share / length
            seconds[slot] += share
            start, edge, slot = edge, edge + size, slot + 1
    return Spread(amounts, seconds)
