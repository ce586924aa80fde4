"""Turns times written on a wall clock into instants, across changes of the clock."""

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
from common.readings.report import Report, minute_text


class Kind(Enum):
    AMOUNT = auto()  # energy or mean power over an interval: none may be lost or invented
    RATE = auto()  # a price over an interval
    POINT = auto()  # a counter or a state at an instant


@dataclass
class Samples:
    """Readings as three lists of one length. `lengths` is empty where the file does not state them."""

    times: list[float]
    lengths: list[float]
    values: list[float]

    def in_order(self) -> "Samples":
        """By time, and by place in the file among equals."""
        if all(map(le, self.times, self.times[1:])):
            return self
        return self.picked(sorted(range(len(self.times)), key=self.times.__getitem__))

    def picked(self, indices: list[int]) -> "Samples":
        parts = (self.times, self.lengths, self.values)
        return Samples(*(list(map(part.__getitem__, indices)) if part else [] for part in parts))


@dataclass(frozen=True)
class Change:
    """The wall times from `low` up to `high` are skipped, or come twice."""

    low: float
    high: float
    offset_before: float
    offset_after: float

    @property
    def skips(self) -> bool:
        return self.offset_after > self.offset_before


def offset_at(clock: tzinfo, instant: float) -> float:
    offset = datetime.fromtimestamp(instant, clock).utcoffset()
    return offset.total_seconds() if offset else 0


@lru_cache(maxsize=256)
def _changes_in(clock: tzinfo, year: int) -> list[Change]:
    first, last = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) for y in (year, year + 1))
    changes = []
    for day, next_day in pairwise(range(first, last + 1, DAY_SECONDS)):
        before, after = offset_at(clock, day), offset_at(clock, next_day)
        if before != after:
            instant = next(t for t in range(day, next_day + 1, 900) if offset_at(clock, t) == after)
            changes.append(Change(instant + min(before, after), instant + max(before, after), before, after))
    return changes


class WallClock:
    """One clock, over the years of one series."""

    def __init__(self, clock: tzinfo, walls: list[float], report: Report) -> None:
        first, last = min(walls) - 2 * DAY_SECONDS, max(walls) + 2 * DAY_SECONDS
        years = range(datetime.fromtimestamp(first, UTC).year, datetime.fromtimestamp(last, UTC).year + 1)
        self._changes = [c for year in years for c in _changes_in(clock, year) if first < c.low < last]
        self._report = report
        # Odd places among the edges lie within a change, and take the offset from before it.
        self._place = partial(bisect, [edge for c in self._changes for edge in (c.low, c.high)])
        self._offsets = [self._changes[0].offset_before if self._changes else offset_at(clock, first)]
        self._offsets += [offset for c in self._changes for offset in (c.offset_before, c.offset_after)]

    def shows_ends(self, walls: list[float], step: float) -> bool:
        """Starts skip or repeat the times from `low` on. Ends may do so from one step later, up to `high`."""
        for change in self._changes:
            times = (change.low - step, change.low, change.low + step, change.high, change.high + step)
            before, low, after_low, high, after = map(walls.count, times)
            pattern = (before, 0, 0) if change.skips else (before, 2 * before, 2 * before)
            if before and before == after and (low, after_low, high) == pattern:
                return True
        return False

    def on_old_time(self, ends: list[float]) -> list[float]:
        """The interval that ends as the clock changes may be labelled by the old time or the new."""
        ends = list(ends)
        for change in self._changes:
            at_low, at_high = (
                [i for i, end in enumerate(ends) if end == t] for t in (change.low, change.high)
            )
            if change.skips and at_high and not at_low:
                ends[at_high[0]] = change.low
            elif not change.skips and len(at_low) > len(at_high) and len(at_low) > 1:
                ends[at_low[1]] = change.high
        return ends

    def instants(self, samples: Samples, kind: Kind, step: float, name: str) -> Samples:
        walls = samples.times
        places = list(map(self._place, walls))
        times = list(map(sub, walls, map(self._offsets.__getitem__, places)))
        result = Samples(times, self._true_lengths(samples, step), list(samples.values))
        within: dict[Change, list[int]] = defaultdict(list)
        for index in compress(count(), map(and_, places, repeat(1))):
            within[self._changes[places[index] // 2]].append(index)
        dropped: set[int] = set()
        for change, rows in within.items():
            place = f"{name}, {minute_text(change.low, UTC)}"
            if step > change.high - change.low:
                continue
            if change.skips:
                dropped.update(self._skipped(result, rows, kind, place))
            elif (
                not _tell_passes_apart(result, change, rows)
                and kind is not Kind.POINT
                and max(walls) >= change.high
            ):
                self._share_between_passes(result, change, rows, kind, place)
        for part in filter(None, (result.times, result.lengths, result.values)):
            for row in sorted(dropped, reverse=True):
                del part[row]
        return result

    def _true_lengths(self, samples: Samples, step: float) -> list[float]:
        """A length worked out from two wall times is an hour out if the clock changed between them."""
        lengths = list(samples.lengths)
        for index, (wall, length) in enumerate(zip(samples.times, lengths, strict=False)):
            if length > 2 * HOUR_SECONDS:
                lengths[index] += self._offsets[self._place(wall)] - self._offsets[self._place(wall + length)]
            elif abs(length - step) == HOUR_SECONDS and any(abs(c.low - wall) <= 7200 for c in self._changes):
                lengths[index] = step
        return lengths

    def _skipped(self, samples: Samples, rows: list[int], kind: Kind, place: str) -> list[int]:
        """Rows for a time that never happened. Gives those to drop."""
        holding = [row for row in rows if samples.values[row] and not math.isnan(samples.values[row])]
        if not holding:
            self._report.describe("The empty rows for the hour that the clock skips are left out.")
            return rows
        fate = "is added to the next hour" if kind is Kind.AMOUNT else "gives way to the next hour"
        self._report.note(
            f"A reading in the hour that the clock skips {fate}. If the file ignores daylight saving, give "
            "--file-timezone standard; if it is from another place, check --timezone.",
            place,
        )
        own = set(rows)
        later = {time: index for index, time in enumerate(samples.times) if index not in own}
        if kind is Kind.AMOUNT:
            for time, value in {samples.times[row]: samples.values[row] for row in holding}.items():
                if time in later:
                    samples.values[later[time]] += value
        return [row for row in rows if samples.times[row] in later or row not in holding]

    def _share_between_passes(
        self, samples: Samples, change: Change, rows: list[int], kind: Kind, place: str
    ) -> None:
        fate = "is shared between both passes" if kind is Kind.AMOUNT else "stands for both passes"
        self._report.note(f"The hour that the clock repeats is given once, and {fate}.", place)
        for row in rows:
            samples.values[row] /= 2 if kind is Kind.AMOUNT else 1
            samples.times.append(samples.times[row] + change.high - change.low)
            samples.values.append(samples.values[row])
            samples.lengths += samples.lengths[row : row + 1]


def _tell_passes_apart(samples: Samples, change: Change, rows: list[int]) -> bool:
    """Moves the second pass of a repeated hour an hour on. False if there is no second pass."""
    written = [samples.times[row] for row in rows]
    counts = Counter(written)
    if all(passes % 2 == 0 for passes in counts.values()):
        seen: Counter[float] = Counter()
        second = []
        for row, time in zip(rows, written, strict=True):
            seen[time] += 1
            second += [row] if seen[time] % 2 == 0 else []
    else:
        turn = next((i for i in range(1, len(rows)) if written[i] <= written[i - 1]), len(rows))
        second = rows[turn:]
    for row in second:
        samples.times[row] += change.high - change.low
    return bool(second)
