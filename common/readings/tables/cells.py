"""Reads the times and numbers of one table, having first settled how that table writes them."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import pairwise, starmap
from operator import itemgetter
from typing import Generic, TypeVar

from common.readings.channel import DAY_SECONDS
from common.readings.options import DateOrder
from common.readings.report import quoted
from common.readings.tables.header import Column, Header
from common.readings.tables.time_columns import Stamp, Timing
from common.readings.text import words
from common.readings.text.dates import (
    BELIEVABLE_SECONDS,
    looks_like_date,
    parse_moment,
    possible_orders,
    utc_offset,
)
from common.readings.text.numbers import (
    AmbiguousNumberError,
    DecimalMark,
    decimal_mark,
    is_number,
    parse_number,
)
from common.readings.unpacking.sheets import Cells
from common.series import MISSING

# Twenty years of half-hours.
_MOST_REMEMBERED = 360_000
_MOST_OFFSETS = 5
_USUAL_STEPS = (300, 600, 900, 1800, 3600)
_MOST_ROWS_IN_A_DAY = 300

Key = TypeVar("Key")


class UnsetClockError(ValueError):
    """A date such as 1970, from a logger that had not yet learnt the time."""


class MixedOffsetsError(ValueError):
    """Some times have an offset and some have none, or what looked like an offset is something else."""


class Memo(dict[Key, float], Generic[Key]):
    """Tables repeat their times and numbers, and looking one up is far quicker than parsing it."""

    def __init__(self, parse: Callable[[Key], float]) -> None:
        self._parse = parse

    def __missing__(self, key: Key) -> float:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        value = self[key] = self._parse(key)
        return value


class TimeReader:
    def __init__(self, header: Header, timing: Timing, order: DateOrder | None, zone: tzinfo) -> None:
        self._header, self._timing, self._zone = header, timing, zone
        self._last_numbers = Memo(self._last_number)
        self.order = order or self._date_order()
        self._offsets: set[float | None] = set()
        self._moments = Memo(self._moment)

    @property
    def exact(self) -> bool:
        """Whether the times read so far had offsets, and so are Unix time."""
        return None not in self._offsets

    @property
    def in_utc(self) -> bool:
        return self._offsets == {0}

    def times(self, stamp: Stamp, rows: Sequence[Cells]) -> list[float]:
        """Raises ValueError."""
        cells = map(itemgetter(*(column.index for column in stamp.columns)), rows)
        return list(map(self._moments.__getitem__, cells))

    def lengths(self, starts: list[float], rows: Sequence[Cells]) -> list[float]:
        if self._timing.end is None:
            return []
        ends = self.times(self._timing.end, rows)
        return list(map(_length, starts, ends))

    def _date_order(self) -> DateOrder | None:
        column = self._timing.stamp.date
        if not any(map(_needs_order, column.sample)):
            return None
        dates = _distinct_cells(self._header, self._timing, [column])
        orders = possible_orders(dates, self._timing.within_days)
        if len(orders) == 1:
            return orders[0]
        if self._header.dialect.date_order:
            return self._header.dialect.date_order
        raise self._header.refusal(
            f"dates such as {quoted(column.sample[0])} may have the day or the month first. "
            "Say which with --date-order dmy or --date-order mdy."
        )

    def _moment(self, cells: str | tuple[str, ...]) -> float:
        date, *rest = (cell.strip().lstrip("'") for cell in ([cells] if isinstance(cells, str) else cells))
        clock = rest[0] if self._timing.stamp.clock else ""
        if self._timing.stamp.clock and not clock:
            raise ValueError(date)
        if self._timing.stamp.numbered_seconds:
            wall, offset = self._numbered_end(date, int(clock)), None
        else:
            wall, offset = parse_moment(date, self.order, clock)
        if self._timing.end and wall % 300 == 1:
            wall -= 1  # 06:00:01 to 06:30:00 is the half-hour from six
        if offset is None and self._timing.stamp.zone:
            offset = utc_offset(rest[-1])
        if int(wall) not in BELIEVABLE_SECONDS:
            raise UnsetClockError
        offsets = self._offsets | {offset}
        if len(offsets) > (1 if None in offsets else _MOST_OFFSETS):
            raise MixedOffsetsError
        self._offsets = offsets
        return wall - (offset or 0)

    def _numbered_end(self, date: str, number: int) -> float:
        """When the clock changes, some files count the intervals that pass, and some those on the wall."""
        midnight, step = parse_moment(date, self.order).wall, self._timing.stamp.numbered_seconds
        if int(midnight) not in BELIEVABLE_SECONDS:
            raise UnsetClockError
        start, end = (
            datetime.fromtimestamp(wall, UTC).replace(tzinfo=self._zone).timestamp()
            for wall in (midnight, midnight + DAY_SECONDS)
        )
        if end - start != DAY_SECONDS and self._last_numbers[date] * step == end - start:
            began = datetime.fromtimestamp(start + (number - 1) * step, self._zone)
            return began.replace(tzinfo=UTC).timestamp() + step
        if not 0 < number * step <= DAY_SECONDS:
            raise ValueError(number)
        return midnight + number * step

    def _last_number(self, date: str) -> float:
        dates, numbers = (column.index for column in self._timing.stamp.columns[:2])
        rows = (row for _, chunk in self._header.chunks() for row in chunk if len(row) > max(dates, numbers))
        cells = (row[numbers].strip() for row in rows if row[dates].strip() == date)
        return max(map(int, filter(str.isdecimal, cells)), default=0)


def find_decimal_mark(header: Header, timing: Timing, values: Sequence[Column], watts: bool) -> DecimalMark:
    cells = map(words.without_unit, _distinct_cells(header, timing, values))
    try:
        return decimal_mark(cells, header.sheet.separator, watts)
    except AmbiguousNumberError as error:
        raise header.refusal(
            f"in numbers such as {quoted(str(error))}, the mark may set off decimals or thousands. "
            "Name the decimal mark with --decimal point or --decimal comma."
        ) from None


def number_reader(mark: DecimalMark, any_text: bool) -> Memo[str]:
    """With `any_text`, a word is a missing value and not a fault: a sensor's state can be anything."""

    def number(cell: str) -> float:
        if any_text and not is_number(cell):
            return MISSING
        return parse_number(words.without_unit(cell), mark)

    return Memo(number)


def close_days(times: "array[float]") -> None:
    """A day's last interval may end at 23:59, or at a 00:00 that still has that day's date."""
    rows = range(len(times))[:: -1 if times[1:2] > times[2:3] else 1]

    def lateness(before: int, row: int) -> float:
        step, time = times[row] - times[before], times[row] % DAY_SECONDS
        if time == 0 and step + DAY_SECONDS in _USUAL_STEPS:
            return DAY_SECONDS
        return 60 if time == DAY_SECONDS - 60 and step + 60 in _USUAL_STEPS else 0

    # It is so on every day or on none. Times that begin at midnight are starts.
    if any(starmap(lateness, pairwise(rows[:_MOST_ROWS_IN_A_DAY]))) and times[rows[0]] % DAY_SECONDS:
        for before, row in pairwise(rows):
            times[row] += lateness(before, row)


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _distinct_cells(header: Header, timing: Timing, columns: Sequence[Column]) -> Iterator[str]:
    date = timing.stamp.date.index
    for _, rows in header.chunks():
        dated = (row for row in rows if len(row) > date and has_digit(row[date]))
        yield from dict.fromkeys(row[c.index] for row in dated for c in columns if c.index < len(row))


def _needs_order(cell: str) -> bool:
    try:
        parse_moment(cell, None)
    except ValueError:
        return looks_like_date(cell)
    return False


def _length(start: float, end: float) -> float:
    """An end of 00:00 may stand beside its start's date, and 00:59 or 00:59:59 stands for 01:00."""
    seconds = end - start + (DAY_SECONDS if end - start < -DAY_SECONDS / 2 else 0)
    short_by = 0 if start % 300 else -seconds % 300
    return seconds + short_by if short_by <= 1 or (short_by == 60 and abs(seconds) > 300) else seconds
