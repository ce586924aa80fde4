"""Rejects a table that has two rows for the same time with different durations, such as an hour and a day."""

from collections.abc import Sequence

from common.readings.report import quoted
from common.readings.tables.header import Column, Header
from common.readings.text import words


def require_one_duration_per_time(header: Header, identifying: Sequence[Column]) -> None:
    """Raise InputError if two rows agree in the `identifying` columns, but state different durations.

    The reader ignores the duration column, because files seldom give its unit. Without this check, the two
    rows would look like duplicates, and one would silently replace the other.
    """
    column = next((c for c in header.columns if words.DURATION.matches_whole(c.name)), None)
    if column is None:
        return
    last_index = max(each.index for each in (column, *identifying))
    durations: dict[tuple[str, ...], str] = {}
    for first_number, rows in header.chunks():
        for number, row in enumerate(rows, first_number):
            if len(row) > last_index and (duration := row[column.index].strip()):
                earlier = durations.setdefault(tuple(row[each.index] for each in identifying), duration)
                if earlier != duration:
                    raise header.input_error(
                        f"row {number} has the {quoted(column.name)} {quoted(duration)}, and an earlier "
                        f"row for the same time has {quoted(earlier)}. "
                        "Delete the rows that sum up shorter ones."
                    )
