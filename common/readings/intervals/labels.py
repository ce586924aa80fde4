"""Infers whether times label the starts or the ends of their intervals, when no heading says.

The method relies on most exports covering whole days. With half-hour intervals, start labels then run from
00:00 to 23:30, and end labels from 00:30 to 00:00. Midnight is tested in the community's time zone and in the
zone that the file is written in. If only the first or only the last time fits end labels, the file is
ambiguous. If neither does, the times are taken as starts, the more common convention. That default also
applies to a short file, or one that begins at midnight, but only if the file states its unit.
"""

from datetime import tzinfo

from common.readings.channel import DAY_SECONDS, Channel, Label, TimeRange
from common.readings.intervals.wall_clock import offset_at
from common.readings.report import Report

# A file with fewer intervals is too short to be an export of whole days. Chosen by judgement.
_MIN_INTERVALS_IN_EXPORT = 12


def infer_label_from_range(
    channel: Channel, time_range: TimeRange, clock: tzinfo, step_seconds: float, report: Report
) -> Label | None:
    """Return whether the times mark interval starts or ends, or None if that is ambiguous.

    The file's first and last times decide. Half-hourly starts run from 00:00 to 23:30, and half-hourly ends
    run from 00:30 to 00:00.
    """
    times_of_day = {
        tuple((t - offset_at(clock, t) + offset_at(report.zone, t)) % DAY_SECONDS for t in time_range)
    }
    if channel.in_utc or not channel.is_unix_time:
        times_of_day.add(tuple(time % DAY_SECONDS for time in time_range))
    if step_seconds >= DAY_SECONDS or (0, DAY_SECONDS - step_seconds) in times_of_day:
        return "start"
    starts_at_midnight = any(first == 0 for first, _ in times_of_day)
    if (step_seconds, 0) in times_of_day and not starts_at_midnight:
        report.note(
            "The times run from just after midnight to midnight, so each is taken as its interval's end. "
            "If they are starts, give --label start."
        )
        return "end"
    if channel.likely_label and not starts_at_midnight:
        return channel.likely_label
    is_short = time_range.last - time_range.first < _MIN_INTERVALS_IN_EXPORT * step_seconds
    if channel.unit and (starts_at_midnight or is_short):
        return "start"
    if any(last + step_seconds == DAY_SECONDS for _, last in times_of_day):
        return "start"
    if any(first == step_seconds or last == 0 for first, last in times_of_day):
        return None
    if not (channel.unit or starts_at_midnight):
        report.note("Each time is taken as the start of its interval. If it is the end, give --label end.")
    return "start"
