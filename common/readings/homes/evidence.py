"""What the numbers of a file prove about its series, whatever these are called."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from itertools import filterfalse, islice
from operator import gt, lt, sub
from statistics import fmean

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, KILO, Channel, Label
from common.readings.intervals.steps import usual_step
from common.readings.intervals.wall_clock import offset_at
from common.readings.text import words

# Files round their values, and a real one has the odd bad row.
_ROUNDING_KWH = 0.0021
_ROUNDING_TO_HUNDREDTHS_KWH = 0.011
_SHARE_OF_BAD_ROWS = 0.05
_FEWEST_ROWS = 3
_NIGHT_HOURS, _MIDDAY_HOURS = (23, 0, 1, 2), (10, 11, 12, 13)


def total(channel: Channel) -> float:
    return sum(filterfalse(math.isnan, channel.values)) * _scale(channel)


def rise(counter: Channel) -> float:
    known = list(filterfalse(math.isnan, counter.values))
    return abs(known[-1] - known[0]) * _scale(counter) if known else 0


def is_idle(channel: Channel) -> bool:
    return not any(abs(value) > 0 for value in channel.values)


def has_both_signs(channel: Channel) -> bool:
    return any(value < 0 for value in channel.values) and any(value > 0 for value in channel.values)


def step_of(channel: Channel) -> float:
    return usual_step(channel.times[:200].tolist()) or 0


def step_between_values(channel: Channel) -> float:
    """Hourly sums may stand on every fourth row."""
    rows = zip(channel.times, channel.values, strict=True)
    times = list(islice((time for time, value in rows if not math.isnan(value)), 200))
    return usual_step(times) or step_of(channel)


def is_rising(channel: Channel) -> bool:
    """Whether it moves one way only, as a counter does, oldest first or newest first."""
    values = list(islice(filterfalse(math.isnan, channel.values), 2000))
    fewer, more = sorted(sum(map(compare, values[1:], values)) for compare in (gt, lt))
    return fewer * 6 <= more and (more >= _FEWEST_ROWS or words.COUNTER.within(channel.name))


def counted_by(counter: Channel, channel: Channel) -> Label | None:
    """If each step of the counter is the other's value: whether that stands at the step's start or end."""
    if counter.times != channel.times or (is_rising(channel) and not is_idle(channel)):
        return None
    order = 1 if counter.times[0] <= counter.times[-1] else -1
    levels, values = (list(_scaled(each, (counter, channel)))[::order] for each in (counter, channel))
    steps = list(map(sub, levels[1:], levels))
    fits: tuple[tuple[Label, list[float]], ...] = (("start", values), ("end", values[1:]))
    for label, shifted in fits:
        if (is_idle(channel) and not any(steps)) or _agree(zip(steps, map(abs, shifted), strict=False), 1):
            return label
    return None


def is_sum(whole: Channel, parts: Sequence[Channel]) -> bool:
    return _agree((row[0], sum(row[1:])) for row in _rows([whole, *parts]))


def is_difference(net: Channel, inward: Channel, outward: Channel) -> bool:
    """Some files write what goes out as negative."""
    return _agree((n, i - abs(o)) for n, i, o in _rows([net, inward, outward]))


def fits_within(part: Channel, whole: Channel) -> bool | None:
    """None if they are not read at the same times. The margin is for what an inverter loses."""
    rows = _rows([part, whole])
    over = [abs(own) > 1.1 * abs(most) + _ROUNDING_KWH for own, most in rows if own]
    return sum(over) <= len(over) * 2 * _SHARE_OF_BAD_ROWS if rows else None


def take_turns(channels: Sequence[Channel]) -> bool:
    """Tariff registers never count at once. Homes, phases and circuits do."""
    rows = _rows(channels)
    active = [count for row in rows if (count := sum(map(bool, row)))]
    several = sum(map(any, zip(*rows, strict=True))) > 1
    return several and len(active) > _FEWEST_ROWS and max(active) == 1


def stops_for(inward: Channel, outward: Channel) -> bool:
    """Import often stops while a home exports. Its own use never does."""
    stopped = [not taken for taken, given in _rows([inward, outward]) if given]
    return sum(stopped) > max(len(stopped) / 3, 1)


def follows_the_sun(channel: Channel, zone: tzinfo, days: int = 1) -> bool:
    """Nothing by night and something on most middays, over at least so many days."""
    night, midday = _night_and_midday(channel, zone, days)
    return not any(night) and sum(map(bool, midday)) * 2 > len(midday)


def is_mostly_by_day(channel: Channel, zone: tzinfo, times: float, days: int = 0) -> bool:
    """So many times higher at midday than by night, when a battery may still export a trickle."""
    night, midday = _night_and_midday(channel, zone, days)
    return bool(night and midday) and fmean(night) * times < fmean(midday)


def _night_and_midday(channel: Channel, zone: tzinfo, days: int) -> tuple[list[float], list[float]]:
    """The sizes of what flowed then. Empty if the readings are too coarse, or cover too few days."""
    step, first = step_of(channel), min(channel.times)
    if not 0 < step <= HOUR_SECONDS or max(channel.times) - first + step < days * DAY_SECONDS:
        return [], []
    shift = offset_at(zone, first) if channel.exact or channel.clock else 0
    shift -= offset_at(channel.clock, first) if channel.clock and not channel.exact else 0
    by_hour: dict[float, list[float]] = defaultdict(list)
    for time, value in zip(channel.times, _flow(channel, [channel]), strict=True):
        by_hour[(time + shift) % DAY_SECONDS // HOUR_SECONDS].append(0 if math.isnan(value) else abs(value))
    night, midday = ([v for hour in hours for v in by_hour[hour]] for hours in (_NIGHT_HOURS, _MIDDAY_HOURS))
    return night, midday


def _scale(channel: Channel) -> float:
    return KILO[channel.unit or "kWh"]


def _scaled(channel: Channel, among: Sequence[Channel]) -> Iterator[float]:
    """A series without a unit is taken to have the others'."""
    scale = _scale(next((each for each in (channel, *among) if each.unit), channel))
    return (value * scale for value in channel.values)


def _flow(channel: Channel, among: Sequence[Channel]) -> list[float]:
    values = list(_scaled(channel, among))
    return [0.0, *map(abs, map(sub, values[1:], values))] if is_rising(channel) else values


def _rows(channels: Sequence[Channel]) -> list[tuple[float, ...]]:
    """What flowed in each at the times that they share, a blank being nothing. Empty if they share few."""
    if any(channel.origin == "state" for channel in channels):
        return []
    flows = [[0.0 if math.isnan(value) else value for value in _flow(c, channels)] for c in channels]
    if all(channel.times == channels[0].times for channel in channels):
        return list(zip(*flows, strict=True))
    by_time = [dict(zip(c.times, flow, strict=True)) for c, flow in zip(channels, flows, strict=True)]
    shared = set(by_time[0]).intersection(*by_time)
    if len(shared) * 2 <= max(map(len, by_time)):
        return []
    return [tuple(flow[time] for flow in by_time) for time in shared]


def _agree(pairs: Iterable[tuple[float, float]], fewest_rows: int = _FEWEST_ROWS) -> bool:
    """Rows where both are zero prove nothing."""
    telling = [(a, b) for a, b in pairs if (a or b) and not math.isnan(a + b)]
    coarse = all(round(a, 2) == a for a, _ in telling)
    rounding = _ROUNDING_TO_HUNDREDTHS_KWH if coarse else _ROUNDING_KWH
    bad = sum(abs(a - b) > min(rounding, abs(a) / 4) + abs(a) / 100 for a, b in telling)
    return len(telling) >= fewest_rows and bad <= len(telling) * _SHARE_OF_BAD_ROWS
