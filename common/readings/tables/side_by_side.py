"""Splits a sheet that holds several tables side by side, each with its own time column."""

from dataclasses import replace
from itertools import pairwise

from common.readings.tables.header import Column, Header
from common.readings.text import words
from common.readings.text.dates import looks_like_date
from common.readings.text.numbers import is_number


def split_side_by_side(header: Header) -> list[Header]:
    """Return a header for each table.

    A new table starts at a date column that repeats the first date column's heading, or that follows an empty
    column.
    """
    dates = [column for column in header.columns if column.most_cells(looks_like_date)]
    values = [column.index for column in header.columns if any(map(is_number, column.sample[:60]))]
    starts = [0]
    for earlier, column in pairwise(dates):
        repeats_heading = _heading_without_number(column) == _heading_without_number(dates[0])
        before = header.columns[column.index - 1]
        follows_empty_column = not before.sample and _heading_without_number(before) == "column"
        if (
            (repeats_heading or follows_empty_column)
            and any(earlier.index < i < column.index for i in values)
            and values[-1] > column.index
        ):
            table_start = column.index - dates[0].index
            starts.append(
                table_start
                if _heading_without_number(header.columns[table_start])
                == _heading_without_number(header.columns[0])
                else column.index
            )
    if len(starts) == 1:
        return [header]
    return [
        replace(
            header,
            columns=header.columns[start:end],
            title_cells=tuple(cell for cell in header.title_cells if start <= cell[0] < end)
            or header.title_cells,
        )
        for start, end in pairwise([*starts, header.width])
    ]


def _heading_without_number(column: Column) -> str:
    """Return the column's normalised heading without any trailing number."""
    return words.normalise_unspaced(column.name).rstrip("0123456789")
