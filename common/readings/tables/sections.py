"""Splits a sheet that holds several tables stacked vertically, each with its own headings."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from common.errors import InputError
from common.readings.text import words
from common.readings.text.dates import looks_like_date
from common.readings.text.numbers import is_number
from common.readings.text.role_words import role_of
from common.readings.unpacking.sheets import Cells, Row, Sheet, strip_row

# The most tables with different headings that one sheet may hold. There is a limit because the sheet is read
# again for each table. Chosen by judgement.
MAX_DISTINCT_HEADERS = 10

Headings = tuple[str, ...]


class AnotherTableError(InputError):
    """Raised at a row that starts a new table with other headings. `column` is the time column's index."""

    def __init__(self, sheet: Sheet, row: int, column: int) -> None:
        super().__init__(
            f"{sheet.name}, row {row}: a table with other headings starts here. Save each in its own file."
        )
        self.column = column


def parse_header_row(row: Cells, time_column: int) -> Headings | None:
    """Return the row's normalised headings if it is a header with times in `time_column`, or else None."""
    cells = strip_row(row)
    if len(cells) <= max(time_column, 1) or looks_like_date(cells[time_column]):
        return None
    if not words.TIME.found_in(cells[time_column]) or any(is_number(c) or looks_like_date(c) for c in cells):
        return None
    return tuple(map(words.normalise_unspaced, cells)) if any(map(_is_value_heading, cells)) else None


def _is_value_heading(cell: str) -> bool:
    return bool(role_of(cell) or words.unit_of(cell)) or words.is_price(cell) or words.is_not_energy(cell)


def split_stacked_tables(sheet: Sheet, time_column: int) -> list[Sheet]:
    """Return one sheet for each distinct header, or an empty list if there are too many."""
    headers = dict.fromkeys(filter(None, (parse_header_row(row, time_column) for row in sheet.rows())))

    def rows(wanted: Headings) -> Iterator[Row]:
        current = next(iter(headers))
        for row in sheet.rows():
            current = parse_header_row(row, time_column) or current
            yield row if current == wanted else []

    return [
        replace(sheet, rows=partial(rows, header))
        for header in headers
        if len(headers) <= MAX_DISTINCT_HEADERS
    ]
