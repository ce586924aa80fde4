"""Turns a channel of energy, power or running totals into kWh per interval."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from operator import gt, lt
from statistics import median

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, KILO, Channel, Intervals
from common.readings.homes.counters import CounterReader
from common.readings.intervals.steps import usual_step
from common.readings.intervals.timeline import Timeline
from common.readings.intervals.wall_clock import Kind, Samples
from common.readings.options import ReadOptions
from common.readings.text import words

_READINGS_JUDGED = 2000
# A home's power is seldom above this for long. Figures that would put it there are in W, or are totals.
_MOST_USUAL_KW = 15
# Rising this often with hardly a fall is no accident.
_TELLING_RISES = 20
_SUSPECT_RISES = 5
_DOUBTFUL_RISES = 8


class _Shape(Enum):
    COUNTER = auto()
    DOUBTFUL = auto()
    STILL = auto()  # never moves, and is too large for an interval
    STEADY = auto()  # never falls, but is small: a counter only if it stands beside one
    INTERVALS = auto()


def is_power(channel: Channel) -> bool:
    return channel.unit.endswith("W") if channel.unit else words.POWER.within(channel.name)


@dataclass(frozen=True)
class EnergyReader:
    """Reads the channels of one home."""

    channels: list[Channel]
    timeline: Timeline
    options: ReadOptions

    def kwh(self, channel: Channel) -> tuple[Intervals, str]:
        """The intervals, and a few words on what the channel held."""
        unit = self._unit(channel)
        scale = KILO[unit]
        if unit.endswith("W"):
            return self._from_power(channel, unit)
        if self._is_counter(channel):
            points = self.timeline.points(channel)
            points.values = [value * scale for value in points.values]
            reader = CounterReader(points, self.options.max_kw, str(channel), self.timeline.report)
            return reader.intervals(), f"a running total in {unit}"
        intervals = self.timeline.intervals(channel, Kind.AMOUNT)
        if scale != 1:
            intervals.values[:] = [value * scale for value in intervals.values]
        return intervals, f"energy in {unit}"

    def _from_power(self, channel: Channel, unit: str) -> tuple[Intervals, str]:
        if self.options.values == "counter" and all(self._unit(c).endswith("W") for c in self.channels):
            raise self.timeline.report.refusal(f"{channel} is in {unit}, so it is no counter. Check --unit.")
        if channel.origin == "state":
            power, held = _held(self.timeline.points(channel)), f"power in {unit}, held until it changes"
        else:
            power, held = self.timeline.intervals(channel, Kind.AMOUNT), f"mean power in {unit}"
        spans = zip(power.starts, power.ends, power.values, strict=True)
        energy = [value * KILO[unit] * (end - start) / HOUR_SECONDS for start, end, value in spans]
        return Intervals(power.starts, power.ends, energy), held

    def _unit(self, channel: Channel) -> str:
        # --unit answers for the series that lack one. Only if none does is it a correction.
        corrected = self.options.unit if all(other.unit for other in self.channels) else None
        if stated := corrected or channel.unit or self.options.unit:
            return stated
        unit = _unit_by_size(channel) if channel.origin == "state" else None
        if unit is None:
            raise self.timeline.report.refusal(
                f"nothing gives the unit of {channel}. Say what it is with --unit kWh, Wh, kW or W."
            )
        self.timeline.report.note(
            f"The file gives no unit, and the size of the values points to {unit}. If not, give --unit."
        )
        return unit

    def _is_counter(self, channel: Channel) -> bool:
        if self.options.values:
            return self.options.values == "counter"
        shape = self._shapes[channel]
        if shape in (_Shape.COUNTER, _Shape.INTERVALS):
            return shape is _Shape.COUNTER
        others, shapes = self._shapes.keys(), self._shapes.values()
        still_beside_rising = (
            _Shape.STILL in shapes and _Shape.INTERVALS not in shapes and any(map(_rises, others))
        )
        if _Shape.COUNTER in shapes or still_beside_rising:
            return True
        if shape is not _Shape.STEADY or (_rises(channel) >= _DOUBTFUL_RISES and not channel.label):
            raise self.timeline.report.refusal(
                f"{channel} may be a running total, or the energy of each interval. "
                "Say which with --values counter or --values interval."
            )
        if _rises(channel) >= _SUSPECT_RISES:
            sentence = "Values that hardly ever fall are read as energy per interval"
            self.timeline.report.note(f"{sentence}. If they are totals, give --values counter.", str(channel))
        return False

    @cached_property
    def _shapes(self) -> dict[Channel, _Shape]:
        return {
            channel: self._shape(channel)
            for channel in self.channels
            if not self._unit(channel).endswith("W")
        }

    def _shape(self, channel: Channel) -> _Shape:
        if channel.never_counts:
            return _Shape.INTERVALS
        times, values = _first_readings(channel)
        is_state = channel.origin == "state"
        if not (step := usual_step(times)):
            return _Shape.COUNTER if is_state else _Shape.INTERVALS
        rises, falls = sum(map(gt, values[1:], values)), sum(map(lt, values[1:], values))
        high_kwh = sorted(values)[len(values) * 3 // 4] * KILO[self._unit(channel)]
        high_kw = high_kwh / step * HOUR_SECONDS
        # A glitch is one fall and one rise, and a daily total falls once a day.
        hardly_falls = falls * 6 <= rises or (falls <= min(rises, 2) and high_kw > 10 * self.options.max_kw)
        named = words.COUNTER.within(channel.name) and (step < DAY_SECONDS or not falls)
        if (is_state or named) and falls * 2 <= max(rises, 2):
            return _Shape.COUNTER
        if not hardly_falls:
            return _Shape.DOUBTFUL if is_state else _Shape.INTERVALS
        total = words.TOTAL.within(channel.name) and rises >= _TELLING_RISES
        if rises and (total or high_kw > self.options.max_kw):
            return _Shape.COUNTER
        if not rises and high_kw > self.options.max_kw and len(values) > 2:
            return _Shape.STILL
        return _Shape.DOUBTFUL if rises and high_kw > _MOST_USUAL_KW else _Shape.STEADY


def _rises(channel: Channel) -> int:
    _, values = _first_readings(channel)
    return sum(map(gt, values[1:], values))


def _first_readings(channel: Channel) -> tuple[list[float], list[float]]:
    """Times and values in order, from just before the first that is above zero."""
    first = max(next((index for index, value in enumerate(channel.values) if value > 0), 0) - 1, 0)
    judged = slice(first, first + _READINGS_JUDGED)
    readings = Samples(channel.times[judged].tolist(), [], channel.values[judged].tolist()).in_order()
    if math.isnan(sum(readings.values)):
        readings = readings.picked(
            [row for row, value in enumerate(readings.values) if not math.isnan(value)]
        )
    return readings.times, readings.values


def _unit_by_size(channel: Channel) -> str | None:
    """Home Assistant exports no unit. Its energy is mostly in kWh, and its power in W."""
    times, values = _first_readings(channel)
    if is_power(channel):
        return "W" if median([abs(value) for value in values if value] or [0]) > _MOST_USUAL_KW else None
    steps = zip(pairwise(times), pairwise(values), strict=True)
    rates = [
        (b - a) / (end - start) * HOUR_SECONDS for (start, end), (a, b) in steps if b > a and end > start
    ]
    return "kWh" if median(rates or [0]) < _MOST_USUAL_KW else None


def _held(points: Samples) -> Intervals:
    """A state is recorded when it changes. Zero may last all night; any other value is stale in two hours."""
    times, values = points.times, points.values
    ends = [
        min(following, time + (2 * HOUR_SECONDS if value else DAY_SECONDS))
        for time, following, value in zip(times, times[1:], values, strict=False)
    ]
    return Intervals(times[:-1], ends, values[:-1])
