"""Numerical tests on channels, such as whether one is the sum of others or is zero at night.

The tests use only the values, so they can confirm or replace what the headings suggest. Their thresholds were
chosen by judgement.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from itertools import filterfalse, islice
from operator import gt, lt, sub
from statistics import fmean

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, TO_KWH_OR_KW, Channel, Label
from common.readings.intervals.steps import usual_step
from common.readings.intervals.wall_clock import offset_at
from common.readings.text import words

# Two values may differ by this much because of rounding. The first tolerance is for values written with three
# decimals, and the second for values written with two.
_ROUNDING_KWH = 0.0021
_ROUNDING_TO_HUNDREDTHS_KWH = 0.011
# Real files have a few bad rows, so a test such as 'this column is the sum of those' may fail in this share
# of the rows and still pass.
_MAX_BAD_ROW_SHARE = 0.05
# A comparison of channels needs at least this many rows, because fewer could agree by chance.
_MIN_ROWS = 3
_NIGHT_HOURS, _MIDDAY_HOURS = (23, 0, 1, 2), (10, 11, 12, 13)


def total_kwh(channel: Channel) -> float:
    return sum(filterfalse(math.isnan, channel.values)) * _unit_factor(channel)


def rise_kwh(counter: Channel) -> float:
    """Return the size of the change from the counter's first known reading to its last."""
    known = list(filterfalse(math.isnan, counter.values))
    return abs(known[-1] - known[0]) * _unit_factor(counter) if known else 0


def is_zero_or_blank(channel: Channel) -> bool:
    return not any(abs(value) > 0 for value in channel.values)


def has_both_signs(channel: Channel) -> bool:
    return any(value < 0 for value in channel.values) and any(value > 0 for value in channel.values)


def row_step_seconds(channel: Channel) -> float:
    """Return the usual time between the channel's first 200 rows, or 0 if there is only one time."""
    return usual_step(channel.times[:200].tolist()) or 0


def value_step_seconds(channel: Channel) -> float:
    """Return the usual number of seconds between the channel's non-blank values.

    This can exceed the time between rows: in a table of quarter-hours, an hourly column fills only every
    fourth row.
    """
    rows = zip(channel.times, channel.values, strict=True)
    times = list(islice((time for time, value in rows if not math.isnan(value)), 200))
    return usual_step(times) or row_step_seconds(channel)


def looks_cumulative(channel: Channel) -> bool:
    """Return whether the values nearly always rise or nearly always fall, like a cumulative counter.

    A counter's values fall if the file lists the newest row first.
    """
    values = list(islice(filterfalse(math.isnan, channel.values), 2000))
    fewer, more = sorted(sum(map(compare, values[1:], values)) for compare in (gt, lt))
    return fewer * 6 <= more and (more >= _MIN_ROWS or words.COUNTER.found_in(channel.name))


def match_counter(counter: Channel, channel: Channel) -> Label | None:
    """Test whether the differences between the counter's consecutive readings equal the channel's values.

    Return 'start' if each value is in the row of the earlier of its two counter readings, and 'end' if it is
    in the row of the later one. Return None if the values do not match.
    """
    if counter.times != channel.times or (looks_cumulative(channel) and not is_zero_or_blank(channel)):
        return None
    order = 1 if counter.times[0] <= counter.times[-1] else -1
    levels, values = (
        list(_values_in_kwh_or_kw(each, (counter, channel)))[::order] for each in (counter, channel)
    )
    steps = list(map(sub, levels[1:], levels))
    fits: tuple[tuple[Label, list[float]], ...] = (("start", values), ("end", values[1:]))
    for label, shifted in fits:
        if (is_zero_or_blank(channel) and not any(steps)) or _pairs_agree(
            zip(steps, map(abs, shifted), strict=False), 1
        ):
            return label
    return None


def is_sum(whole: Channel, parts: Sequence[Channel]) -> bool:
    """Return whether `whole` equals the sum of `parts` in nearly every row."""
    return _pairs_agree((row[0], sum(row[1:])) for row in _aligned_flows([whole, *parts]))


def is_difference(net: Channel, inward: Channel, outward: Channel) -> bool:
    """Return whether `net` equals `inward` minus `outward` in nearly every row.

    The sign of `outward` is ignored, because some files write it as negative.
    """
    return _pairs_agree((n, i - abs(o)) for n, i, o in _aligned_flows([net, inward, outward]))


def fits_within(part: Channel, whole: Channel) -> bool | None:
    """Return whether `part` is no larger than `whole` in at least 90% of the rows where `part` is non-zero.

    `part` may exceed `whole` by 10%, to allow for inverter losses. Return None if the two channels' rows
    cannot be matched by time.
    """
    rows = _aligned_flows([part, whole])
    over = [
        abs(part_flow) > 1.1 * abs(whole_flow) + _ROUNDING_KWH for part_flow, whole_flow in rows if part_flow
    ]
    return sum(over) <= len(over) * 2 * _MAX_BAD_ROW_SHARE if rows else None


def are_mutually_exclusive(channels: Sequence[Channel]) -> bool:
    """Return whether at most one channel is non-zero at a time.

    That is true of tariff registers, but not of homes, phases or circuits.
    """
    rows = _aligned_flows(channels)
    active = [count for row in rows if (count := sum(map(bool, row)))]
    several = sum(map(any, zip(*rows, strict=True))) > 1
    return several and len(active) > _MIN_ROWS and max(active) == 1


def is_zero_during_export(inward: Channel, outward: Channel) -> bool:
    """Return whether `inward` is zero in over a third of the rows in which `outward` is non-zero.

    This tells grid import from demand. Import stops while a home exports, but the home's demand continues.
    """
    stopped = [not inflow for inflow, outflow in _aligned_flows([inward, outward]) if outflow]
    return sum(stopped) > max(len(stopped) / 3, 1)


def is_zero_at_night_only(channel: Channel, zone: tzinfo, days: int = 1) -> bool:
    """Return whether the channel is zero at night and mostly non-zero at midday, as PV is.

    Return False if the readings cover fewer than `days` days.
    """
    night, midday = _night_and_midday_flows(channel, zone, days)
    return not any(night) and sum(map(bool, midday)) * 2 > len(midday)


def peaks_at_midday(channel: Channel, zone: tzinfo, ratio: float, days: int = 0) -> bool:
    """Return whether the mean at midday is more than `ratio` times the mean at night.

    Unlike `is_zero_at_night_only`, this allows for a battery that exports a little at night.
    """
    night, midday = _night_and_midday_flows(channel, zone, days)
    return bool(night and midday) and fmean(night) * ratio < fmean(midday)


def _night_and_midday_flows(channel: Channel, zone: tzinfo, days: int) -> tuple[list[float], list[float]]:
    """Return the absolute flows at night and at midday.

    Both lists are empty if the readings are coarser than hourly, or cover fewer than `days` days.
    """
    step, first = row_step_seconds(channel), min(channel.times)
    if not 0 < step <= HOUR_SECONDS or max(channel.times) - first + step < days * DAY_SECONDS:
        return [], []
    shift = offset_at(zone, first) if channel.is_unix_time or channel.clock else 0
    shift -= offset_at(channel.clock, first) if channel.clock and not channel.is_unix_time else 0
    by_hour: dict[float, list[float]] = defaultdict(list)
    for time, value in zip(channel.times, _flow_per_row(channel, [channel]), strict=True):
        by_hour[(time + shift) % DAY_SECONDS // HOUR_SECONDS].append(0 if math.isnan(value) else abs(value))
    night, midday = ([v for hour in hours for v in by_hour[hour]] for hours in (_NIGHT_HOURS, _MIDDAY_HOURS))
    return night, midday


def _unit_factor(channel: Channel) -> float:
    """Return the factor that converts the channel's values to kWh or kW."""
    return TO_KWH_OR_KW[channel.unit or "kWh"]


def _values_in_kwh_or_kw(channel: Channel, among: Sequence[Channel]) -> Iterator[float]:
    """Return the channel's values in kWh or kW.

    If the channel has no unit, use the unit of the first channel in `among` that has one.
    """
    scale = _unit_factor(next((each for each in (channel, *among) if each.unit), channel))
    return (value * scale for value in channel.values)


def _flow_per_row(channel: Channel, among: Sequence[Channel]) -> list[float]:
    """Return the channel's value for each row, in kWh or kW.

    For a cumulative counter, return the size of its change since the previous row.
    """
    values = list(_values_in_kwh_or_kw(channel, among))
    return [0.0, *map(abs, map(sub, values[1:], values))] if looks_cumulative(channel) else values


def _aligned_flows(channels: Sequence[Channel]) -> list[tuple[float, ...]]:
    """Return the channels' flows at each time that they share, with blanks as zero.

    The result is empty if they share no more than half of their times, or if any channel holds sensor states.
    """
    if any(channel.origin == "state" for channel in channels):
        return []
    flows = [[0.0 if math.isnan(value) else value for value in _flow_per_row(c, channels)] for c in channels]
    if all(channel.times == channels[0].times for channel in channels):
        return list(zip(*flows, strict=True))
    by_time = [dict(zip(c.times, flow, strict=True)) for c, flow in zip(channels, flows, strict=True)]
    shared = set(by_time[0]).intersection(*by_time)
    if len(shared) * 2 <= max(map(len, by_time)):
        return []
    return [tuple(flow[time] for flow in by_time) for time in shared]


def _pairs_agree(pairs: Iterable[tuple[float, float]], min_rows: int = _MIN_ROWS) -> bool:
    """Return whether nearly all pairs are equal, within rounding plus 1%. Pairs of zeros are ignored."""
    informative = [(a, b) for a, b in pairs if (a or b) and not math.isnan(a + b)]
    has_two_decimals = all(round(a, 2) == a for a, _ in informative)
    rounding = _ROUNDING_TO_HUNDREDTHS_KWH if has_two_decimals else _ROUNDING_KWH
    bad = sum(abs(a - b) > min(rounding, abs(a) / 4) + abs(a) / 100 for a, b in informative)
    return len(informative) >= min_rows and bad <= len(informative) * _MAX_BAD_ROW_SHARE
