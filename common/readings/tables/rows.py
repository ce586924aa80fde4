"""Streams the rows of a table into channels, a chunk at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, groupby
from operator import itemgetter
from typing import NamedTuple

from common.errors import InputError
from common.readings.channel import Channel
from common.readings.options import TableOptions
from common.readings.report import Report, quoted
from common.readings.tables.cells import (
    MixedOffsetsError,
    TimeReader,
    UnsetClockError,
    close_days,
    find_decimal_mark,
    has_digit,
    number_reader,
)
from common.readings.tables.header import Column, Header
from common.readings.tables.sections import AnotherTableError, headings_in
from common.readings.tables.time_columns import Timing
from common.readings.tables.totals import StatedTotals
from common.readings.text import words
from common.readings.text.numbers import is_number, without_decimal_zero
from common.readings.unpacking.sheets import Cells, Row, trimmed

MAX_CHANNELS = 100_000

# Where homes take turns row by row, a chunk grows until each has enough rows to be read by the column.
_ROWS_PER_GROUP = 50
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NO_DATA = words.Words("geen_(?:gegevens|data) no_data missing ontbre* (?:pas_de|aucune)_donnee*")


@dataclass(frozen=True)
class Layout:
    """The cells under `keys` tell rows of different series apart.

    `channel` makes the channel for such cells and one of `values`, or gives None if it is not wanted.
    `key_text` gives what counts of a key's cell.
    """

    header: Header
    timing: Timing
    keys: Sequence[Column]
    values: Sequence[Column]
    channel: Callable[[dict[Column, str], Column | None], Channel | None]
    in_watts: bool = False
    key_text: Callable[[Column, str], str] = lambda _, cell: cell


class _Piece(NamedTuple):
    channel: Channel
    times: list[float]
    lengths: list[float]
    values: list[float]


class TableReader:
    """A chunk of regular rows is read by the column. Only a chunk that fails is gone through row by row."""

    def __init__(self, layout: Layout, options: TableOptions, report: Report) -> None:
        self._layout, self._header, self._timing = layout, layout.header, layout.timing
        self._report = report
        self._width = self._header.width
        self._values = list(self._timing.across or layout.values)
        zone = self._timing.clock or report.zone
        self._clock = TimeReader(self._header, self._timing, options.date_order, zone)
        self._mark = options.decimal or find_decimal_mark(
            self._header, self._timing, self._values, layout.in_watts
        )
        self._numbers = number_reader(self._mark, any_text=self._header.dialect.holds_states)
        self._channels: dict[tuple[tuple[str, ...], Column | None], Channel | None] = {}
        self._made: list[tuple[Column | None, Channel]] = []
        self._totals = StatedTotals()
        self._key = lru_cache(MAX_CHANNELS)(partial(_key_of, layout))
        self._groups_in_chunk = 0

    def channels(self) -> list[Channel]:
        for first_row, rows in self._header.chunks(lambda: self._groups_in_chunk * _ROWS_PER_GROUP):
            try:
                if set(map(len, rows)) != {self._width}:
                    raise ValueError
                self._add(rows)
            except ValueError:
                self._add_one_by_one(first_row, rows)
        channels = [channel for _, channel in self._made]
        for channel in channels:
            if not (channel.lengths or self._timing.across):
                close_days(channel.times)
            channel.clock, channel.label = self._timing.clock, self._timing.label
            channel.exact, channel.in_utc = self._clock.exact, self._clock.in_utc
        self._totals.check(self._made, self._report)
        if self._clock.order:
            self._report.describe(f"Dates are written {_ORDER_WORDS[self._clock.order]} (--date-order).")
        if self._mark == "comma":
            self._report.describe("Numbers have a decimal comma (--decimal).")
        return channels

    def _add_one_by_one(self, first_row: int, rows: Sequence[Cells]) -> None:
        regular: list[Cells] = []
        for number, raw in enumerate(rows, first_row):
            if self._header.is_repeated_by(raw):
                # What follows may go on from here, or be another series. Joining the pieces finds out.
                self._add(regular)
                regular, self._channels = [], {}
            elif row := self._checked(number, raw):
                regular.append(tuple(row))
        self._add(regular)

    def _add(self, rows: Sequence[Cells]) -> None:
        """Adds all the rows, or raises ValueError and adds none."""
        groups: dict[tuple[str, ...], list[Cells]] = defaultdict(list)
        for cells, run in groupby(rows, itemgetter(slice(0), *(key.index for key in self._layout.keys))):
            # The empty slice in front lets itemgetter serve for one key, or none, as it does for several.
            groups[self._key(cells[1:])].extend(run)
        self._groups_in_chunk = 0 if self._timing.across else len(groups)
        for piece in [piece for group in groups.items() for piece in self._pieces(*group)]:
            piece.channel.times.fromlist(piece.times)
            piece.channel.lengths.fromlist(piece.lengths)
            piece.channel.values.fromlist(piece.values)

    def _pieces(self, key: tuple[str, ...], rows: Sequence[Cells]) -> Iterator[_Piece]:
        times = self._clock.times(self._timing.stamp, rows)
        if across := self._timing.across:
            if channel := self._channel(key, self._values[0]):
                cells = chain.from_iterable(map(itemgetter(*(column.index for column in across)), rows))
                labels = [day + seconds for day in times for seconds in across.values()]
                yield _Piece(channel, labels, [], list(map(self._numbers.__getitem__, cells)))
            return
        lengths = self._clock.lengths(times, rows)
        for column in self._values:
            if channel := self._channel(key, column):
                values = list(map(self._numbers.__getitem__, map(itemgetter(column.index), rows)))
                if self._header.dialect.blank_is_zero:
                    self._zero_blanks(values, rows, column)
                yield _Piece(channel, times, lengths, values)

    def _channel(self, key: tuple[str, ...], column: Column) -> Channel | None:
        identity = (key, None if self._timing.across else column)
        if identity not in self._channels:
            if len(self._channels) >= MAX_CHANNELS:
                raise self._header.refusal(f"it has over {MAX_CHANNELS:,} series. Check --home-column.")
            cells = dict(zip(self._layout.keys, identity[0], strict=True))
            if channel := self._layout.channel(cells, identity[1]):
                self._made.append((identity[1], channel))
            self._channels[identity] = channel
        return self._channels[identity]

    def _zero_blanks(self, values: list[float], rows: Sequence[Cells], column: Column) -> None:
        statuses = [c.index for c in self._header.columns if words.STATUS.within(c.name)]
        for index, row in enumerate(rows):
            if not row[column.index].strip() and not any(_NO_DATA.within(row[status]) for status in statuses):
                values[index] = 0.0
                self._report.describe("An empty volume means no use, unless its status says 'no data'.")

    def _checked(self, number: int, raw: Cells) -> Row | None:
        """The row made regular, or None if it holds no readings."""
        row = trimmed(raw)
        if not any(row[self._header.columns[0].index : self._header.columns[-1].index + 1]):
            return None
        time_column = self._timing.stamp.date.index
        if headings_in(row, time_column):
            raise AnotherTableError(self._header.sheet, number, time_column)
        cells, row = len(row), row + [""] * (self._width - len(row))
        if not self._is_timed(number, row):
            return None
        if any(map(is_number, row[self._width :])):
            raise self._fault(
                number,
                f"it has {cells} cells, and the header {self._width}. Mend the row, or put quotation marks "
                "round numbers that have a comma.",
            )
        if self._header.sheet.separator and len(raw) <= self._values[-1].index:
            self._report.note("A short row's last values are missing.", self._place(number))
            for column in self._values:
                row[column.index] = row[column.index] if column.index < len(raw) else "n/a"
        self._check_values(number, row)
        return row[: self._width]

    def _is_timed(self, number: int, row: Row) -> bool:
        for stamp in filter(None, (self._timing.stamp, self._timing.end)):
            text = " ".join(row[column.index] for column in stamp.columns).strip()
            try:
                self._clock.times(stamp, [row])
            except UnsetClockError:
                self._report.note("A row dated before 1990 or after 2099 is left out.", self._place(number))
                return False
            except MixedOffsetsError:
                cause = "has a UTC offset unlike the other rows'. Write all the times in one way."
                raise self._fault(number, f"{quoted(text)} {cause}") from None
            except ValueError:
                has_values = any(is_number(row[column.index]) for column in self._values)
                if has_values and words.TOTAL.within(text or " ".join(row)):
                    self._totals.add(row, self._values, self._mark)
                    return False
                if has_values and has_digit(text):
                    cause = "is not a date and time. Mend it, or give --date-order or --time-column."
                    raise self._fault(number, f"{quoted(text)} {cause}") from None
                place = f"{self._place(number)}, {quoted(' '.join(row).strip())}"
                self._report.note("A row without a time is left out.", place)
                return False
        return True

    def _check_values(self, number: int, row: Row) -> None:
        for column in self._values:
            try:
                self._numbers[row[column.index]]
            except ValueError:
                if self._channel(self._key(tuple(row[key.index] for key in self._layout.keys)), column):
                    raise self._fault(
                        number,
                        f"{quoted(row[column.index])} in column {quoted(column.name)} is not a number with a "
                        f"decimal {self._mark}. Mend it, or leave the cell empty if the value is missing.",
                    ) from None

    def _place(self, number: int) -> str:
        part = self._header.sheet.part
        return f"row {number} of {quoted(part)}" if part else f"row {number}"

    def _fault(self, number: int, sentences: str) -> InputError:
        return InputError(f"{self._header.sheet.name}, row {number}: {sentences}")


def _key_of(layout: Layout, cells: Cells) -> tuple[str, ...]:
    return tuple(map(layout.key_text, layout.keys, map(_unguarded, cells)))


def _unguarded(cell: str) -> str:
    """A name without what spreadsheets add to it: the guards ="…" and '…, or a decimal zero."""
    cell = cell.strip()
    cell = cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
    return without_decimal_zero(cell)
