"""Forecasts a day's demand or PV from meter history.

The method is an exponentially weighted mean of the same time of day over the past six weeks. For demand,
weekdays count less in a weekend's forecast and vice versa, and the result is scaled towards the level of the
last 24 hours (persistence).

The half-lives, weights and persistence were chosen on homes 17 to 53 of the Ausgrid year.
`benchmarks/forecast.py` measures the error on the first 16 homes and on a feeder.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from operator import mul
from typing import Literal
from zoneinfo import ZoneInfo

from common.days import ONE_DAY, Calendar, TradingDay
from common.series import MISSING, Series

HISTORY_DAYS = 42

# Whether a series repeats by local clock time (demand) or by solar time (PV).
Follows = Literal["clock", "sun"]

_DAY_SECONDS = 86_400
_CLOCK_CHANGE_SECONDS = 7200  # the largest daylight-saving shift
# A forecast needs at least this many days of readings. Chosen by judgement, because a single day may be
# untypical.
_MIN_HISTORY_DAYS = 2
# The number of days whose slot indices are cached. A simulation forecasts the same few weeks for one home
# after another, so it asks for the same days repeatedly.
_CACHED_DAYS = 20
_AGES_DAYS = range(1, HISTORY_DAYS + 1)


@dataclass(frozen=True)
class _ForecastParameters:
    """The tuning constants of the forecast. Demand and PV each have their own set."""

    half_life_days: float
    # The relative weight of a weekday in a weekend's forecast, and vice versa.
    other_day_type_weight: float
    # How strongly the forecast follows the last 24 hours. For example, if this is 0.3 and the last 24 hours
    # were 10% above the average day, the forecast is raised by 3%.
    persistence: float
    # The minimum fraction of a day's slots for which some past day must have a reading at the same time of
    # day. Below it, no forecast is made. It is lower for PV, because some inverters report nothing at night.
    min_share_seen: float


_PARAMETERS: dict[Follows, _ForecastParameters] = {
    "clock": _ForecastParameters(
        half_life_days=6, other_day_type_weight=0.2, persistence=0.3, min_share_seen=0.75
    ),
    "sun": _ForecastParameters(
        half_life_days=12, other_day_type_weight=1, persistence=0, min_share_seen=0.25
    ),
}


def forecast_from_history(
    history: Series, day: TradingDay, known_until: float, *, follows: Follows = "clock"
) -> list[float] | None:
    """Return one value per slot of `day`, using only the slots that had ended by `known_until`.

    Return None if the `HISTORY_DAYS` before `day` hold less than two days of readings. Use `follows="clock"`
    for demand, which follows local time and the working week, and `follows="sun"` for PV, which does not.
    """
    if len(history.values) and history.slot_seconds != day.slot_seconds:
        raise ValueError("The history and the day have slots of different lengths.")
    parameters = _PARAMETERS[follows]
    cutoff = min(known_until, day.start)
    # An empty series may have any slot length, so give it the day's.
    known = Series(history.start, day.slot_seconds, history.until(cutoff).values)
    # Skip the days before the start of the series.
    ages = _AGES_DAYS[: max((day.start - known.start + _CLOCK_CHANGE_SECONDS) // _DAY_SECONDS + 1, 1)]
    rows = (
        _past_days_by_solar_time(known, day, ages)
        if follows == "sun"
        else _past_days_by_clock_time(known, day, ages)
    )
    mean_day = _mean_day(rows, _day_weights(day.date.weekday(), parameters)[: len(ages)], parameters)
    if mean_day is None:
        return None
    if parameters.persistence:
        shift = parameters.persistence * _recent_deviation(
            known, mean_day, Calendar(day.zone, day.slot_seconds // 60), cutoff
        )
        mean_day = [value + shift * abs(value) for value in mean_day]
    if follows == "sun":
        return [mean_day[slot % len(mean_day)] for slot in range(day.slot_count)]
    return [mean_day[clock_index] for clock_index in _clock_indices(day)]


@lru_cache(maxsize=14)
def _day_weights(weekday: int, parameters: _ForecastParameters) -> tuple[float, ...]:
    """Return the weight of each past day, starting with yesterday."""
    return tuple(
        0.5 ** (age / parameters.half_life_days)
        * (1 if ((weekday - age) % 7 < 5) == (weekday < 5) else parameters.other_day_type_weight)
        for age in _AGES_DAYS
    )


def _past_days_by_solar_time(known: Series, day: TradingDay, ages: range) -> list[Sequence[float]]:
    """Return the past days' readings in steps of exactly 24 hours, ignoring daylight-saving changes."""
    return [_values_for_24_hours_from(known, day.start - age * _DAY_SECONDS, day) for age in ages]


def _past_days_by_clock_time(known: Series, day: TradingDay, ages: range) -> list[Sequence[float]]:
    """Return the past days' readings, aligned by local clock time."""
    rows: list[Sequence[float]] = []
    today = day.date.toordinal()
    for age in ages:
        past = _day_from_ordinal(today - age, day.zone, day.slot_seconds)
        if past.end - past.start == _DAY_SECONDS:
            rows.append(_values_for_24_hours_from(known, past.start, day))
        else:
            by_clock_index = dict(zip(_clock_indices(past), known.on(past), strict=True))
            rows.append(
                [
                    by_clock_index.get(clock_index, MISSING)
                    for clock_index in range(_DAY_SECONDS // day.slot_seconds)
                ]
            )
    return rows


@lru_cache(maxsize=2 * HISTORY_DAYS)
def _day_from_ordinal(ordinal: int, zone: ZoneInfo, slot_seconds: int) -> TradingDay:
    return Calendar(zone, slot_seconds // 60).day(date.fromordinal(ordinal))


def _values_for_24_hours_from(known: Series, start: int, day: TradingDay) -> Sequence[float]:
    first, count = (start - known.start) // day.slot_seconds, _DAY_SECONDS // day.slot_seconds
    if 0 <= first <= len(known.values) - count:
        return known.values[first : first + count]
    return known.on(replace(day, start=start, end=start + _DAY_SECONDS))


_clock_indices = lru_cache(maxsize=_CACHED_DAYS)(TradingDay.wall_clock_slots)


def _mean_day(
    rows: list[Sequence[float]], row_weights: Sequence[float], parameters: _ForecastParameters
) -> list[float] | None:
    """Return the weighted mean for each time of day, or None if there are too few readings."""
    slot_count = len(rows[0])
    sums, weights, readings = [0.0] * slot_count, [0.0] * slot_count, 0
    complete_rows, complete_weights = [], []
    for weight, row in zip(row_weights, rows, strict=True):
        if math.isfinite(sum(row)):
            complete_rows.append(row)
            complete_weights.append(weight)
            continue
        for clock_index, value in enumerate(row):
            if math.isfinite(value):
                sums[clock_index] += weight * value
                weights[clock_index] += weight
                readings += 1
    if readings + len(complete_rows) * slot_count < _MIN_HISTORY_DAYS * slot_count:
        return None
    # Nearly all days have no gaps. Those are summed by column, which is much faster.
    complete_weight = sum(complete_weights)
    complete_sums = [sum(map(mul, column, complete_weights)) for column in zip(*complete_rows, strict=True)]
    if not readings:
        return [total / complete_weight for total in complete_sums]
    for clock_index, total in enumerate(complete_sums):
        sums[clock_index] += total
        weights[clock_index] += complete_weight
    seen = {clock_index: sums[clock_index] / weight for clock_index, weight in enumerate(weights) if weight}
    return (
        _interpolate_gaps(seen, slot_count) if len(seen) >= parameters.min_share_seen * slot_count else None
    )


def _interpolate_gaps(seen: dict[int, float], slot_count: int) -> list[float]:
    """Fill each time of day that has no readings by linear interpolation, wrapping around midnight."""
    if len(seen) == slot_count:
        return list(seen.values())
    clock_indices, day = list(seen), []
    for clock_index in range(slot_count):
        if clock_index in seen:
            day.append(seen[clock_index])
            continue
        index = bisect(clock_indices, clock_index)
        before, after = clock_indices[index - 1], clock_indices[index % len(clock_indices)]
        share = (clock_index - before) % slot_count / ((after - before) % slot_count)
        day.append(seen[before] + share * (seen[after] - seen[before]))
    return day


def _recent_deviation(known: Series, mean_day: list[float], calendar: Calendar, cutoff: float) -> float:
    """Return how far the 24 hours before `cutoff` were above the average day, as a fraction from -1 to 1.

    A slot with no reading is treated as equal to the average.
    """
    start, clock_indices = _clock_indices_before(cutoff, calendar)
    values = known.between(start, start + len(clock_indices) * calendar.slot_seconds)
    excess = sum(
        value - mean_day[clock_index]
        for clock_index, value in zip(clock_indices, values, strict=True)
        if math.isfinite(value)
    )
    size = sum(map(abs, mean_day))
    return max(-1.0, min(excess / size, 1.0)) if size else 0.0


@lru_cache(maxsize=_CACHED_DAYS)
def _clock_indices_before(cutoff: float, calendar: Calendar) -> tuple[int, list[int]]:
    """Return when the 24 hours of slots before `cutoff` begin, and each slot's local time-of-day index."""
    last_day = calendar.day_at(cutoff)
    slots = {
        start: clock_index
        for day in (calendar.day(last_day.date - ONE_DAY), last_day)
        for start, clock_index in zip(day.slot_starts, _clock_indices(day), strict=True)
        if cutoff - _DAY_SECONDS < start + day.slot_seconds <= cutoff
    }
    return min(slots), list(slots.values())
