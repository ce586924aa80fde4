"""Finds a table's header row among its title rows, and describes its columns.

The data rows are those with a date. The header is the best-scoring row without a date just above them.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from statistics import median_high

from common.errors import InputError
from common.readings.report import NoReadingsError, quoted_list
from common.readings.tables.dialects import Dialect, dialect_of
from common.readings.text import words
from common.readings.text.dates import looks_like_date
from common.readings.text.numbers import is_blank, is_number
from common.readings.unpacking.sheets import Cells, Row, Sheet, strip_row

# How far below the header the first dated row may be, allowing for a row of units. Chosen by judgement.
_MAX_ROWS_BELOW_HEADER = 3
# Rows are parsed in small chunks, which stay in the processor's cache, so that the time per row does not grow
# with the file. The sizes are round numbers chosen by judgement; benchmarks/readings.py measures the effect.
_CHUNK_ROWS = 400
_MAX_CHUNK_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table. `index` counts from 0, and `sample` holds its first non-blank cells."""

    index: int
    name: str
    sample: tuple[str, ...]

    def most_cells(self, test: Callable[[str], object]) -> bool:
        """Return whether more than half of the first 60 sampled cells pass `test`."""
        cells = self.sample[:60]
        return sum(map(bool, map(test, cells))) * 2 > len(cells)

    @property
    def varies(self) -> bool:
        """Whether the sampled cells hold more than one distinct value."""
        return len(set(self.sample)) > 1


@dataclass(frozen=True)
class Header:
    """A table's columns and its position in a sheet.

    `row` is the number of the last row before the data, or 0 if the data start at the top. `headings` is the
    header row in normalised form, used to recognise the header if it is repeated. `title_cells` are the cells
    above the header, each with its column's index.
    """

    sheet: Sheet
    row: int
    title_cells: tuple[tuple[int, str], ...]
    width: int
    columns: tuple[Column, ...]
    dialect: Dialect
    headings: tuple[str, ...]

    @property
    def titles(self) -> str:
        """The text of all the cells above the header, joined by spaces."""
        return " ".join(cell for _, cell in self.title_cells)

    def find_column(self, name: str) -> Column | None:
        """Return the column with this heading or number, or None.

        Case and punctuation are ignored if no heading matches exactly.
        """
        for canonical in (str.strip, words.normalise_unspaced):
            if found := [column for column in self.columns if canonical(column.name) == canonical(name)]:
                if len(found) > 1:
                    numbers = " and ".join(str(column.index + 1) for column in found[:2])
                    raise self.input_error(
                        f"{name!r} fits columns {numbers}. Give the number of the right one."
                    )
                return found[0]
        return next((column for column in self.columns if str(column.index + 1) == name), None)

    def is_repeated_by(self, row: Cells) -> bool:
        """Return whether `row` is a copy of the header row, as when several exports were joined."""
        pairs = zip_longest(map(words.normalise_unspaced, strip_row(row)), self.headings)
        return bool(self.row) and all(cell == heading for cell, heading in pairs)

    def require_column(self, name: str, option: str) -> Column:
        """Return the column that `option` names, or raise an InputError that lists the columns."""
        if column := self.find_column(name):
            return column
        raise self.input_error(f"there is no column {name!r}. Give {option} one of: {self.names}.")

    def chunks(self, wanted_rows: Callable[[], int] = int) -> Iterator[tuple[int, Sequence[Cells]]]:
        """Yield the data rows in chunks of a few hundred, each with the number of its first row."""
        max_rows = _MAX_CHUNK_CELLS // self.width + 1
        rows = islice(self.sheet.rows(), self.row, None)
        number = self.row + 1
        # Tuples are faster than lists here, because the garbage collector stops tracking tuples of strings.
        while chunk := list(map(tuple, islice(rows, min(max(_CHUNK_ROWS, wanted_rows()), max_rows)))):
            yield number, chunk
            number += len(chunk)

    def input_error(self, sentences: str) -> InputError:
        return InputError(f"{self.sheet.name}: {sentences}")

    @property
    def names(self) -> str:
        """The columns' headings as a quoted list, for error messages."""
        return quoted_list(column.name for column in self.columns)


def find_header(sheet: Sheet) -> Header:
    rows = [row for _, row in sheet.head]
    dated = _dated_rows(rows)
    if not dated:
        cause = "no rows with a date and a value were found" if rows else "it is empty"
        raise NoReadingsError(f"{sheet.name}: {cause}. Check that it is the right file, and holds readings.")
    if all(len(row) == 1 for row in rows):
        raise NoReadingsError(
            f"{sheet.name}: it has only one column. Put commas, semicolons or tabs between times and values."
        )
    width = median_high(len(rows[index]) for index in dated)
    candidates = [
        index
        for index, row in enumerate(rows)
        if index not in dated
        and not dated.isdisjoint(range(index + 1, index + 1 + _MAX_ROWS_BELOW_HEADER))
        and _count_filled_cells(row) * 2 >= width
        and len(row) > 1
        and sum(earlier < index for earlier in dated) <= _MAX_ROWS_BELOW_HEADER
    ]
    if sheet.begins_with_headings:
        candidates = [0]
    if not candidates:
        first = min(dated)
        names, last = [f"column {index + 1}" for index in range(width)], first - 1
    else:
        first = last = max(candidates, key=lambda index: _header_score(rows, index, width, dated))
        names = rows[first]
        if first + 1 not in dated and _holds_units(under := rows[first + 1]):
            names = [f"{name} {_cell_or_blank(under, index)}".strip() for index, name in enumerate(names)]
            last += 1
    body = [rows[index] for index in sorted(dated) if index > last]
    columns = tuple(
        Column(index, " ".join(name.split()) or f"column {index + 1}", _non_blank_cells(body, index))
        for index, name in enumerate(names)
    )
    title_cells = tuple((index, cell) for row in rows[:first] for index, cell in enumerate(row) if cell)
    number = sheet.head[last][0] if last >= 0 else 0
    headings = tuple(map(words.normalise_unspaced, rows[first]))
    return Header(sheet, number, title_cells, len(columns), columns, dialect_of(names), headings)


def _dated_rows(rows: list[Row]) -> set[int]:
    """Find the column that contains the most dates, and return the indices of the rows with a date in it."""
    best: set[int] = set()
    for bare_numbers in (False, True):
        date_cells = [
            (index, column)
            for index, row in enumerate(rows)
            for column, cell in enumerate(row[:60])
            if looks_like_date(cell, bare_numbers)
        ]
        for column, _ in Counter(column for _, column in date_cells).most_common(1):
            found = {index for index, other in date_cells if other == column}
            best = found if len(found) > len(best) else best
        if len(best) * 2 > len(rows):
            break
    return best


def _header_score(rows: list[Row], index: int, width: int, dated: set[int]) -> tuple[bool, bool, bool, int]:
    """Return a sort key that is higher the more the row at `index` looks like the header.

    The tests, most important first: the row is as wide as the table, it has a heading such as 'Time', the
    data start directly below it, and it has many filled cells.
    """
    row = rows[index]
    return (
        len(row) >= width and not is_number(row[0]),
        any(words.TIME.found_in(cell) for cell in row[:60]),
        index + 1 in dated or (index + 2 in dated and _holds_units(rows[index + 1])),
        _count_filled_cells(row),
    )


def _holds_units(row: Row) -> bool:
    return any(words.unit_of(cell) for cell in row) and not any(map(is_number, row))


def _count_filled_cells(row: Row) -> int:
    return sum(map(bool, row))


def _cell_or_blank(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _non_blank_cells(rows: Iterable[Row], index: int) -> tuple[str, ...]:
    return tuple(cell for row in rows if not is_blank(cell := _cell_or_blank(row, index)))
