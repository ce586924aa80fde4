"""Detects a table's date order and decimal mark, and parses its time and number cells."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import pairwise, starmap
from operator import itemgetter
from typing import Generic, TypeVar

from common.readings.channel import DAY_SECONDS, STANDARD_INTERVAL_SECONDS, cache_by_times
from common.readings.options import DateOrder
from common.readings.questions import QuestionError, question_error
from common.readings.report import quoted
from common.readings.tables.header import Column, Header
from common.readings.tables.time_columns import TimeLayout, TimestampColumns
from common.readings.text import words
from common.readings.text.dates import (
    PLAUSIBLE_TIMES,
    looks_like_date,
    parse_time,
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

# This cap limits the memory that each ParseCache uses. It was chosen by judgement, to hold twenty years of
# half-hourly times.
_MAX_CACHE_ENTRIES = 360_000
# The most distinct UTC offsets that one table may have. A real file has few, so more suggest that other text
# was mistaken for offsets. Chosen by judgement.
_MAX_UTC_OFFSETS = 5
# This many rows are enough to cover a file's first day, since a day of five-minute readings has 288.
_MAX_ROWS_PER_DAY = 300

Key = TypeVar("Key")


class UnsetClockError(ValueError):
    """The date is outside 1990 to 2099, as when a logger writes 1970 before its clock is set."""


class MixedOffsetsError(ValueError):
    """Only some of the times have a UTC offset, or there are implausibly many different offsets."""


class ParseCache(dict[Key, float], Generic[Key]):
    """A dictionary that parses and stores a key on first lookup.

    Tables repeat their times and numbers, and a lookup is much faster than parsing.
    """

    def __init__(self, parse: Callable[[Key], float]) -> None:
        self._parse = parse

    def __missing__(self, key: Key) -> float:
        if len(self) > _MAX_CACHE_ENTRIES:
            self.clear()
        value = self[key] = self._parse(key)
        return value


class TimeReader:
    """Parses the time cells of one table to seconds since 1970."""

    def __init__(self, header: Header, timing: TimeLayout, order: DateOrder | None, zone: tzinfo) -> None:
        self._header, self._timing, self._zone = header, timing, zone
        self._highest_numbers = ParseCache(self._highest_interval_number)
        self.order = order or self._detect_date_order()
        self._offsets: set[float | None] = set()
        self._time_cache = ParseCache(self._parse_time)

    @property
    def is_unix_time(self) -> bool:
        """Return whether all the times read so far had UTC offsets, and so were converted to Unix time."""
        return None not in self._offsets

    @property
    def in_utc(self) -> bool:
        """Whether all the times read so far were written in UTC."""
        return self._offsets == {0}

    def times(self, stamp: TimestampColumns, rows: Sequence[Cells]) -> list[float]:
        """Return each row's time in seconds since 1970. Raise ValueError if any time cannot be parsed."""
        cells = map(itemgetter(*(column.index for column in stamp.columns)), rows)
        return list(map(self._time_cache.__getitem__, cells))

    def lengths(self, starts: list[float], rows: Sequence[Cells]) -> list[float]:
        """Return each row's length in seconds, or an empty list if the table has no end times."""
        if self._timing.end is None:
            return []
        ends = self.times(self._timing.end, rows)
        return list(map(_interval_seconds, starts, ends))

    def _detect_date_order(self) -> DateOrder | None:
        column = self._timing.stamp.date
        if not any(map(needs_date_order, column.sample)):
            return None
        dates = _distinct_cells(self._header, self._timing, [column])
        orders = possible_orders(dates, self._timing.has_times_of_day)
        if len(orders) == 1:
            return orders[0]
        if self._header.dialect.date_order:
            return self._header.dialect.date_order
        raise ask_date_order(self._header.sheet.name, column.sample[0])

    def _parse_time(self, cells: str | tuple[str, ...]) -> float:
        date, *rest = (cell.strip().lstrip("'") for cell in ([cells] if isinstance(cells, str) else cells))
        clock = rest[0] if self._timing.stamp.clock else ""
        if self._timing.stamp.clock and not clock:
            raise ValueError(date)
        if self._timing.stamp.numbered_seconds:
            wall, offset = self._numbered_interval_end(date, int(clock)), None
        else:
            wall, offset = parse_time(date, self.order, clock)
        if self._timing.end and wall % 300 == 1:
            # Some files start an interval one second late: 06:00:01 to 06:30:00 means 06:00 to 06:30.
            wall -= 1
        if offset is None and self._timing.stamp.zone:
            offset = utc_offset(rest[-1])
        if int(wall) not in PLAUSIBLE_TIMES:
            raise UnsetClockError
        offsets = self._offsets | {offset}
        if len(offsets) > (1 if None in offsets else _MAX_UTC_OFFSETS):
            raise MixedOffsetsError
        self._offsets = offsets
        return wall - (offset or 0)

    def _numbered_interval_end(self, date: str, number: int) -> float:
        """Return the wall-clock time at which the date's interval `number` ends. The first interval is 1.

        On a daylight-saving day, some files number the half-hours that really pass, up to 46 or 50. Other
        files number them by clock time, always up to 48. The day's highest number shows which method is used.
        """
        midnight, step = parse_time(date, self.order).wall, self._timing.stamp.numbered_seconds
        if int(midnight) not in PLAUSIBLE_TIMES:
            raise UnsetClockError
        start, end = (
            datetime.fromtimestamp(wall, UTC).replace(tzinfo=self._zone).timestamp()
            for wall in (midnight, midnight + DAY_SECONDS)
        )
        if end - start != DAY_SECONDS and self._highest_numbers[date] * step == end - start:
            began = datetime.fromtimestamp(start + (number - 1) * step, self._zone)
            return began.replace(tzinfo=UTC).timestamp() + step
        if not 0 < number * step <= DAY_SECONDS:
            raise ValueError(number)
        return midnight + number * step

    def _highest_interval_number(self, date: str) -> float:
        dates, numbers = (column.index for column in self._timing.stamp.columns[:2])
        rows = (row for _, chunk in self._header.chunks() for row in chunk if len(row) > max(dates, numbers))
        cells = (row[numbers].strip() for row in rows if row[dates].strip() == date)
        return max(map(int, filter(str.isdecimal, cells)), default=0)


def ask_date_order(source: str, example: str) -> QuestionError:
    """Return the error that asks the user whether the file's dates put the day or the month first."""
    return question_error(
        source,
        f"dates such as {quoted(example)} may have the day or the month first.",
        "Which comes first?",
        "date_order",
        {"dmy": "The day: 03/04 is 3 April", "mdy": "The month: 03/04 is 4 March"},
    )


def find_decimal_mark(
    header: Header, timing: TimeLayout, values: Sequence[Column], watts: bool
) -> DecimalMark:
    cells = map(words.without_unit, _distinct_cells(header, timing, values))
    try:
        return decimal_mark(cells, header.sheet.separator, watts)
    except AmbiguousNumberError as error:
        raise question_error(
            header.sheet.name,
            f"in numbers such as {quoted(str(error))}, the mark may separate decimals or thousands.",
            "Which is the decimal mark?",
            "decimal",
            {"point": "A point: 1.5 is one and a half", "comma": "A comma: 1,5 is one and a half"},
        ) from None


def number_reader(mark: DecimalMark, any_text: bool) -> ParseCache[str]:
    """Return a caching number parser.

    With `any_text`, text that is not a number is a missing value instead of an error, because a sensor's
    state can be any text.
    """

    def number(cell: str) -> float:
        if any_text and not is_number(cell):
            return MISSING
        return parse_number(words.without_unit(cell), mark)

    return ParseCache(number)


def fix_day_end_labels(times: "array[float]") -> None:
    """Correct, in place, the end time of each day's last interval to the following midnight.

    Some files write that time as 23:59, or as 00:00 without advancing the date.
    """
    if _has_day_end_labels(times):
        for before, row in pairwise(_rows_oldest_first(times)):
            times[row] += _day_end_correction_seconds(times[before], times[row])


@cache_by_times
def _has_day_end_labels(times: "array[float]") -> bool:
    # A file writes the end of the day in the same way on every day, so only the first day is tested. If the
    # file's first time is midnight, its times are the starts of intervals and need no correction.
    first_day = [times[row] for row in _rows_oldest_first(times)[:_MAX_ROWS_PER_DAY]]
    return any(starmap(_day_end_correction_seconds, pairwise(first_day))) and first_day[0] % DAY_SECONDS != 0


def _rows_oldest_first(times: "array[float]") -> range:
    return range(len(times))[:: -1 if times[1:2] > times[2:3] else 1]


def _day_end_correction_seconds(time_before: float, time: float) -> float:
    step, time_of_day = time - time_before, time % DAY_SECONDS
    if time_of_day == 0 and step + DAY_SECONDS in STANDARD_INTERVAL_SECONDS:
        return DAY_SECONDS
    return 60 if time_of_day == DAY_SECONDS - 60 and step + 60 in STANDARD_INTERVAL_SECONDS else 0


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _distinct_cells(header: Header, timing: TimeLayout, columns: Sequence[Column]) -> Iterator[str]:
    """Yield the cells of these columns from every dated row, without repeats within a chunk of rows."""
    date = timing.stamp.date.index
    for _, rows in header.chunks():
        dated = (row for row in rows if len(row) > date and has_digit(row[date]))
        yield from dict.fromkeys(row[c.index] for row in dated for c in columns if c.index < len(row))


def needs_date_order(cell: str) -> bool:
    """Return whether the cell is a date that cannot be parsed without knowing the date order."""
    try:
        parse_time(cell, None)
    except ValueError:
        return looks_like_date(cell)
    return False


def _interval_seconds(start: float, end: float) -> float:
    """Return the seconds from `start` to `end`, correcting two inexact ways of writing the end.

    An end at midnight may be written as 00:00 without advancing the date. An end may also be written a minute
    or a second early, such as 00:59 or 00:59:59 for 01:00.
    """
    seconds = end - start + (DAY_SECONDS if end - start < -DAY_SECONDS / 2 else 0)
    short_by = 0 if start % 300 else -seconds % 300
    return seconds + short_by if short_by <= 1 or (short_by == 60 and abs(seconds) > 300) else seconds
