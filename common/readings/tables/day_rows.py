"""Finds the daily-total rows in a table whose other rows cover shorter intervals."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import repeat
from operator import contains, itemgetter

from common.readings.tables.header import Column, Header
from common.readings.unpacking.sheets import Cells

_TIME_OF_DAY = re.compile(r"[ T,]+(\d{1,2}:\d\d.*)")
_MIDNIGHT = re.compile(r"0?0:00|24:00|12:00(?::00)? ?am", re.IGNORECASE)


class DailyTotalDetector:
    """Detects daily-total rows: rows with only a date, on a day that also has rows with times.

    Some programs write a midnight reading with only its date. So a date-only row counts as a total only if
    the table has other rows in which midnight is written with a time.
    """

    def __init__(self, header: Header, date_column: Column) -> None:
        self._header, self._index = header, date_column.index
        self._has_times = date_column.most_cells(_TIME_OF_DAY.search)

    def may_be_among(self, rows: Sequence[Cells]) -> bool:
        """Return whether any of the rows has no time of day, and so might be a day's total."""
        cells = map(itemgetter(self._index), rows)
        return self._has_times and not all(map(contains, cells, repeat(":")))

    def is_day_total(self, row: Cells) -> bool:
        return self.may_be_among([row]) and row[self._index] in self._dates_with_times

    @cached_property
    def _dates_with_times(self) -> set[str]:
        """Return the dates that have rows with times, or none if midnight is never written with a time."""
        cells = {
            row[self._index] for _, rows in self._header.chunks() for row in rows if len(row) > self._index
        }
        timed = list(filter(None, map(_TIME_OF_DAY.search, cells)))
        if not any(_MIDNIGHT.match(found[1]) for found in timed):
            return set()
        return {found.string[: found.start()].strip() for found in timed}
