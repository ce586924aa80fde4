"""Reads the data rows of a table into channels, one chunk of rows at a time."""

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
    find_decimal_mark,
    fix_day_end_labels,
    has_digit,
    number_reader,
)
from common.readings.tables.day_rows import DailyTotalDetector
from common.readings.tables.durations import require_one_duration_per_time
from common.readings.tables.header import Column, Header
from common.readings.tables.sections import AnotherTableError, parse_header_row
from common.readings.tables.time_columns import TimeLayout
from common.readings.tables.totals import StatedTotals
from common.readings.text import words
from common.readings.text.numbers import is_number, without_decimal_zero
from common.readings.unpacking.sheets import Cells, Row, strip_row

# This cap limits memory use if the wrong column is read as the homes' names, which would create a channel for
# every row. It was chosen by judgement, far above the size of any community.
MAX_CHANNELS = 100_000

# Rows are grouped by home within each chunk, and parsing is slow for tiny groups. So if a file interleaves
# many homes, the chunk size grows until each group has about this many rows. Chosen by judgement.
_ROWS_PER_GROUP = 50
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NO_DATA_WORDS = words.Vocabulary("geen_(?:gegevens|data) no_data missing ontbre* (?:pas_de|aucune)_donnee*")


@dataclass(frozen=True)
class TableLayout:
    """Tells a TableReader which columns to read, and how to create their channels.

    The `keys` columns, such as a meter ID, say which series a row belongs to. `key_text` extracts the
    identifying text from a key cell. `make_channel` takes a row's key cells and one of the `values` columns.
    It returns an empty channel for that series, or None to skip the series.
    """

    header: Header
    timing: TimeLayout
    keys: Sequence[Column]
    values: Sequence[Column]
    make_channel: Callable[[dict[Column, str], Column | None], Channel | None]
    in_watts: bool = False
    key_text: Callable[[Column, str], str] = lambda _, cell: cell


class _ParsedReadings(NamedTuple):
    """Parsed readings that are ready to be appended to a channel."""

    channel: Channel
    times: list[float]
    lengths: list[float]
    values: list[float]


class TableReader:
    """Reads a table into channels.

    Each chunk is first parsed a whole column at a time, which is fast. If that fails, the chunk is checked
    row by row, to skip, repair or report the irregular rows.
    """

    def __init__(self, layout: TableLayout, options: TableOptions, report: Report) -> None:
        self._layout, self._header, self._timing = layout, layout.header, layout.timing
        self._report = report
        self._width = self._header.width
        self._values = list(self._timing.time_of_day_columns or layout.values)
        zone = self._timing.clock or report.zone
        self._time_reader = TimeReader(self._header, self._timing, options.date_order, zone)
        self._decimal_mark = options.decimal or find_decimal_mark(
            self._header, self._timing, self._values, layout.in_watts
        )
        self._numbers = number_reader(self._decimal_mark, any_text=self._header.dialect.holds_states)
        self._channels: dict[tuple[tuple[str, ...], Column | None], Channel | None] = {}
        self._created: list[tuple[Column | None, Channel]] = []
        self._totals = StatedTotals()
        self._totals.add_from_titles(self._header, self._values, self._decimal_mark)
        self._day_rows = DailyTotalDetector(self._header, self._timing.stamp.date)
        self._key = lru_cache(MAX_CHANNELS)(partial(_series_key, layout))
        self._groups_in_chunk = 0

    def channels(self) -> list[Channel]:
        """Read every data row, and return the table's channels."""
        if not self._timing.end:
            require_one_duration_per_time(self._header, [*self._timing.stamp.columns, *self._layout.keys])
        for first_row, rows in self._header.chunks(lambda: self._groups_in_chunk * _ROWS_PER_GROUP):
            try:
                if set(map(len, rows)) != {self._width} or self._day_rows.may_be_among(rows):
                    raise ValueError
                self._add_rows(rows)
            except ValueError:
                self._add_rows_singly(first_row, rows)
        channels = [channel for _, channel in self._created]
        for channel in channels:
            if not (channel.lengths or self._timing.time_of_day_columns):
                fix_day_end_labels(channel.times)
            channel.clock, channel.label = self._timing.clock, self._timing.label
            channel.is_unix_time, channel.in_utc = self._time_reader.is_unix_time, self._time_reader.in_utc
        self._totals.check(self._created, self._report)
        if self._time_reader.order:
            self._report.describe(
                f"Dates are written {_ORDER_WORDS[self._time_reader.order]} (--date-order)."
            )
        if self._decimal_mark == "comma":
            self._report.describe("Numbers have a decimal comma (--decimal).")
        return channels

    def _add_rows_singly(self, first_row: int, rows: Sequence[Cells]) -> None:
        """Check the rows one at a time, skipping or repairing irregular ones, and add the rest."""
        regular: list[Cells] = []
        for number, raw in enumerate(rows, first_row):
            if self._header.is_repeated_by(raw):
                # Start new channels after a repeated header. `join_pieces` later decides whether they
                # continue the earlier series.
                self._add_rows(regular)
                regular, self._channels = [], {}
            elif row := self._clean_row(number, raw):
                regular.append(tuple(row))
        self._add_rows(regular)

    def _add_rows(self, rows: Sequence[Cells]) -> None:
        """Append all the rows to their channels, or raise ValueError and append none."""
        if not rows:
            return
        groups: dict[tuple[str, ...], list[Cells]] = defaultdict(list)
        if not all(map(itemgetter(self._timing.stamp.date.index), rows)):
            # A row has no date. Raise ValueError now, so that the caller checks the rows one by one.
            # Otherwise the row's blank key cells would be wrongly reported as a missing home name.
            raise ValueError
        key_indexes = [key.index for key in self._layout.keys]
        for cells, run in groupby(rows, itemgetter(*key_indexes)) if key_indexes else [((), iter(rows))]:
            groups[self._key(cells)].extend(run)
        self._groups_in_chunk = 0 if self._timing.time_of_day_columns else len(groups)
        for piece in [piece for group in groups.items() for piece in self._parse_group(*group)]:
            piece.channel.times.fromlist(piece.times)
            piece.channel.lengths.fromlist(piece.lengths)
            piece.channel.values.fromlist(piece.values)

    def _parse_group(self, key: tuple[str, ...], rows: Sequence[Cells]) -> Iterator[_ParsedReadings]:
        """Parse the rows of the series identified by `key`, and yield the readings for each channel."""
        times = self._time_reader.times(self._timing.stamp, rows)
        if time_of_day_columns := self._timing.time_of_day_columns:
            if channel := self._channel_for(key, self._values[0]):
                cells = chain.from_iterable(
                    map(itemgetter(*(column.index for column in time_of_day_columns)), rows)
                )
                labels = [day + seconds for day in times for seconds in time_of_day_columns.values()]
                yield _ParsedReadings(channel, labels, [], list(map(self._numbers.__getitem__, cells)))
            return
        lengths = self._time_reader.lengths(times, rows)
        for column in self._values:
            if channel := self._channel_for(key, column):
                values = list(map(self._numbers.__getitem__, map(itemgetter(column.index), rows)))
                if self._header.dialect.blank_is_zero:
                    self._zero_blanks(values, rows, column)
                yield _ParsedReadings(channel, times, lengths, values)

    def _channel_for(self, key: tuple[str, ...], column: Column) -> Channel | None:
        """Return the channel for this series and column, creating it if new, or None if it is skipped."""
        identity = (key, None if self._timing.time_of_day_columns else column)
        if identity not in self._channels:
            if len(self._channels) >= MAX_CHANNELS:
                raise self._header.input_error(f"it has over {MAX_CHANNELS:,} series. Check --home-column.")
            cells = dict(zip(self._layout.keys, identity[0], strict=True))
            if channel := self._layout.make_channel(cells, identity[1]):
                self._created.append((identity[1], channel))
            self._channels[identity] = channel
        return self._channels[identity]

    def _zero_blanks(self, values: list[float], rows: Sequence[Cells], column: Column) -> None:
        """Read each blank cell as zero, unless its row's status says that there is no data."""
        statuses = [c.index for c in self._header.columns if words.STATUS.found_in(c.name)]
        for index, row in enumerate(rows):
            if not row[column.index].strip() and not any(
                _NO_DATA_WORDS.found_in(row[status]) for status in statuses
            ):
                values[index] = 0.0
                self._report.describe("An empty volume means no use, unless its status says 'no data'.")

    def _clean_row(self, number: int, raw: Cells) -> Row | None:
        """Return the row padded or cut to the header's width, or None if it holds no readings.

        Raise InputError if the row is malformed.
        """
        row = strip_row(raw)
        if not any(row[self._header.columns[0].index : self._header.columns[-1].index + 1]):
            return None
        time_column = self._timing.stamp.date.index
        if parse_header_row(row, time_column):
            raise AnotherTableError(self._header.sheet, number, time_column)
        cells, row = len(row), row + [""] * (self._width - len(row))
        if self._day_rows.is_day_total(row):
            self._report.note(
                "A row for a whole day that also has finer rows is left out.", self._describe_row(number)
            )
            return None
        if not self._has_valid_time(number, row):
            return None
        if any(map(is_number, row[self._width :])):
            raise self._row_error(
                number,
                f"it has {cells} cells, and the header {self._width}. Mend the row, or put quotation marks "
                "round numbers that have a comma.",
            )
        if self._header.sheet.separator and len(raw) <= self._values[-1].index:
            self._report.note("A short row's last values are missing.", self._describe_row(number))
            for column in self._values:
                row[column.index] = row[column.index] if column.index < len(raw) else "n/a"
        self._check_values(number, row)
        return row[: self._width]

    def _has_valid_time(self, number: int, row: Row) -> bool:
        """Return whether the row has a usable time.

        A row of totals is recorded for checking later, and a row with values but a malformed time raises
        InputError.
        """
        for stamp in filter(None, (self._timing.stamp, self._timing.end)):
            text = " ".join(row[column.index] for column in stamp.columns).strip()
            try:
                self._time_reader.times(stamp, [row])
            except UnsetClockError:
                self._report.note(
                    "A row dated before 1990 or after 2099 is left out.", self._describe_row(number)
                )
                return False
            except MixedOffsetsError:
                cause = "has a UTC offset unlike the other rows'. Write all the times in one way."
                raise self._row_error(number, f"{quoted(text)} {cause}") from None
            except ValueError:
                has_values = any(is_number(row[column.index]) for column in self._values)
                if has_values and words.TOTAL.found_in(text or " ".join(row)):
                    self._totals.add(row, self._values, self._decimal_mark)
                    return False
                if has_values and has_digit(text):
                    cause = "is not a date and time. Mend it, or give --date-order or --time-column."
                    raise self._row_error(number, f"{quoted(text)} {cause}") from None
                location = f"{self._describe_row(number)}, {quoted(' '.join(row).strip())}"
                self._report.note("A row without a time is left out.", location)
                return False
        return True

    def _check_values(self, number: int, row: Row) -> None:
        """Raise InputError if a value cell of a series that is being read is not a number."""
        for column in self._values:
            try:
                self._numbers[row[column.index]]
            except ValueError:
                if self._channel_for(self._key(tuple(row[key.index] for key in self._layout.keys)), column):
                    raise self._row_error(
                        number,
                        f"{quoted(row[column.index])} in column {quoted(column.name)} is not a number with a "
                        f"decimal {self._decimal_mark}. "
                        "Mend it, or leave the cell empty if the value is missing.",
                    ) from None

    def _describe_row(self, number: int) -> str:
        part = self._header.sheet.part
        return f"row {number} of {quoted(part)}" if part else f"row {number}"

    def _row_error(self, number: int, sentences: str) -> InputError:
        return InputError(f"{self._header.sheet.name}, row {number}: {sentences}")


def _series_key(layout: TableLayout, cells: str | tuple[str, ...]) -> tuple[str, ...]:
    """Return the texts that identify a row's series, from its cells in the key columns."""
    cells = (cells,) if isinstance(cells, str) else cells
    return tuple(map(layout.key_text, layout.keys, map(clean_identifier, cells)))


def clean_identifier(cell: str) -> str:
    """Remove what spreadsheets add to an identifier: ="…" around it, a leading apostrophe, or '.0'."""
    cell = cell.strip()
    cell = cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
    return without_decimal_zero(cell)
