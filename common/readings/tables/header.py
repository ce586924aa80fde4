"""Finds a table's header among title rows, and names its columns."""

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
from common.readings.unpacking.sheets import Cells, Row, Sheet, trimmed

_MOST_ROWS_UNDER_HEADER = 3
# Small chunks stay in the processor's cache, which keeps a long file as quick by the row as a short one.
_CHUNK_ROWS = 400
_MOST_CHUNK_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Column:
    """`sample` is its first cells that hold something."""

    index: int
    name: str
    sample: tuple[str, ...]

    def mostly(self, test: Callable[[str], object]) -> bool:
        cells = self.sample[:60]
        return sum(map(bool, map(test, cells))) * 2 > len(cells)

    @property
    def varies(self) -> bool:
        return len(set(self.sample)) > 1


@dataclass(frozen=True)
class Header:
    """`row` is 0 where the table has no headings, and its columns go by their numbers.

    `headings` are the header's first row, squashed, to tell it from another table's further down.
    `above` are the cells of the title rows, each with its column's index.
    """

    sheet: Sheet
    row: int
    above: tuple[tuple[int, str], ...]
    width: int
    columns: tuple[Column, ...]
    dialect: Dialect
    headings: tuple[str, ...]

    @property
    def titles(self) -> str:
        return " ".join(cell for _, cell in self.above)

    def named(self, name: str) -> Column | None:
        """The one column with that name, however it is spelt, or at that position."""
        for spelling in (str.strip, words.squashed):
            if found := [column for column in self.columns if spelling(column.name) == spelling(name)]:
                if len(found) > 1:
                    numbers = " and ".join(str(column.index + 1) for column in found[:2])
                    raise self.refusal(f"{name!r} fits columns {numbers}. Give the number of the right one.")
                return found[0]
        return next((column for column in self.columns if str(column.index + 1) == name), None)

    def is_repeated_by(self, row: Cells) -> bool:
        pairs = zip_longest(map(words.squashed, trimmed(row)), self.headings)
        return bool(self.row) and all(cell == heading for cell, heading in pairs)

    def required(self, name: str, option: str) -> Column:
        if column := self.named(name):
            return column
        raise self.refusal(f"there is no column {name!r}. Give {option} one of: {self.names}.")

    def chunks(self, wanted_rows: Callable[[], int] = int) -> Iterator[tuple[int, Sequence[Cells]]]:
        """The rows below the header, some hundreds at a time, each lot with its first row's number."""
        most = _MOST_CHUNK_CELLS // self.width + 1
        rows = islice(self.sheet.rows(), self.row, None)
        number = self.row + 1
        # The garbage collector stops watching tuples of text. It would go through lists again and again.
        while chunk := list(map(tuple, islice(rows, min(max(_CHUNK_ROWS, wanted_rows()), most)))):
            yield number, chunk
            number += len(chunk)

    def refusal(self, sentences: str) -> InputError:
        return InputError(f"{self.sheet.name}: {sentences}")

    @property
    def names(self) -> str:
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
        and not dated.isdisjoint(range(index + 1, index + 1 + _MOST_ROWS_UNDER_HEADER))
        and _filled(row) * 2 >= width
        and len(row) > 1
        and sum(earlier < index for earlier in dated) <= _MOST_ROWS_UNDER_HEADER
    ]
    if sheet.begins_with_headings:
        candidates = [0]
    if not candidates:
        first = min(dated)
        names, last = [f"column {index + 1}" for index in range(width)], first - 1
    else:
        first = last = max(candidates, key=lambda index: _merit(rows, index, width, dated))
        names = rows[first]
        if first + 1 not in dated and _holds_units(under := rows[first + 1]):
            names = [f"{name} {_cell(under, index)}".strip() for index, name in enumerate(names)]
            last += 1
    body = [rows[index] for index in sorted(dated) if index > last]
    columns = tuple(
        Column(index, " ".join(name.split()) or f"column {index + 1}", _sample(body, index))
        for index, name in enumerate(names)
    )
    above = tuple((index, cell) for row in rows[:first] for index, cell in enumerate(row) if cell)
    number = sheet.head[last][0] if last >= 0 else 0
    headings = tuple(map(words.squashed, rows[first]))
    return Header(sheet, number, above, len(columns), columns, dialect_of(names), headings)


def _dated_rows(rows: list[Row]) -> set[int]:
    """The rows with a date in the column that has most."""
    best: set[int] = set()
    for bare_numbers in (False, True):
        places = [
            (index, column)
            for index, row in enumerate(rows)
            for column, cell in enumerate(row[:60])
            if looks_like_date(cell, bare_numbers)
        ]
        for column, _ in Counter(column for _, column in places).most_common(1):
            found = {index for index, other in places if other == column}
            best = found if len(found) > len(best) else best
        if len(best) * 2 > len(rows):
            break
    return best


def _merit(rows: list[Row], index: int, width: int, dated: set[int]) -> tuple[bool, bool, bool, int]:
    row = rows[index]
    return (
        len(row) >= width and not is_number(row[0]),
        any(words.TIME.within(cell) for cell in row[:60]),
        index + 1 in dated or (index + 2 in dated and _holds_units(rows[index + 1])),
        _filled(row),
    )


def _holds_units(row: Row) -> bool:
    return any(words.unit_of(cell) for cell in row) and not any(map(is_number, row))


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _sample(rows: Iterable[Row], index: int) -> tuple[str, ...]:
    return tuple(cell for row in rows if not is_blank(cell := _cell(row, index)))
