"""Whether times mark the starts or the ends of their intervals, where no heading says."""

from collections.abc import Iterable
from datetime import tzinfo
from typing import NamedTuple

from common.readings.channel import DAY_SECONDS, Channel, Label
from common.readings.intervals.wall_clock import offset_at
from common.readings.report import Report

_FEWEST_STEPS_IN_AN_EXPORT = 12


class Extent(NamedTuple):
    """The first and last time of a whole file. One register of it may begin and end at any hour."""

    first: float
    last: float

    @classmethod
    def of(cls, channels: Iterable[Channel]) -> "Extent":
        times = [channel.times for channel in channels if channel.times]
        return cls(min(map(min, times), default=0), max(map(max, times), default=0))


def label_by_days(
    channel: Channel, extent: Extent, clock: tzinfo, step: float, report: Report
) -> Label | None:
    """Exports are mostly of whole days: the community's, or those of the clock that they are written in.

    None if the times only begin just after midnight, or only end at midnight.
    """
    days = {tuple((t - offset_at(clock, t) + offset_at(report.zone, t)) % DAY_SECONDS for t in extent)}
    if channel.in_utc or not channel.exact:
        days.add(tuple(time % DAY_SECONDS for time in extent))
    if step >= DAY_SECONDS or any(first == 0 for first, _ in days):
        return "start"
    if (step, 0) in days:
        report.note(
            "The times run from just after midnight to midnight, so each is taken as its interval's end. "
            "If they are starts, give --label start."
        )
        return "end"
    if channel.likely_label or extent.last - extent.first < _FEWEST_STEPS_IN_AN_EXPORT * step:
        return channel.likely_label or "start"
    if any(last + step == DAY_SECONDS for _, last in days):
        return "start"
    return None if any(first == step or last == 0 for first, last in days) else "start"
