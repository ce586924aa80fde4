"""Rebuilds dates that are split over year, month and day columns, or written on a row above their times."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

from common.readings.text import words
from common.readings.text.dates import looks_like_date, time_of_day
from common.readings.text.numbers import without_decimal_zero
from common.readings.unpacking.sheets import Row, Sheet, strip_row

_DATE_PARTS = (words.YEAR, words.MONTH, words.DAY, words.HOUR, words.MINUTE)
# How many rows at the top of a sheet are searched for split dates. Chosen by judgement.
_MAX_TITLE_ROWS = 30


def join_split_dates(sheet: Sheet) -> Sheet:
    """Return the sheet with a complete date in each data row, or unchanged if its dates are not split.

    The complete date is written in the year column. The month, day and time columns are blanked instead of
    removed, so that the column numbers do not change.
    """
    for position, (number, row) in enumerate(sheet.head[:_MAX_TITLE_ROWS]):
        found: list[int | None] = []
        for part in _DATE_PARTS:
            matching = (i for i, cell in enumerate(row[:60]) if i not in found and part.matches_whole(cell))
            found.append(next(matching, None))
        below = (cell for _, cells in sheet.head[position + 1 : position + 3] for cell in cells[:60])
        if None not in found[:3] and not any(map(looks_like_date, below)):
            part_columns = [column for column in found[: 3 if None in found else 5] if column is not None]
            return replace(sheet, rows=partial(_rows_with_joined_dates, sheet, number, part_columns))
    rows = (row for _, row in sheet.head[:_MAX_TITLE_ROWS])
    if any(_is_lone_date(row) and time_of_day(below[0]) is not None for row, below in pairwise(rows)):
        return replace(sheet, rows=partial(_rows_with_date_from_above, sheet))
    return sheet


def _is_lone_date(row: Row) -> bool:
    return len(row) == 1 and looks_like_date(row[0]) and ":" not in row[0]


def _rows_with_date_from_above(sheet: Sheet) -> Iterator[Row]:
    """Yield the rows, prefixing each time of day with the date from the nearest date-only row above it."""
    date = ""
    for row in sheet.rows():
        if _is_lone_date(strip_row(row)):
            date = row[0].strip()
            yield []
        elif date and row and time_of_day(row[0].strip()) is not None:
            yield [f"{date} {row[0].strip()}", *row[1:]]
        else:
            yield row


def _rows_with_joined_dates(sheet: Sheet, header_row: int, part_columns: list[int]) -> Iterator[Row]:
    for number, raw in enumerate(sheet.rows(), 1):
        row = list(raw)
        if number >= header_row and len(row) > max(part_columns):
            year, month, day, *clock = (without_decimal_zero(row[column].strip()) for column in part_columns)
            for column in part_columns:
                row[column] = "unused" if number == header_row else ""
            if year.isdecimal():
                date = f"{year}-{month}-{day}" if len(year) == 4 else f"20{year:0>2}-{month}-{day}"
                row[part_columns[0]] = f"{date} {clock[0]}:{clock[1]:0>2}" if clock else date
            else:
                row[part_columns[0]] = "date" if words.YEAR.matches_whole(year) else year
        yield row
