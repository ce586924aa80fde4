"""Turns a channel of energy, power or running totals into kWh per interval."""

import math
from itertools import pairwise
from operator import gt, itemgetter, lt
from statistics import median

from common.readings import words
from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Channel, Intervals
from common.readings.counters import CounterReader
from common.readings.options import ReadOptions
from common.readings.timeline import Timeline, usual_step
from common.readings.wall_clock import Kind, Samples

_KILO = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0, "W": 0.001, "kW": 1.0, "MW": 1000.0}
_POWER = words.Words("power* vermogen leistung puissance")
_READINGS_JUDGED = 3000
# Rising this often with hardly a fall is no accident.
_TELLING_RISES = 20
# No home's power is usually above this, so a larger figure without a unit is not in kW.
_MOST_USUAL_KW = 25


def is_power(channel: Channel) -> bool:
    return channel.unit.endswith("W") if channel.unit else _POWER.within(channel.name)


def energy_kwh(channel: Channel, timeline: Timeline, options: ReadOptions) -> tuple[Intervals, str]:
    """The intervals, and a few words on what the channel held."""
    unit = options.unit or channel.unit or _unit_of_states(channel, timeline)
    scale = _KILO[unit]
    if unit.endswith("W"):
        if options.values == "counter":
            raise timeline.report.refusal(f"{channel} is in {unit}, so it is no counter. Check --unit.")
        if channel.origin == "state":
            power, held = _held(timeline.points(channel)), f"power in {unit}, held until it changes"
        else:
            power, held = timeline.intervals(channel, Kind.AMOUNT), f"mean power in {unit}"
        spans = zip(power.starts, power.ends, power.values, strict=True)
        energy = [value * scale * (end - start) / HOUR_SECONDS for start, end, value in spans]
        return Intervals(power.starts, power.ends, energy), held
    if _is_counter(channel, scale, timeline, options):
        points = timeline.points(channel)
        points.values = [value * scale for value in points.values]
        reader = CounterReader(points, options.max_kw, str(channel), timeline.report)
        return reader.intervals(), f"a running total in {unit}"
    intervals = timeline.intervals(channel, Kind.AMOUNT)
    if scale != 1:
        intervals.values[:] = [value * scale for value in intervals.values]
    return intervals, f"energy in {unit}"


def _first_readings(channel: Channel) -> tuple[list[float], list[float]]:
    """Times and values in order, from the first that are not zero."""
    pairs = sorted(zip(channel.times, channel.values, strict=True), key=itemgetter(0))
    first = max(next((index for index, pair in enumerate(pairs) if pair[1] > 0), 0) - 1, 0)
    known = [pair for pair in pairs[first : first + _READINGS_JUDGED] if not math.isnan(pair[1])]
    return [time for time, _ in known], [value for _, value in known]


def _unit_of_states(channel: Channel, timeline: Timeline) -> str:
    """Home Assistant exports no unit. Only one of kWh and Wh, or of kW and W, makes sense for a home."""
    times, values = _first_readings(channel)
    unit = None
    if channel.origin == "state" and is_power(channel):
        unit = "W" if median([abs(value) for value in values if value] or [0]) > _MOST_USUAL_KW else None
    elif channel.origin == "state":
        steps = zip(pairwise(times), pairwise(values), strict=True)
        rates = [
            (b - a) / (end - start) * HOUR_SECONDS for (start, end), (a, b) in steps if b > a and end > start
        ]
        unit = "kWh" if median(rates or [0]) < _MOST_USUAL_KW else None
    if unit is None:
        raise timeline.report.refusal(
            f"nothing gives the unit of {channel}. Say what it is with --unit kWh, Wh, kW or W."
        )
    timeline.report.note(
        f"The file gives no unit, and the size of the values points to {unit}. If not, give --unit."
    )
    return unit


def _is_counter(channel: Channel, scale: float, timeline: Timeline, options: ReadOptions) -> bool:
    if options.values:
        return options.values == "counter"
    if channel.counter is not None:
        return channel.counter
    times, values = _first_readings(channel)
    rises, falls = sum(map(gt, values[1:], values)), sum(map(lt, values[1:], values))
    step = usual_step(times)
    if not step:
        return channel.origin == "state"
    named = channel.origin == "state" or (words.COUNTER.within(channel.name) and step < DAY_SECONDS)
    too_large = median(values) * scale / step * HOUR_SECONDS > options.max_kw / 2
    # A glitch is one fall and one rise, and a daily total falls once a day.
    hardly_falls = falls * 6 <= rises or falls <= 1
    if (named and falls * 2 <= max(rises, 2)) or (too_large and hardly_falls):
        return True
    if channel.origin == "state" or (hardly_falls and rises >= _TELLING_RISES and not channel.label):
        if words.TOTAL.within(channel.name) and hardly_falls:
            return True
        raise timeline.report.refusal(
            f"{channel} may be a running total, or the energy of each interval. "
            "Say which with --values counter or --values interval."
        )
    return False


def _held(points: Samples) -> Intervals:
    """A state is recorded when it changes. Zero may last all night; any other value is stale in two hours."""
    times, values = points.times, points.values
    ends = [
        min(following, time + (2 * HOUR_SECONDS if value else DAY_SECONDS))
        for time, following, value in zip(times, times[1:], values, strict=False)
    ]
    return Intervals(times[:-1], ends, values[:-1])
