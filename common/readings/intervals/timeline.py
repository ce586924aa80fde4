"""Puts a channel's readings in order on the line of time, each once, each with its interval."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import groupby
from operator import add, gt, lt, sub

from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Channel, Intervals, Label
from common.readings.intervals.labels import Extent, label_by_days
from common.readings.intervals.steps import Runs, lengths_of, runs_of, usual_in
from common.readings.intervals.wall_clock import Kind, Samples, WallClock, offset_at
from common.readings.options import TableOptions
from common.readings.report import Report, spoken_length
from common.readings.text import words
from common.readings.text.dates import fixed_clock, utc_offset
from common.readings.text.role_words import unexplained

_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY = 6
_LONGEST_USEFUL_SECONDS = 2 * HOUR_SECONDS
_READINGS_FOR_DIRECTION = 1000


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    options: TableOptions
    report: Report
    extent: Extent

    def points(self, channel: Channel) -> Samples:
        """Counters and states, which hold at an instant: its row's end, unless named for the start."""
        samples = _in_file_order(channel)
        at_end = samples.lengths and not words.START.make_up(unexplained(channel.name).rpartition(" ")[2])
        times = list(map(add, samples.times, samples.lengths)) if at_end else samples.times
        clock = WallClock(self._clock(channel), times, self.report)
        located = clock.instants(Samples(times, [], samples.values), Kind.POINT, 0, str(channel))
        return self._each_once(channel, located.in_order(), may_disagree=channel.origin == "state")

    def intervals(self, channel: Channel, kind: Kind) -> Intervals:
        samples = _in_file_order(channel)
        runs = [] if samples.lengths and min(samples.lengths) > 0 else runs_of(samples.times)
        step = self._step(samples, runs)
        zone = self._clock(channel)
        ends = not samples.lengths and self._label(channel, zone, samples.times, step, kind) == "end"
        clock = WallClock(zone, samples.times, self.report)
        if not (samples.lengths or self.options.interval_minutes):
            samples.lengths = lengths_of(samples.times, runs, step, ends, self.report)
        if ends:
            labels = clock.on_old_time(samples.times)
            samples.times = list(map(sub, labels, samples.lengths or [step] * len(labels)))
        self.report.describe(
            f"Each value covers {spoken_length(step)}, {'ending' if ends else 'starting'} at its time"
            f"{'' if channel.lengths else ' (--label)'}."
        )
        if kind is Kind.AMOUNT and step > _LONGEST_USEFUL_SECONDS:
            self.report.note(
                f"Each value covers {spoken_length(step)} and is spread evenly, which hides the shape of the "
                "day. Export hourly or finer readings if you can."
            )
        samples = clock.instants(samples, kind, step, str(channel))
        if not samples.times:
            return Intervals([], [], [])
        samples = samples.in_order()
        if not all(map(lt, samples.times, samples.times[1:])):
            if kind is Kind.AMOUNT and not (channel.clock or channel.exact):
                samples = self._add_foreign_clock_changes(channel, samples, step)
            samples = self._each_once(channel, samples)
        lengths = [n if n > 0 else step for n in samples.lengths] or [step] * len(samples.times)
        intervals = Intervals(samples.times, list(map(add, samples.times, lengths)), samples.values)
        return self._without_overlaps(channel, intervals)

    def _clock(self, channel: Channel) -> tzinfo:
        stated, zone = self.options.file_timezone, self.calendar.zone
        if channel.exact:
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
            clock = fixed_clock(min(offset_at(zone, instant) for instant in seasons))
        elif (offset := utc_offset(stated)) is not None and stated.lower() not in ("cet", "eet", "wet"):
            clock = fixed_clock(offset)
        else:
            try:
                clock = zone_named(stated)
            except InputError as error:
                raise InputError(
                    f"--file-timezone: {error} An offset, or 'standard', will also do."
                ) from None
        manner = f"{clock} all year" if clock.utcoffset(None) is not None else f"wall-clock time in {clock}"
        self.report.describe(f"Times are {manner} (--file-timezone).")
        return clock

    def _step(self, samples: Samples, runs: Runs) -> float:
        if stated := Counter(filter(lambda length: length > 0, samples.lengths)):
            return stated.most_common(1)[0][0]
        if self.options.interval_minutes:
            return self.options.interval_minutes * 60
        if step := usual_in(runs):
            return step
        self.report.note("A lone reading is taken to cover one slot. If not, give --interval-minutes.")
        return self.calendar.slot_seconds

    def _label(self, channel: Channel, clock: tzinfo, walls: list[float], step: float, kind: Kind) -> Label:
        if channel.label:
            return channel.label
        if WallClock(clock, walls, self.report).shows_ends(walls, step):
            self.report.describe("Only the ends of intervals explain the times at the clock change.")
            return "end"
        label = label_by_days(channel, self.extent, clock, step, self.report)
        # Prices come as a window that moves on with the day, and may begin at any hour.
        if label is None and kind is Kind.AMOUNT:
            raise self.report.refusal(
                f"the times begin {spoken_length(step)} past midnight, or stop at midnight, so they may be "
                "the ends of their intervals. Say which with --label end or --label start."
            )
        return label or "start"

    def _add_foreign_clock_changes(self, channel: Channel, samples: Samples, step: float) -> Samples:
        """One hour given twice, early on a Sunday in spring or autumn, is another zone's clock change."""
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
                (local.weekday() == _SUNDAY and local.hour < 4 and local.month in _CLOCK_CHANGE_MONTHS)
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
                    f"{channel}, {self.report.when(times[0])}",
                )
        return samples.picked([row for row in range(len(samples.times)) if row not in dropped])

    def _each_once(self, channel: Channel, samples: Samples, may_disagree: bool = False) -> Samples:
        times, values = samples.times, samples.values
        kept: dict[tuple[float, float], int] = {}
        conflicts = []
        for row in range(len(times)):
            key = (times[row], samples.lengths[row] if samples.lengths else 0)
            if key in kept and math.isnan(values[row]):
                continue
            if key in kept and values[kept[key]] == values[row]:
                self.report.note("A reading that is repeated counts once.", self._place(channel, times[row]))
            elif key in kept and not math.isnan(values[kept[key]]):
                conflicts.append(times[row])
            kept[key] = row
        if len(conflicts) > max(1, len(kept) // 10) and not (channel.revisable or may_disagree):
            raise self.report.refusal(
                f"{len(conflicts):,} readings of {channel} share a time with a different one, the first at "
                f"{self.report.when(conflicts[0])}. If the file holds several series, name the column "
                f"that tells them apart with {self.options.APART}, or read one file or sheet with --part. "
                "If the times of day are in a column that was missed, write them as 13:30."
            )
        if conflicts:
            sentence = "Of two different readings for one time, the later in the file is used."
            self.report.note(sentence, self._place(channel, conflicts[0]), len(conflicts))
        return samples.picked([kept[key] for key in sorted(kept)])

    def _without_overlaps(self, channel: Channel, intervals: Intervals) -> Intervals:
        """Where a summary lies over finer readings, the finer are kept. A slight overlap is trimmed."""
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
            self.report.note(sentence, self._place(channel, starts[row]))
            if ends[row] - starts[row] < ends[last] - starts[last]:
                kept[-1] = row
        return Intervals(*([part[row] for row in kept] for part in (starts, ends, intervals.values)))

    def _place(self, channel: Channel, instant: float) -> str:
        return f"{channel}, {self.report.when(instant)}"


def _in_file_order(channel: Channel) -> Samples:
    """Turned round if the file runs newest first. The order within a repeated hour tells its passes apart."""
    samples = Samples(channel.times.tolist(), channel.lengths.tolist(), channel.values.tolist())
    times = samples.times[:_READINGS_FOR_DIRECTION]
    if sum(map(lt, times[1:], times)) > sum(map(gt, times[1:], times)):
        return Samples(samples.times[::-1], samples.lengths[::-1], samples.values[::-1])
    return samples
