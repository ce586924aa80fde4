"""A table that gives the year, the month and the day a column each, or each date a row above its times."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

from common.readings.text import words
from common.readings.text.dates import looks_like_date, time_of_day
from common.readings.text.numbers import without_decimal_zero
from common.readings.unpacking.sheets import Row, Sheet, trimmed

_PARTS = (words.YEAR, words.MONTH, words.DAY, words.HOUR, words.MINUTE)
_MOST_TITLE_ROWS = 30


def with_whole_dates(sheet: Sheet) -> Sheet:
    """The date takes the year's column. The other parts are left blank, so columns keep their numbers."""
    for position, (number, row) in enumerate(sheet.head[:_MOST_TITLE_ROWS]):
        found: list[int | None] = []
        for part in _PARTS:
            fitting = (i for i, cell in enumerate(row[:60]) if i not in found and part.make_up(cell))
            found.append(next(fitting, None))
        below = (cell for _, cells in sheet.head[position + 1 : position + 3] for cell in cells[:60])
        if None not in found[:3] and not any(map(looks_like_date, below)):
            places = [place for place in found[: 3 if None in found else 5] if place is not None]
            return replace(sheet, rows=partial(_rows, sheet, number, places))
    rows = (row for _, row in sheet.head[:_MOST_TITLE_ROWS])
    if any(_is_lone_date(row) and time_of_day(below[0]) is not None for row, below in pairwise(rows)):
        return replace(sheet, rows=partial(_rows_under_dates, sheet))
    return sheet


def _is_lone_date(row: Row) -> bool:
    return len(row) == 1 and looks_like_date(row[0]) and ":" not in row[0]


def _rows_under_dates(sheet: Sheet) -> Iterator[Row]:
    date = ""
    for row in sheet.rows():
        if _is_lone_date(trimmed(row)):
            date = row[0].strip()
            yield []
        elif date and row and time_of_day(row[0].strip()) is not None:
            yield [f"{date} {row[0].strip()}", *row[1:]]
        else:
            yield row


def _rows(sheet: Sheet, header_row: int, places: list[int]) -> Iterator[Row]:
    for number, raw in enumerate(sheet.rows(), 1):
        row = list(raw)
        if number >= header_row and len(row) > max(places):
            year, month, day, *clock = (without_decimal_zero(row[place].strip()) for place in places)
            for place in places:
                row[place] = "unused" if number == header_row else ""
            if year.isdecimal():
                date = f"{year}-{month}-{day}" if len(year) == 4 else f"20{year:0>2}-{month}-{day}"
                row[places[0]] = f"{date} {clock[0]}:{clock[1]:0>2}" if clock else date
            else:
                row[places[0]] = "date" if words.YEAR.make_up(year) else year
        yield row
