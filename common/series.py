"""A time series with one value per fixed-length slot."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import filterfalse

from common.days import TradingDay

MISSING = math.nan


@dataclass(frozen=True)
class Series:
    """One value per slot from `start` (Unix seconds) on. NaN marks a missing value, as distinct from zero."""

    start: int
    slot_seconds: int
    values: Sequence[float]

    @classmethod
    def from_slots(cls, values_by_start: Mapping[int, float], slot_seconds: int) -> "Series":
        if not values_by_start:
            return cls(0, slot_seconds, ())
        starts = range(min(values_by_start), max(values_by_start) + 1, slot_seconds)
        return cls(starts[0], slot_seconds, array("d", (values_by_start.get(s, MISSING) for s in starts)))

    @property
    def end(self) -> int:
        return self.start + len(self.values) * self.slot_seconds

    def known(self) -> Iterator[tuple[int, float]]:
        """Yield the start time and value of every slot that is not missing."""
        starts = range(self.start, self.end, self.slot_seconds)
        return (pair for pair in zip(starts, self.values, strict=True) if not math.isnan(pair[1]))

    def known_values(self) -> Iterator[float]:
        return filterfalse(math.isnan, self.values)

    def total(self) -> float:
        """Return the sum of the values that are not missing."""
        return math.fsum(self.known_values())

    def on(self, day: TradingDay) -> list[float]:
        """Return the values of the day's slots, with NaN for slots outside the series."""
        return self.between(day.start, day.end)

    def between(self, start: int, end: int) -> list[float]:
        """Return the values from Unix time `start` to `end`, with NaN for slots outside the series."""
        first, count = (start - self.start) // self.slot_seconds, (end - start) // self.slot_seconds
        missing_before = min(max(-first, 0), count)
        inside = list(self.values[max(first, 0) : max(first + count, 0)])
        return [MISSING] * missing_before + inside + [MISSING] * (count - missing_before - len(inside))

    def until(self, instant: float) -> "Series":
        """Return the part of the series whose slots had ended by `instant`."""
        count = max(int((instant - self.start) // self.slot_seconds), 0)
        return Series(self.start, self.slot_seconds, self.values[:count])
