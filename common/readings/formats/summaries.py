"""Drops the sheets and series that are only totals of a file's other data, and checks those totals."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import filterfalse

from common.readings.channel import DAY_SECONDS, Channel
from common.readings.report import Report, quoted
from common.readings.tables.totals import TOTAL_TOLERANCE
from common.readings.text import words


def drop_summary_parts(parts: list[tuple[str, list[Channel]]], report: Report) -> list[Channel]:
    """Return the channels of all the parts (sheets or zip members) of a file, except summary parts.

    A part is a summary if each of its series has only one row, and that row's date is inside, or within a day
    of, the period that the other parts cover.
    """
    detail = [
        c for _, channels in parts if any(len(c.times) > 1 for c in channels) for c in channels if c.times
    ]
    if len(parts) == 1 or not detail:
        return [channel for _, channels in parts for channel in channels]
    first = min(min(channel.times) for channel in detail) - DAY_SECONDS
    last = max(max(channel.times) for channel in detail) + DAY_SECONDS
    # `first` and `last` include a margin of one day. Remove that margin if the readings are daily. In such a
    # file, a single row dated a day before or after the rest is one more reading, and not a summary.
    if all(len(c.times) < 2 or abs(c.times[1] - c.times[0]) >= DAY_SECONDS for c in detail):
        first, last = first + DAY_SECONDS, last - DAY_SECONDS
    kept = []
    for name, channels in parts:
        if channels and all(len(c.times) == 1 and first <= c.times[0] <= last for c in channels):
            report.note(
                "A part with one row for each series is taken for a summary, and left out.", quoted(name)
            )
            for total in channels:
                check_total(
                    [total], [c for c in detail if (c.home, c.name) == (total.home, total.name)], report
                )
        else:
            kept += channels
    return kept


def drop_total_homes(channels: list[Channel], report: Report) -> list[Channel]:
    """Drop the channels whose home is named 'Total' or similar, unless the file has no other homes."""
    total_names = set(filter(words.TOTAL.matches_whole, {channel.home for channel in channels} - {""}))
    kept = [channel for channel in channels if channel.home not in total_names]
    if not (total_names and kept):
        return channels
    by_role = defaultdict(list)
    for total in (channel for channel in channels if channel.home in total_names):
        report.note("A total is not read as a home.", quoted(total.home))
        by_role[total.role].append(total)
    for role, totals in by_role.items():
        check_total(totals, [channel for channel in kept if channel.role is role], report)
    return kept


def check_total(totals: list[Channel], parts: list[Channel], report: Report) -> None:
    """Warn if the values in `parts` do not add up to those in `totals`. Skip this if their units differ."""
    if parts and len({channel.unit for channel in (*totals, *parts)}) == 1:
        found, stated = _sum_values(parts), _sum_values(totals)
        if not math.isclose(found, stated, rel_tol=TOTAL_TOLERANCE):
            report.note_wrong_total(str(totals[0]), found, stated)


def _sum_values(channels: Iterable[Channel]) -> float:
    return math.fsum(value for channel in channels for value in filterfalse(math.isnan, channel.values))
