"""Converts a channel's raw times to sorted Unix times or intervals, without duplicates or overlaps.

Whether times are starts or ends is decided by the first of these that gives an answer: the format, option or
heading; the pattern of times at a daylight-saving change (`wall_clock`); and the file's first and last times
(`labels`).
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from itertools import groupby
from operator import add, gt, lt, sub

from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Channel, Intervals, Label, TimeRange
from common.readings.intervals.labels import infer_label_from_range
from common.readings.intervals.steps import StepRuns, infer_lengths, step_runs, usual_step_in_runs
from common.readings.intervals.wall_clock import Samples, ValueKind, WallClock, offset_at
from common.readings.options import TableOptions
from common.readings.questions import LABEL_ANSWERS, question_error
from common.readings.report import Report, format_duration
from common.readings.text import words
from common.readings.text.dates import fixed_offset_zone, utc_offset
from common.readings.text.role_words import unrecognised_words

# The months in which most countries start or end daylight saving.
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY_WEEKDAY_NUMBER = 6
# Longer intervals hide the shape of the day, so the user is warned. Chosen by judgement.
_COARSE_INTERVAL_SECONDS = 2 * HOUR_SECONDS
# How many rows are examined to detect a newest-first file. Chosen by judgement, to bound the cost.
_ROW_ORDER_SAMPLE_SIZE = 1000


@dataclass(frozen=True)
class Timeline:
    """Converts the times of one file's channels to Unix time. `time_range` spans the whole file."""

    calendar: Calendar
    options: TableOptions
    report: Report
    time_range: TimeRange
    # A one-entry cache. It holds the intervals of the last channel whose times became Unix times by adding a
    # constant. Channels in a file usually have the same times, so the next channel can reuse the intervals.
    _cached_intervals: list[tuple[object, Intervals]] = field(default_factory=list, compare=False, repr=False)

    def points(self, channel: Channel) -> Samples:
        """Return the readings of a counter or sensor state at their Unix times.

        If rows have a start and an end, a reading applies at the end, unless the channel's name says 'start'.
        """
        samples = _oldest_first(channel)
        at_end = samples.lengths and not words.START.matches_whole(
            unrecognised_words(channel.name).rpartition(" ")[2]
        )
        times = list(map(add, samples.times, samples.lengths)) if at_end else samples.times
        clock = WallClock(self._resolve_zone(channel), times, self.report)
        located = clock.to_unix_time(Samples(times, [], samples.values), ValueKind.POINT, 0, str(channel))
        return self._deduplicate(channel, located.sorted_by_time(), may_disagree=channel.origin == "state")

    def intervals(self, channel: Channel, kind: ValueKind) -> Intervals:
        """Return the channel's values over sorted, disjoint intervals of Unix time."""
        clock = channel.clock, channel.is_unix_time, channel.in_utc, channel.label, channel.likely_label
        timing = kind, clock, channel.times.tobytes(), channel.lengths.tobytes()
        for last_timing, last in self._cached_intervals:
            if last_timing == timing:
                return Intervals(last.starts.copy(), last.ends.copy(), channel.values.tolist())
        intervals = self._place_intervals(channel, kind)
        if self._rows_match_intervals(channel, intervals.starts):
            self._cached_intervals[:] = [
                (timing, Intervals(intervals.starts.copy(), intervals.ends.copy(), []))
            ]
        return intervals

    def _rows_match_intervals(self, channel: Channel, starts: list[float]) -> bool:
        """Return whether row i became interval i for every row, so that the intervals can be cached.

        This requires every time to be shifted by the same amount, and the period to have no clock change.
        With clock changes, rows can be dropped in spring and as many added in autumn. The counts and shifts
        would then match, although the values in between had moved to other positions.
        """
        times = channel.times.tolist()
        if len(starts) != len(times) or len(set(map(sub, starts, times))) != 1:
            return False
        return not WallClock(self._resolve_zone(channel), times, self.report).has_changes

    def _place_intervals(self, channel: Channel, kind: ValueKind) -> Intervals:
        """Convert the channel's rows to intervals of Unix time, without using the cache."""
        samples = _oldest_first(channel)
        runs = [] if samples.lengths and min(samples.lengths) > 0 else step_runs(samples.times)
        step = self._step_seconds(samples, runs)
        zone = self._resolve_zone(channel)
        ends = not samples.lengths and self._resolve_label(channel, zone, samples.times, step, kind) == "end"
        clock = WallClock(zone, samples.times, self.report)
        if not (samples.lengths or self.options.interval_minutes):
            samples.lengths = infer_lengths(samples.times, runs, step, ends, self.report)
        if ends:
            labels = clock.use_offset_before_change(samples.times)
            samples.times = list(map(sub, labels, samples.lengths or [step] * len(labels)))
        self.report.describe(
            f"Each value covers {format_duration(step)}, {'ending' if ends else 'starting'} at its time"
            f"{'' if channel.lengths else ' (--label)'}."
        )
        if kind is ValueKind.AMOUNT and step > _COARSE_INTERVAL_SECONDS:
            self.report.note(
                f"Each value covers {format_duration(step)} and is spread evenly, which hides the "
                "shape of the day. Export hourly or finer readings if you can."
            )
        samples = clock.to_unix_time(samples, kind, step, str(channel))
        if not samples.times:
            return Intervals([], [], [])
        samples = samples.sorted_by_time()
        if not all(map(lt, samples.times, samples.times[1:])):
            if kind is ValueKind.AMOUNT and not (channel.clock or channel.is_unix_time):
                samples = self._merge_hour_repeated_by_another_zone(channel, samples, step)
            samples = self._deduplicate(channel, samples)
        lengths = [n if n > 0 else step for n in samples.lengths] or [step] * len(samples.times)
        intervals = Intervals(samples.times, list(map(add, samples.times, lengths)), samples.values)
        return self._remove_overlaps(channel, intervals)

    def _resolve_zone(self, channel: Channel) -> tzinfo:
        """Return the time zone in which the channel's times are written, and record it in the report."""
        stated, zone = self.options.file_timezone, self.calendar.zone
        if channel.is_unix_time:
            self.report.describe("Times carry their own offset from UTC.")
            return UTC
        if stated is None:
            clock = channel.clock or zone
        elif stated.lower() == "standard":
            seasons = (
                channel.times[0],
                channel.times[0] + 122 * DAY_SECONDS,
                channel.times[0] - 122 * DAY_SECONDS,
            )
            clock = fixed_offset_zone(min(offset_at(zone, instant) for instant in seasons))
        elif (offset := utc_offset(stated)) is not None and stated.lower() not in ("cet", "eet", "wet"):
            clock = fixed_offset_zone(offset)
        else:
            try:
                clock = zone_named(stated)
            except InputError as error:
                raise InputError(
                    f"--file-timezone: {error} An offset, or 'standard', will also do."
                ) from None
        description = (
            f"{clock} all year" if clock.utcoffset(None) is not None else f"wall-clock time in {clock}"
        )
        self.report.describe(f"Times are {description} (--file-timezone).")
        return clock

    def _step_seconds(self, samples: Samples, runs: StepRuns) -> float:
        """Return the usual interval length in seconds.

        Use the lengths that the file states, or else --interval-minutes, or else the usual step between
        times.
        """
        if stated := Counter(filter(lambda length: length > 0, samples.lengths)):
            return stated.most_common(1)[0][0]
        if self.options.interval_minutes:
            return self.options.interval_minutes * 60
        if step := usual_step_in_runs(runs):
            return step
        self.report.note("A lone reading is taken to cover one slot. If not, give --interval-minutes.")
        return self.calendar.slot_seconds

    def _resolve_label(
        self, channel: Channel, clock: tzinfo, wall_times: list[float], step: float, kind: ValueKind
    ) -> Label:
        """Return whether the channel's times mark the starts or the ends of their intervals."""
        if channel.label:
            return channel.label
        if WallClock(clock, wall_times, self.report).proves_end_labels(wall_times, step):
            self.report.describe("Only the ends of intervals explain the times at the clock change.")
            return "end"
        label = infer_label_from_range(channel, self.time_range, clock, step, self.report)
        # A label of None means that the times could be starts or ends. For energy, ask the user. For prices,
        # assume starts, because a price feed may begin at any hour.
        if label is None and kind is ValueKind.AMOUNT:
            cause = (
                f"the times begin {format_duration(step)} past midnight, or stop at midnight, so they may be "
                "the ends of their intervals."
            )
            raise question_error(self.report.source, cause, "What do the times mark?", "label", LABEL_ANSWERS)
        return label or "start"

    def _merge_hour_repeated_by_another_zone(
        self, channel: Channel, samples: Samples, step: float
    ) -> Samples:
        """Sum the two copies of an hour that is repeated early on a Sunday in a clock-change month.

        Such a repeat comes from a daylight-saving change in a time zone other than the community's.
        """
        rows_at: dict[float, list[int]] = defaultdict(list)
        for row, time in enumerate(samples.times):
            rows_at[time].append(row)
        repeats = sorted(time for time, rows in rows_at.items() if len(rows) > 1)
        dropped = set()
        for _, group in groupby(repeats, key=lambda time: self.calendar.day_at(time).date):
            times = list(group)
            local = datetime.fromtimestamp(times[0], self.calendar.zone)
            pairs = [rows_at[time] for time in times]
            if (
                (
                    local.weekday() == _SUNDAY_WEEKDAY_NUMBER
                    and local.hour < 4
                    and local.month in _CLOCK_CHANGE_MONTHS
                )
                and len(times) * step == times[-1] + step - times[0] == HOUR_SECONDS
                and all(len(pair) == 2 for pair in pairs)
                and any(samples.values[first] != samples.values[second] for first, second in pairs)
            ):
                for first, second in pairs:
                    samples.values[first] += samples.values[second]
                    dropped.add(second)
                self.report.note(
                    f"An hour is given twice on a night when the clock in {self.calendar.zone} does not "
                    "go back, and both are added. The file seems to be from another place: check --timezone.",
                    f"{channel}, {self.report.format_time(times[0])}",
                )
        return samples.select([row for row in range(len(samples.times)) if row not in dropped])

    def _deduplicate(self, channel: Channel, samples: Samples, may_disagree: bool = False) -> Samples:
        """Remove duplicate times, keeping the last non-missing reading for each.

        Two readings conflict if they have the same time but different values. Raise InputError if there are
        several conflicts, and they exceed a tenth of the readings (a share chosen by judgement). Any number
        of conflicts is allowed if the channel is `revisable` or `may_disagree` is true.
        """
        times, values = samples.times, samples.values
        kept: dict[tuple[float, float], int] = {}
        conflicts = []
        for row in range(len(times)):
            key = (times[row], samples.lengths[row] if samples.lengths else 0)
            if key in kept and math.isnan(values[row]):
                continue
            if key in kept and values[kept[key]] == values[row]:
                self.report.note(
                    "A reading that is repeated counts once.",
                    self._describe_channel_and_time(channel, times[row]),
                )
            elif key in kept and not math.isnan(values[kept[key]]):
                conflicts.append(times[row])
            kept[key] = row
        if len(conflicts) > max(1, len(kept) // 10) and not (channel.revisable or may_disagree):
            raise self.report.input_error(
                f"{len(conflicts):,} readings of {channel} share a time with a different one, the first at "
                f"{self.report.format_time(conflicts[0])}. If the file holds several series, name the column "
                f"that tells them apart with {self.options.SERIES_OPTIONS}, "
                "or read one file or sheet with --part. "
                "If the times of day are in a column that was missed, write them as 13:30."
            )
        if conflicts:
            sentence = "Of two different readings for one time, the later in the file is used."
            self.report.note(sentence, self._describe_channel_and_time(channel, conflicts[0]), len(conflicts))
        return samples.select([kept[key] for key in sorted(kept)])

    def _remove_overlaps(self, channel: Channel, intervals: Intervals) -> Intervals:
        """Remove overlaps.

        If one interval contains another, keep the shorter. If two overlap partly, end the earlier where the
        later starts.
        """
        starts, ends = intervals.starts, intervals.ends
        if not any(map(lt, starts[1:], ends)):
            return intervals
        kept = [0]
        for row in range(1, len(starts)):
            last = kept[-1]
            if starts[last] < starts[row] and ends[last] < ends[row]:
                ends[last] = min(ends[last], starts[row])
                kept.append(row)
                continue
            sentence = "A reading that spans finer ones is left out."
            self.report.note(sentence, self._describe_channel_and_time(channel, starts[row]))
            if ends[row] - starts[row] < ends[last] - starts[last]:
                kept[-1] = row
        return Intervals(*([part[row] for row in kept] for part in (starts, ends, intervals.values)))

    def _describe_channel_and_time(self, channel: Channel, instant: float) -> str:
        return f"{channel}, {self.report.format_time(instant)}"


def _oldest_first(channel: Channel) -> Samples:
    """Return the readings in file order, reversed if the file runs newest first.

    They are not sorted, because only their order distinguishes the two occurrences of the hour that repeats
    when clocks go back.
    """
    samples = Samples(channel.times.tolist(), channel.lengths.tolist(), channel.values.tolist())
    times = samples.times[:_ROW_ORDER_SAMPLE_SIZE]
    if sum(map(lt, times[1:], times)) > sum(map(gt, times[1:], times)):
        return Samples(samples.times[::-1], samples.lengths[::-1], samples.values[::-1])
    return samples
