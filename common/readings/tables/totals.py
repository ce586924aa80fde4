"""Checks the sum of a table's rows against any totals that the table states."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import filterfalse, pairwise
from operator import lt

from common.readings.channel import Channel
from common.readings.report import Report, quoted
from common.readings.tables.header import Column, Header
from common.readings.text import words
from common.readings.text.numbers import DecimalMark, is_number, parse_number
from common.readings.unpacking.sheets import Row

# The sum of the rows may differ from the file's stated total by this fraction, because each row's value is
# rounded. Chosen by judgement.
TOTAL_TOLERANCE = 0.01


class StatedTotals:
    """The totals that a table states for its columns, in a 'Total' row or above its headings."""

    def __init__(self) -> None:
        self._stated: dict[Column | None, list[float]] = defaultdict(list)

    def add(self, row: Row, columns: Sequence[Column], mark: DecimalMark) -> None:
        """Record the numbers in a row of totals, one for each of these columns."""
        for column in columns:
            if is_number(row[column.index]):
                with suppress(ValueError):
                    self._stated[column].append(parse_number(row[column.index], mark))

    def add_from_titles(self, header: Header, columns: Sequence[Column], mark: DecimalMark) -> None:
        """Record a total such as 'Total, 38.2' above the headings, if the table has one column of values."""
        for (index, label), (next_index, cell) in pairwise(header.title_cells if len(columns) == 1 else ()):
            if next_index > index and is_number(cell) and words.TOTAL.matches_whole(label):
                with suppress(ValueError):
                    self._stated[columns[0]].append(parse_number(cell, mark))

    def check(self, created: list[tuple[Column | None, Channel]], report: Report) -> None:
        """Compare each column's sum with the total that the file states for it.

        If they match, the column holds energy per interval, so it is marked as not cumulative. If they
        differ, a warning is given only if the unit is one of energy and the values sometimes decrease. Other
        columns may hold power or a cumulative counter, whose rows are not expected to add up to the total.
        """
        for column, stated in self._stated.items():
            channels = [channel for source_column, channel in created if source_column is column]
            if not (column and channels):
                continue
            row_sum = sum(sum(filterfalse(math.isnan, channel.values)) for channel in channels)
            first = channels[0]
            if any(
                math.isclose(row_sum, total, rel_tol=TOTAL_TOLERANCE) for total in (stated[-1], sum(stated))
            ):
                report.describe("The rows add up to the total that the file states.")
                for channel in channels:
                    channel.never_cumulative = True
            elif (first.unit or "").endswith("h") and any(map(lt, first.values[1:], first.values)):
                report.note_wrong_total(quoted(column.name), row_sum, stated[-1])
