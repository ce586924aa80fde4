"""Converts a channel of energy, power or cumulative counter readings to kWh per interval.

The unit distinguishes power from energy. Whether energy is cumulative is inferred from the channel's name and
first readings: a counter rarely falls, and its values are too large to be the energy of one interval. An
unclear channel is a counter if the home has another counter; otherwise the user is asked.

The thresholds in this module were chosen by judgement.
"""

import math
from array import array
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from operator import gt, le, lt
from statistics import median

from common.readings.channel import (
    DAY_SECONDS,
    HOUR_SECONDS,
    TO_KWH_OR_KW,
    Channel,
    Intervals,
    cache_by_times,
)
from common.readings.homes.counters import CounterReader
from common.readings.intervals.steps import usual_step
from common.readings.intervals.timeline import Timeline
from common.readings.intervals.wall_clock import Samples, ValueKind
from common.readings.options import ReadOptions
from common.readings.questions import question_error
from common.readings.text import words

# How many readings are examined to classify a channel: about six weeks of half-hours.
_SAMPLE_READINGS = 2000
# A home seldom sustains more power than this. Values that imply more are probably in W, or cumulative.
_MAX_TYPICAL_KW = 15
# A channel whose values hardly ever fall may be a cumulative counter. These thresholds apply to the number of
# times that its value rises. From _RISES_FOR_COUNTER rises, a channel named 'total' is read as a counter.
# From _RISES_FOR_WARNING rises, the user gets a warning. From _RISES_FOR_QUESTION rises, the user is asked
# whether it is a counter, unless the file marks its times as interval starts or ends.
_RISES_FOR_COUNTER = 20
_RISES_FOR_WARNING = 5
_RISES_FOR_QUESTION = 8


class _CounterEvidence(Enum):
    """What a channel's values suggest about whether it is a cumulative counter."""

    COUNTER = auto()
    AMBIGUOUS = auto()
    # The values never rise, and are too large to be the energy of one interval.
    LARGE_AND_FLAT = auto()
    # The values hardly ever fall, but are small. The channel is read as a counter only if the home has
    # another counter.
    SMALL_AND_RISING = auto()
    INTERVALS = auto()


def is_power(channel: Channel) -> bool:
    return channel.unit.endswith("W") if channel.unit else words.POWER.found_in(channel.name)


@dataclass(frozen=True)
class EnergyReader:
    """Converts the channels of one home to kWh per interval."""

    channels: list[Channel]
    timeline: Timeline
    options: ReadOptions

    def read_kwh(self, channel: Channel) -> tuple[Intervals, str]:
        """Return the channel's kWh per interval, and a phrase for the report such as 'energy in Wh'."""
        unit = self._resolve_unit(channel)
        scale = TO_KWH_OR_KW[unit]
        if unit.endswith("W"):
            return self._kwh_from_power(channel, unit)
        if self._is_counter(channel):
            points = self.timeline.points(channel)
            points.values = [value * scale for value in points.values]
            reader = CounterReader(points, self.options.max_kw, str(channel), self.timeline.report)
            return reader.intervals(), f"a running total in {unit}"
        intervals = self.timeline.intervals(channel, ValueKind.AMOUNT)
        if scale != 1:
            intervals.values[:] = [value * scale for value in intervals.values]
        return intervals, f"energy in {unit}"

    def _kwh_from_power(self, channel: Channel, unit: str) -> tuple[Intervals, str]:
        if self.options.values == "counter" and all(
            self._resolve_unit(c).endswith("W") for c in self.channels
        ):
            raise self.timeline.report.input_error(
                f"{channel} is in {unit}, so it is no counter. Check --unit."
            )
        if channel.origin == "state":
            power, contents = (
                _states_to_intervals(self.timeline.points(channel)),
                f"power in {unit}, held until it changes",
            )
        else:
            power, contents = self.timeline.intervals(channel, ValueKind.AMOUNT), f"mean power in {unit}"
        spans = zip(power.starts, power.ends, power.values, strict=True)
        energy = [value * TO_KWH_OR_KW[unit] * (end - start) / HOUR_SECONDS for start, end, value in spans]
        return Intervals(power.starts, power.ends, energy), contents

    def _resolve_unit(self, channel: Channel) -> str:
        """Return the channel's unit, from the file, the --unit option or the size of its values."""
        # --unit normally applies only to channels without a unit. If all have a unit, it overrides them.
        override = self.options.unit if all(other.unit for other in self.channels) else None
        if stated := override or channel.unit or self.options.unit:
            return stated
        unit = _infer_unit_from_magnitude(channel) if channel.origin == "state" else None
        if unit is None:
            raise question_error(
                self.timeline.report.source,
                f"nothing gives the unit of {channel}.",
                "Which unit is it?",
                "unit",
                {
                    "kWh": "Energy in kilowatt-hours (kWh)",
                    "Wh": "Energy in watt-hours (Wh)",
                    "kW": "Average power in kilowatts (kW)",
                    "W": "Average power in watts (W)",
                },
            )
        self.timeline.report.note(
            f"The file gives no unit, and the size of the values points to {unit}. If not, give --unit."
        )
        return unit

    def _is_counter(self, channel: Channel) -> bool:
        """Return whether the channel is a cumulative counter. Ask the user if that cannot be inferred."""
        if self.options.values:
            return self.options.values == "counter"
        evidence = self._counter_evidence_by_channel[channel]
        if evidence in (_CounterEvidence.COUNTER, _CounterEvidence.INTERVALS):
            return evidence is _CounterEvidence.COUNTER
        all_evidence = self._counter_evidence_by_channel.values()
        flat_beside_rising = (
            _CounterEvidence.LARGE_AND_FLAT in all_evidence
            and _CounterEvidence.INTERVALS not in all_evidence
            and any(map(_count_rises, self._counter_evidence_by_channel))
        )
        if _CounterEvidence.COUNTER in all_evidence or flat_beside_rising:
            return True
        rises = _count_rises(channel)
        if evidence is not _CounterEvidence.SMALL_AND_RISING or (
            rises >= _RISES_FOR_QUESTION and not channel.label
        ):
            raise question_error(
                self.timeline.report.source,
                f"{channel} may be a running total, or the energy of each interval.",
                "Which is it?",
                "values",
                {
                    "counter": "A running total, as on a meter's display",
                    "interval": "The energy of each interval",
                },
            )
        if rises >= _RISES_FOR_WARNING:
            sentence = "Values that hardly ever fall are read as energy per interval"
            self.timeline.report.note(f"{sentence}. If they are totals, give --values counter.", str(channel))
        return False

    @cached_property
    def _counter_evidence_by_channel(self) -> dict[Channel, _CounterEvidence]:
        """For each of the home's energy channels, whether its values look like a cumulative counter's."""
        return {
            channel: self._weigh_counter_evidence(channel)
            for channel in self.channels
            if not self._resolve_unit(channel).endswith("W")
        }

    def _weigh_counter_evidence(self, channel: Channel) -> _CounterEvidence:
        """Judge from the channel's name and first readings whether it is a cumulative counter."""
        if channel.never_cumulative:
            return _CounterEvidence.INTERVALS
        times, values = _first_readings(channel)
        is_state = channel.origin == "state"
        if not (step := _cached_usual_step(times)):
            return _CounterEvidence.COUNTER if is_state else _CounterEvidence.INTERVALS
        rises, falls = sum(map(gt, values[1:], values)), sum(map(lt, values[1:], values))
        # The values fall too often for a cumulative counter. Return early, without examining their size or
        # the channel's name.
        if falls > 2 and falls * 2 > rises:
            return _CounterEvidence.AMBIGUOUS if is_state else _CounterEvidence.INTERVALS
        upper_quartile_kwh = sorted(values)[len(values) * 3 // 4] * TO_KWH_OR_KW[self._resolve_unit(channel)]
        upper_quartile_kw = upper_quartile_kwh / step * HOUR_SECONDS
        # Even a real counter falls sometimes, at a glitch or a daily reset. So allow up to one fall for every
        # six rises.
        hardly_falls = falls * 6 <= rises or (
            falls <= min(rises, 2) and upper_quartile_kw > 10 * self.options.max_kw
        )
        named_as_counter = words.COUNTER.found_in(channel.name) and (step < DAY_SECONDS or not falls)
        if (is_state or named_as_counter) and falls * 2 <= max(rises, 2):
            return _CounterEvidence.COUNTER
        if not hardly_falls:
            return _CounterEvidence.AMBIGUOUS if is_state else _CounterEvidence.INTERVALS
        named_as_total = words.TOTAL.found_in(channel.name) and rises >= _RISES_FOR_COUNTER
        if rises and (named_as_total or upper_quartile_kw > self.options.max_kw):
            return _CounterEvidence.COUNTER
        if not rises and upper_quartile_kw > self.options.max_kw and len(values) > 2:
            return _CounterEvidence.LARGE_AND_FLAT
        return (
            _CounterEvidence.AMBIGUOUS
            if rises and upper_quartile_kw > _MAX_TYPICAL_KW
            else _CounterEvidence.SMALL_AND_RISING
        )


@cache_by_times
def _cached_usual_step(times: "array[float]") -> float | None:
    return usual_step(times.tolist())


def _count_rises(channel: Channel) -> int:
    """Return how many of the channel's first readings are higher than the reading before."""
    # Return early for an all-zero channel. Such channels are common: a home without PV never exports.
    if _is_all_zero(channel):
        return 0
    _, values = _first_readings(channel)
    return sum(map(gt, values[1:], values))


def _is_all_zero(channel: Channel) -> bool:
    raw = channel.values.tobytes()
    return raw == bytes(len(raw))


def _first_readings(channel: Channel) -> tuple["array[float]", list[float]]:
    """Return up to _SAMPLE_READINGS of the channel's times and values, sorted by time and without blanks.

    The sample starts one reading before the first positive value, to skip any leading zeros.
    """
    positive = (index for index, value in enumerate(channel.values) if value > 0.0)
    first = 0 if _is_all_zero(channel) else max(next(positive, 0) - 1, 0)
    sample = slice(first, first + _SAMPLE_READINGS)
    times, values = channel.times[sample], channel.values[sample].tolist()
    if _is_sorted(times) and not math.isnan(sum(values)):
        return times, values
    known_rows = [row for row, value in enumerate(values) if not math.isnan(value)]
    readings = Samples(times.tolist(), [], values).select(known_rows).sorted_by_time()
    return array("d", readings.times), readings.values


@cache_by_times
def _is_sorted(times: "array[float]") -> bool:
    return all(map(le, times, times[1:]))


def _infer_unit_from_magnitude(channel: Channel) -> str | None:
    """Infer the unit of a Home Assistant sensor, whose export states none.

    Return the usual unit (W for power, kWh for energy) if the size of the values fits it, and otherwise None.
    """
    times, values = _first_readings(channel)
    if is_power(channel):
        return "W" if median([abs(value) for value in values if value] or [0]) > _MAX_TYPICAL_KW else None
    steps = zip(pairwise(times), pairwise(values), strict=True)
    rates = [
        (b - a) / (end - start) * HOUR_SECONDS for (start, end), (a, b) in steps if b > a and end > start
    ]
    return "kWh" if median(rates or [0]) < _MAX_TYPICAL_KW else None


def _states_to_intervals(points: Samples) -> Intervals:
    """Convert sensor states, which are recorded only when they change, to intervals.

    Each value lasts until the next reading, but for at most two hours. A value of zero may last up to a day,
    because PV stays at zero all night.
    """
    times, values = points.times, points.values
    ends = [
        min(following, time + (2 * HOUR_SECONDS if value else DAY_SECONDS))
        for time, following, value in zip(times, times[1:], values, strict=False)
    ]
    return Intervals(times[:-1], ends, values[:-1])
