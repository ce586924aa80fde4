"""A sheet that holds several tables beside one another, each with times of its own."""

from dataclasses import replace
from itertools import pairwise

from common.readings.tables.header import Column, Header
from common.readings.text import words
from common.readings.text.dates import looks_like_date
from common.readings.text.numbers import is_number


def tables_across(header: Header) -> list[Header]:
    """Another table starts where the first's heading for dates comes again, or after an empty column."""
    dates = [column for column in header.columns if column.mostly(looks_like_date)]
    values = [column.index for column in header.columns if any(map(is_number, column.sample[:60]))]
    starts = [0]
    for earlier, column in pairwise(dates):
        again = _heading(column) == _heading(dates[0])
        before = header.columns[column.index - 1]
        apart = not before.sample and _heading(before) == "column"
        if (
            (again or apart)
            and any(earlier.index < i < column.index for i in values)
            and values[-1] > column.index
        ):
            lead = column.index - dates[0].index
            starts.append(
                lead if _heading(header.columns[lead]) == _heading(header.columns[0]) else column.index
            )
    if len(starts) == 1:
        return [header]
    return [
        replace(
            header,
            columns=header.columns[start:end],
            above=tuple(cell for cell in header.above if start <= cell[0] < end) or header.above,
        )
        for start, end in pairwise([*starts, header.width])
    ]


def _heading(column: Column) -> str:
    return words.squashed(column.name).rstrip("0123456789")
