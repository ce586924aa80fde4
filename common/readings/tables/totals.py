"""Holds a table's rows against the totals that it states."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import filterfalse
from operator import lt

from common.readings.channel import Channel
from common.readings.report import Report, quoted
from common.readings.tables.header import Column
from common.readings.text.numbers import DecimalMark, is_number, parse_number
from common.readings.unpacking.sheets import Row

# Each row is rounded, and the total need not be.
_TOLERANCE = 0.01


class StatedTotals:
    def __init__(self) -> None:
        self._stated: dict[Column | None, list[float]] = defaultdict(list)

    def add(self, row: Row, columns: Sequence[Column], mark: DecimalMark) -> None:
        for column in columns:
            if is_number(row[column.index]):
                with suppress(ValueError):
                    self._stated[column].append(parse_number(row[column.index], mark))

    def check(self, made: list[tuple[Column | None, Channel]], report: Report) -> None:
        """Values that add up to their total are no counter. Power and counters have totals of other kinds."""
        for column, stated in self._stated.items():
            channels = [channel for own, channel in made if own is column]
            if not (column and channels):
                continue
            found = sum(sum(filterfalse(math.isnan, channel.values)) for channel in channels)
            first = channels[0]
            if any(math.isclose(found, total, rel_tol=_TOLERANCE) for total in (stated[-1], sum(stated))):
                report.describe("The rows add up to the total that the file states.")
                for channel in channels:
                    channel.never_counts = True
            elif (first.unit or "").endswith("h") and any(map(lt, first.values[1:], first.values)):
                report.note(
                    "The rows do not add up to the total that the file states. Check that the file is whole.",
                    f"{quoted(column.name)}: {found:,.6g} against {stated[-1]:,.6g}",
                )
