"""Converts wall-clock times to Unix time, across daylight-saving changes.

A wall-clock time is held as seconds since 1970, as if it were UTC. The zone's changes of UTC offset are
listed once, and each reading's offset is found by binary search among them. Two cases need more:

1. When clocks go back, an hour occurs twice. If the file has both occurrences, row order tells them apart. If
   it has only one, energy is split equally between the two, and a price applies to both.
2. When clocks go forward, an hour does not exist. Empty rows in that hour are dropped, and any energy is
   added to the following hour.

In both cases the total energy is conserved.
"""

import math
from bisect import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from enum import Enum, auto
from functools import lru_cache, partial
from itertools import compress, count, pairwise, repeat
from operator import and_, le, sub

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS
from common.readings.report import Report, format_date_and_time


class ValueKind(Enum):
    """What a series' values represent, which decides how they are treated at a clock change."""

    # Energy or mean power over an interval. Its total must be conserved at a clock change.
    AMOUNT = auto()
    # A price that applies throughout an interval.
    RATE = auto()
    # A counter reading or a sensor's state at one instant.
    POINT = auto()


@dataclass
class Samples:
    """Readings as parallel lists. `lengths` are in seconds, and empty if the file does not state them."""

    times: list[float]
    lengths: list[float]
    values: list[float]

    def sorted_by_time(self) -> "Samples":
        """Return the readings sorted by time. Readings with equal times keep their order."""
        if all(map(le, self.times, self.times[1:])):
            return self
        return self.select(sorted(range(len(self.times)), key=self.times.__getitem__))

    def select(self, indices: list[int]) -> "Samples":
        """Return only the readings at these indices, in that order."""
        parts = (self.times, self.lengths, self.values)
        return Samples(*(list(map(part.__getitem__, indices)) if part else [] for part in parts))


@dataclass(frozen=True)
class ClockChange:
    """A change of UTC offset, at which wall-clock times from `low` up to `high` are skipped or repeated.

    All four fields are in seconds.
    """

    low: float
    high: float
    offset_before: float
    offset_after: float

    @property
    def goes_forward(self) -> bool:
        return self.offset_after > self.offset_before


def offset_at(clock: tzinfo, instant: float) -> float:
    """Return the zone's offset from UTC, in seconds, at a Unix time."""
    offset = datetime.fromtimestamp(instant, clock).utcoffset()
    return offset.total_seconds() if offset else 0


@lru_cache(maxsize=256)
def _clock_changes_in_year(clock: tzinfo, year: int) -> list[ClockChange]:
    """Find the year's offset changes by comparing consecutive days, and then quarter-hours within a day."""
    first, last = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) for y in (year, year + 1))
    changes = []
    for day, next_day in pairwise(range(first, last + 1, DAY_SECONDS)):
        before, after = offset_at(clock, day), offset_at(clock, next_day)
        if before != after:
            instant = next(t for t in range(day, next_day + 1, 900) if offset_at(clock, t) == after)
            changes.append(
                ClockChange(instant + min(before, after), instant + max(before, after), before, after)
            )
    return changes


class WallClock:
    """Converts wall-clock times in one time zone, over the period that `wall_times` covers."""

    def __init__(self, clock: tzinfo, wall_times: list[float], report: Report) -> None:
        first, last = min(wall_times) - 2 * DAY_SECONDS, max(wall_times) + 2 * DAY_SECONDS
        years = range(datetime.fromtimestamp(first, UTC).year, datetime.fromtimestamp(last, UTC).year + 1)
        self._changes = [
            c for year in years for c in _clock_changes_in_year(clock, year) if first < c.low < last
        ]
        self._report = report
        # The start and end of each clock change divide wall-clock time into segments, numbered from 0. Each
        # odd-numbered segment is a skipped or repeated hour, and uses the UTC offset from before that change.
        self._segment_of = partial(bisect, [edge for c in self._changes for edge in (c.low, c.high)])
        self._offsets = [self._changes[0].offset_before if self._changes else offset_at(clock, first)]
        self._offsets += [offset for c in self._changes for offset in (c.offset_before, c.offset_after)]

    @property
    def has_changes(self) -> bool:
        """Whether the clocks are put forward or back during the period."""
        return bool(self._changes)

    def proves_end_labels(self, wall_times: list[float], step: float) -> bool:
        """Return whether the times around a daylight-saving change can only be the ends of intervals.

        Suppose that half-hourly data skip from 02:00 to 03:00. Start times would omit 02:00 and 02:30,
        whereas end times may omit 02:30 and 03:00. The same test is applied to an hour that is repeated.
        """
        for change in self._changes:
            times = (change.low - step, change.low, change.low + step, change.high, change.high + step)
            before, low, after_low, high, after = map(wall_times.count, times)
            pattern = (before, 0, 0) if change.goes_forward else (before, 2 * before, 2 * before)
            if before and before == after and (low, after_low, high) == pattern:
                return True
        return False

    def use_offset_before_change(self, ends: list[float]) -> list[float]:
        """Return the end times, with any that falls exactly on a clock change written in the old UTC offset.

        If clocks jump from 02:00 to 03:00, a file may write that instant as either time. Only 02:00 gives the
        right start when the interval's length is subtracted.
        """
        ends = list(ends)
        for change in self._changes:
            at_low, at_high = (
                [i for i, end in enumerate(ends) if end == t] for t in (change.low, change.high)
            )
            if change.goes_forward and at_high and not at_low:
                ends[at_high[0]] = change.low
            elif not change.goes_forward and len(at_low) > len(at_high) and len(at_low) > 1:
                ends[at_low[1]] = change.high
        return ends

    def to_unix_time(self, samples: Samples, kind: ValueKind, step: float, name: str) -> Samples:
        """Convert the samples' wall-clock times to Unix times, allowing for skipped and repeated hours."""
        wall_times = samples.times
        segments = list(map(self._segment_of, wall_times))
        times = list(map(sub, wall_times, map(self._offsets.__getitem__, segments)))
        result = Samples(times, self._correct_lengths(samples, step), list(samples.values))
        rows_by_change: dict[ClockChange, list[int]] = defaultdict(list)
        for index in compress(count(), map(and_, segments, repeat(1))):
            rows_by_change[self._changes[segments[index] // 2]].append(index)
        dropped: set[int] = set()
        for change, rows in rows_by_change.items():
            location = f"{name}, {format_date_and_time(change.low, UTC)}"
            if step > change.high - change.low:
                continue
            if change.goes_forward:
                dropped.update(self._handle_skipped_hour(result, rows, kind, location))
            elif (
                not _shift_second_occurrence(result, change, rows)
                and kind is not ValueKind.POINT
                and max(wall_times) >= change.high
            ):
                self._fill_repeated_hour(result, change, rows, kind, location)
        for part in filter(None, (result.times, result.lengths, result.values)):
            for row in sorted(dropped, reverse=True):
                del part[row]
        return result

    def _correct_lengths(self, samples: Samples, step: float) -> list[float]:
        """Return the intervals' lengths, corrected where a clock change falls between start and end."""
        lengths = list(samples.lengths)
        for index, (wall, length) in enumerate(zip(samples.times, lengths, strict=False)):
            if length > 2 * HOUR_SECONDS:
                lengths[index] += (
                    self._offsets[self._segment_of(wall)] - self._offsets[self._segment_of(wall + length)]
                )
            elif abs(length - step) == HOUR_SECONDS and any(abs(c.low - wall) <= 7200 for c in self._changes):
                lengths[index] = step
        return lengths

    def _handle_skipped_hour(
        self, samples: Samples, rows: list[int], kind: ValueKind, location: str
    ) -> list[int]:
        """Handle rows in the hour that the clock skips, and return the indices of the rows to drop."""
        nonzero_rows = [row for row in rows if samples.values[row] and not math.isnan(samples.values[row])]
        if not nonzero_rows:
            self._report.describe("The empty rows for the hour that the clock skips are left out.")
            return rows
        outcome = "is added to the next hour" if kind is ValueKind.AMOUNT else "gives way to the next hour"
        self._report.note(
            f"A reading in the hour that the clock skips {outcome}. If the file ignores daylight saving, "
            "give --file-timezone standard; if it is from another place, check --timezone.",
            location,
        )
        skipped_rows = set(rows)
        row_by_time = {time: index for index, time in enumerate(samples.times) if index not in skipped_rows}
        if kind is ValueKind.AMOUNT:
            for time, value in {samples.times[row]: samples.values[row] for row in nonzero_rows}.items():
                if time in row_by_time:
                    samples.values[row_by_time[time]] += value
        return [row for row in rows if samples.times[row] in row_by_time or row not in nonzero_rows]

    def _fill_repeated_hour(
        self, samples: Samples, change: ClockChange, rows: list[int], kind: ValueKind, location: str
    ) -> None:
        """Fill both occurrences of a repeated hour that the file gives only once.

        Energy is split equally between the two occurrences, and a price applies to both.
        """
        outcome = "is shared between both passes" if kind is ValueKind.AMOUNT else "stands for both passes"
        self._report.note(f"The hour that the clock repeats is given once, and {outcome}.", location)
        for row in rows:
            samples.values[row] /= 2 if kind is ValueKind.AMOUNT else 1
            samples.times.append(samples.times[row] + change.high - change.low)
            samples.values.append(samples.values[row])
            samples.lengths += samples.lengths[row : row + 1]


def _shift_second_occurrence(samples: Samples, change: ClockChange, rows: list[int]) -> bool:
    """Move the rows for the second occurrence of a repeated hour to their later Unix times.

    Return False if the file has no second occurrence.
    """
    written = [samples.times[row] for row in rows]
    counts = Counter(written)
    if all(occurrences % 2 == 0 for occurrences in counts.values()):
        seen: Counter[float] = Counter()
        second = []
        for row, time in zip(rows, written, strict=True):
            seen[time] += 1
            second += [row] if seen[time] % 2 == 0 else []
    else:
        restart = next((i for i in range(1, len(rows)) if written[i] <= written[i - 1]), len(rows))
        second = rows[restart:]
    for row in second:
        samples.times[row] += change.high - change.low
    return bool(second)
