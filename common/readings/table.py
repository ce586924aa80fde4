"""Streams the rows of a table into channels, a few thousand at a time."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from typing import Generic, TypeVar

from common.errors import InputError
from common.readings import words
from common.readings.channel import DAY_SECONDS, Channel
from common.readings.header import Column, Header
from common.readings.moments import looks_like_date, parse_moment, possible_orders
from common.readings.numbers import (
    AmbiguousNumberError,
    DecimalMark,
    decimal_mark,
    is_number,
    parse_number,
)
from common.readings.options import DateOrder, TableOptions
from common.readings.report import Report, quoted
from common.readings.sheets import Row, trimmed
from common.readings.timing import Stamp, Timing

MAX_CHANNELS = 100_000

_CHUNK_CELLS = 40_000
_MOST_REMEMBERED = 100_000
_MOST_OFFSETS = 5
_YEARS = (631_152_000, 4_102_444_800)  # 1990 to 2100
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NO_DATA = words.Words("geen_(?:gegevens|data) no_data missing ontbre* (?:pas_de|aucune)_donnee*")

Key = TypeVar("Key")


@dataclass(frozen=True)
class Layout:
    """`keys` tell rows of different series apart. `channel` makes the channel for their cells and a column,
    or gives None if it is not wanted."""

    header: Header
    timing: Timing
    keys: Sequence[Column]
    values: Sequence[Column]
    channel: Callable[[dict[Column, str], Column | None], Channel | None]
    small_unit: bool = False


class _Memo(dict[Key, float], Generic[Key]):
    """Tables repeat their times and numbers, and looking one up costs a twentieth of parsing it."""

    def __init__(self, parse: Callable[[Key], float]) -> None:
        self._parse = parse

    def __missing__(self, key: Key) -> float:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        value = self[key] = self._parse(key)
        return value


class TableReader:
    def __init__(self, layout: Layout, options: TableOptions, report: Report) -> None:
        self._layout, self._header, self._timing = layout, layout.header, layout.timing
        self._report = report
        self._width = len(self._header.columns)
        self._value_columns = list(self._timing.across or layout.values)
        self._order = options.date_order or self._date_order()
        self._mark = options.decimal or self._decimal_mark()
        self._offsets: set[float | None] = set()
        self._moments = _Memo(self._moment)
        self._numbers = _Memo(self._number)
        self._channels: dict[tuple[tuple[str, ...], Column | None], Channel | None] = {}

    def channels(self) -> list[Channel]:
        for first_row, rows in self._chunks():
            try:
                if set(map(len, rows)) != {self._width}:
                    raise ValueError
                self._add(rows)
            except ValueError:
                self._add([row for n, raw in enumerate(rows, first_row) if (row := self._checked(n, raw))])
        channels = [channel for channel in self._channels.values() if channel]
        for channel in channels:
            channel.clock, channel.exact = self._timing.clock, None not in self._offsets
            channel.label = self._timing.label
        if self._order:
            self._report.describe(f"Dates are written {_ORDER_WORDS[self._order]} (--date-order).")
        return channels

    def _chunks(self) -> Iterator[tuple[int, list[Row]]]:
        rows = islice(self._header.sheet.rows(), self._header.row, None)
        number = self._header.row + 1
        while chunk := list(islice(rows, _CHUNK_CELLS // self._width + 1)):
            yield number, chunk
            number += len(chunk)

    def _distinct_cells(self, columns: Sequence[Column]) -> Iterator[str]:
        date = self._timing.stamp.date.index
        for _, rows in self._chunks():
            dated = [
                row for row in rows if len(row) > date and row[date].strip()[-1:] and _has_digit(row[date])
            ]
            yield from dict.fromkeys(row[c.index] for row in dated for c in columns if c.index < len(row))

    def _date_order(self) -> DateOrder | None:
        column = self._timing.stamp.date
        if not any(_needs_order(cell) for cell in column.sample):
            return None
        orders = possible_orders(self._distinct_cells([column]), self._timing.within_days)
        if len(orders) == 1:
            return orders[0]
        if self._header.dialect.date_order:
            return self._header.dialect.date_order
        raise self._header.refusal(
            f"dates such as {quoted(column.sample[0])} may have the day or the month first. "
            "Say which with --date-order dmy or --date-order mdy."
        )

    def _decimal_mark(self) -> DecimalMark:
        cells = map(words.without_unit, self._distinct_cells(self._value_columns))
        try:
            return decimal_mark(cells, self._header.sheet.separator, self._layout.small_unit)
        except AmbiguousNumberError as error:
            raise self._header.refusal(error.advice) from None

    def _moment(self, cells: tuple[str, str, str]) -> float:
        date, clock, zone = (cell.strip().lstrip("'") for cell in cells)
        if self._timing.stamp.clock and not clock:
            raise ValueError("the time of day is missing")
        date, clock = (date, f"{clock} {zone}".strip()) if clock else (f"{date} {zone}", "")
        wall, offset = parse_moment(date, self._order, clock)
        if not _YEARS[0] <= wall < _YEARS[1]:
            raise _UnsetClockError
        offsets = self._offsets | {offset}
        if len(offsets) > (1 if None in offsets else _MOST_OFFSETS):
            raise _OffsetError
        self._offsets = offsets
        return wall - (offset or 0)

    def _number(self, cell: str) -> float:
        return parse_number(words.without_unit(cell), self._mark)

    def _times(self, stamp: Stamp, rows: list[Row]) -> list[float]:
        parts = (stamp.date, stamp.clock, stamp.zone)
        cells = (map(itemgetter(c.index), rows) if c else [""] * len(rows) for c in parts)
        return list(map(self._moments.__getitem__, zip(*cells, strict=True)))  # type: ignore[arg-type]

    def _checked(self, number: int, raw: Row) -> Row | None:
        """The row made regular; None if it holds no readings; an error if it cannot be understood."""
        row = trimmed(raw)
        place = f"row {number} of {self._header.sheet.name}" if self._header.sheet.part else f"row {number}"
        if not row:
            return None
        filled = len(row)
        row += [""] * (self._width - filled)
        if not self._is_timed(number, place, row):
            return None
        if filled > self._width and any(map(is_number, row[self._width :])):
            raise self._fault(
                number,
                f"it has {filled} cells, and the header {self._width}. Mend the row, or put quotation marks "
                "round numbers that have a comma.",
            )
        if self._header.sheet.separator and len(raw) <= self._value_columns[-1].index:
            self._report.note("A short row's last values are missing.", place)
        return row[: self._width]

    def _is_timed(self, number: int, place: str, row: Row) -> bool:
        for stamp in filter(None, (self._timing.stamp, self._timing.end)):
            text = " ".join(row[column.index] for column in stamp.columns).strip()
            try:
                self._times(stamp, [row])
            except _UnsetClockError:
                self._report.note("A row dated before 1990 or after 2099 is left out.", place)
                return False
            except _OffsetError:
                cause = "has a UTC offset unlike the other rows'. Write all the times in one way."
                raise self._fault(number, f"{quoted(text)} {cause}") from None
            except ValueError:
                has_values = any(is_number(row[column.index]) for column in self._value_columns)
                if has_values and _has_digit(text) and not words.TOTAL.within(text):
                    cause = "is not a date and time. Mend it, or give --date-order or --time-column."
                    raise self._fault(number, f"{quoted(text)} {cause}") from None
                self._report.note(
                    "A row without a time is left out.", f"{place}, {quoted(' '.join(row).strip())}"
                )
                return False
        self._check_values(number, row)
        return True

    def _check_values(self, number: int, row: Row) -> None:
        for column in self._value_columns:
            if self._channel(tuple(row[key.index] for key in self._layout.keys), column):
                try:
                    self._numbers[row[column.index]]
                except ValueError:
                    raise self._fault(
                        number,
                        f"{quoted(row[column.index])} in column {quoted(column.name)} is not a number with a "
                        f"decimal {self._mark}. Mend it, or leave the cell empty if the value is missing.",
                    ) from None

    def _fault(self, number: int, sentences: str) -> InputError:
        return InputError(f"{self._header.sheet.name}, row {number}: {sentences}")

    def _channel(self, key: tuple[str, ...], column: Column) -> Channel | None:
        identity = (tuple(map(_key_text, key)), None if self._timing.across else column)
        if identity not in self._channels:
            if len(self._channels) >= MAX_CHANNELS:
                raise self._header.refusal(f"it has over {MAX_CHANNELS:,} series. Check --home-column.")
            cells = dict(zip(self._layout.keys, identity[0], strict=True))
            self._channels[identity] = self._layout.channel(cells, identity[1])
        return self._channels[identity]

    def _add(self, rows: list[Row]) -> None:
        """Adds all the rows, or raises ValueError and adds none."""
        groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
        keys = [map(str.strip, map(itemgetter(key.index), rows)) for key in self._layout.keys]
        for key, row in zip(zip(*keys, strict=True) if keys else [()] * len(rows), rows, strict=True):
            groups[key].append(row)
        for channel, times, lengths, values in [p for group in groups.items() for p in self._pieces(*group)]:
            channel.times.fromlist(times)
            channel.lengths.fromlist(lengths)
            channel.values.extend(values)

    def _pieces(
        self, key: tuple[str, ...], rows: list[Row]
    ) -> Iterator[tuple[Channel, list[float], list[float], "array[float]"]]:
        times = self._times(self._timing.stamp, rows)
        if across := self._timing.across:
            if channel := self._channel(key, self._value_columns[0]):
                cells = chain.from_iterable(map(itemgetter(*(column.index for column in across)), rows))
                starts = [day + seconds for day in times for seconds in across.values()]
                yield channel, starts, [], array("d", map(self._numbers.__getitem__, cells))
            return
        lengths = self._lengths(times, self._timing.end, rows) if self._timing.end else []
        for column in self._value_columns:
            if channel := self._channel(key, column):
                values = array("d", map(self._numbers.__getitem__, map(itemgetter(column.index), rows)))
                if self._header.dialect.blank_is_zero:
                    self._zero_blanks(values, rows, column)
                yield channel, times, lengths, values

    def _lengths(self, starts: list[float], end: Stamp, rows: list[Row]) -> list[float]:
        lengths = [finish - start for start, finish in zip(starts, self._times(end, rows), strict=True)]
        # An end of 00:00 may stand beside its start's date, and 00:59 or 00:59:59 stands for 01:00.
        lengths = [length + DAY_SECONDS if length < -DAY_SECONDS / 2 else length for length in lengths]
        return [
            math.ceil(n / 300) * 300 if (n % 300 == 240 and n > 300) or n % 300 >= 299 else n for n in lengths
        ]

    def _zero_blanks(self, values: "array[float]", rows: list[Row], column: Column) -> None:
        statuses = [c.index for c in self._header.columns if words.STATUS.within(c.name)]
        for index, row in enumerate(rows):
            if not row[column.index].strip() and not any(_NO_DATA.within(row[status]) for status in statuses):
                values[index] = 0.0
                self._report.describe(
                    "An empty volume means no use, unless its status says there is no data."
                )


class _UnsetClockError(ValueError):
    pass


class _OffsetError(ValueError):
    pass


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _needs_order(cell: str) -> bool:
    try:
        parse_moment(cell, None)
    except ValueError:
        return looks_like_date(cell)
    return False


def _key_text(cell: str) -> str:
    """Without the guards, ="…" and '…, that keep a spreadsheet from reading a name as a number."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
