"""A sheet that holds several tables, one under another, each under its own headings."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from common.errors import InputError
from common.readings.text import words
from common.readings.text.dates import looks_like_date
from common.readings.text.numbers import is_number
from common.readings.text.role_words import role_of
from common.readings.unpacking.sheets import Cells, Row, Sheet, trimmed

MAX_KINDS_OF_TABLE = 10

Headings = tuple[str, ...]


class AnotherTableError(InputError):
    """Rows come under headings other than the first. `column` is where both have their times."""

    def __init__(self, sheet: Sheet, row: int, column: int) -> None:
        super().__init__(
            f"{sheet.name}, row {row}: a table with other headings starts here. Save each in its own file."
        )
        self.column = column


def headings_in(row: Cells, time_column: int) -> Headings | None:
    """The row's words, if it heads a table that has its times in that column."""
    cells = trimmed(row)
    if len(cells) <= max(time_column, 1) or looks_like_date(cells[time_column]):
        return None
    if not words.TIME.within(cells[time_column]) or any(is_number(c) or looks_like_date(c) for c in cells):
        return None
    return tuple(map(words.squashed, cells)) if any(map(_names_values, cells)) else None


def _names_values(cell: str) -> bool:
    return bool(role_of(cell) or words.unit_of(cell)) or words.is_price(cell) or words.is_not_energy(cell)


def tables_in(sheet: Sheet, time_column: int) -> list[Sheet]:
    """One sheet for each set of headings, or none if there are too many."""
    kinds = dict.fromkeys(filter(None, (headings_in(row, time_column) for row in sheet.rows())))

    def rows(wanted: Headings) -> Iterator[Row]:
        current = next(iter(kinds))
        for row in sheet.rows():
            current = headings_in(row, time_column) or current
            yield row if current == wanted else []

    return [replace(sheet, rows=partial(rows, kind)) for kind in kinds if len(kinds) <= MAX_KINDS_OF_TABLE]
