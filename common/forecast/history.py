"""A day from the days before it: a weighted mean day, moved towards the level of the last 24 hours.

The constants were chosen on homes 17 to 53 of the Ausgrid year; `benchmarks/forecast.py` reports on the rest.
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

Follows = Literal["clock", "sun"]

_DAY_SECONDS = 86_400
_CLOCK_CHANGE_SECONDS = 7200  # at most
_LEAST_DAYS = 2
_DAYS_IN_HAND = 20  # a study forecasts a few weeks for one home, and then for the next
_AGES = range(1, HISTORY_DAYS + 1)


@dataclass(frozen=True)
class _Habit:
    half_life_days: float
    # What a weekday counts for in a weekend's forecast, and the other way round.
    unlike_day_weight: float
    # How much of the last 24 hours' departure from the mean day carries over.
    persistence: float
    # The share of the times of day that must have been seen. Some inverters are silent all night.
    least_share_seen: float


_HABITS: dict[Follows, _Habit] = {
    "clock": _Habit(half_life_days=6, unlike_day_weight=0.2, persistence=0.3, least_share_seen=0.75),
    "sun": _Habit(half_life_days=12, unlike_day_weight=1, persistence=0, least_share_seen=0.25),
}


def forecast_from_history(
    history: Series, day: TradingDay, known_until: float, *, follows: Follows = "clock"
) -> list[float] | None:
    """One value per slot of `day`, from the slots that had ended by `known_until`.

    None with under two days of readings in the `HISTORY_DAYS` before `day`. Demand follows the wall clock
    and the working week; PV follows the sun, which ignores both.
    """
    if len(history.values) and history.slot_seconds != day.slot_seconds:
        raise ValueError("The history and the day have slots of different lengths.")
    habit = _HABITS[follows]
    cut = min(known_until, day.start)
    # An empty series may claim any slot length.
    known = replace(history.until(cut), slot_seconds=day.slot_seconds)
    # Only as far back as the series reaches.
    ages = _AGES[: max((day.start - known.start + _CLOCK_CHANGE_SECONDS) // _DAY_SECONDS + 1, 1)]
    rows = _sun_days(known, day, ages) if follows == "sun" else _clock_days(known, day, ages)
    usual = _mean_day(rows, _weights(day.date.weekday(), habit)[: len(ages)], habit)
    if usual is None:
        return None
    if habit.persistence:
        shift = habit.persistence * _departure(known, usual, Calendar(day.zone, day.slot_seconds // 60), cut)
        usual = [value + shift * abs(value) for value in usual]
    if follows == "sun":
        return [usual[slot % len(usual)] for slot in range(day.slot_count)]
    return [usual[place] for place in _places(day)]


@lru_cache(maxsize=14)
def _weights(weekday: int, habit: _Habit) -> tuple[float, ...]:
    """Of yesterday, the day before it, and so on."""
    return tuple(
        0.5 ** (age / habit.half_life_days)
        * (1 if ((weekday - age) % 7 < 5) == (weekday < 5) else habit.unlike_day_weight)
        for age in _AGES
    )


def _sun_days(known: Series, day: TradingDay, ages: range) -> list[Sequence[float]]:
    """They are 24 hours apart, whatever the clocks did."""
    return [_24_hours_from(known, day.start - age * _DAY_SECONDS, day) for age in ages]


def _clock_days(known: Series, day: TradingDay, ages: range) -> list[Sequence[float]]:
    rows: list[Sequence[float]] = []
    today = day.date.toordinal()
    for age in ages:
        past = _day_numbered(today - age, day.zone, day.slot_seconds)
        if past.end - past.start == _DAY_SECONDS:
            rows.append(_24_hours_from(known, past.start, day))
        else:
            by_place = dict(zip(_places(past), known.on(past), strict=True))
            rows.append([by_place.get(place, MISSING) for place in range(_DAY_SECONDS // day.slot_seconds)])
    return rows


@lru_cache(maxsize=2 * HISTORY_DAYS)
def _day_numbered(ordinal: int, zone: ZoneInfo, slot_seconds: int) -> TradingDay:
    return Calendar(zone, slot_seconds // 60).day(date.fromordinal(ordinal))


def _24_hours_from(known: Series, start: int, day: TradingDay) -> Sequence[float]:
    first, count = (start - known.start) // day.slot_seconds, _DAY_SECONDS // day.slot_seconds
    if 0 <= first <= len(known.values) - count:
        return known.values[first : first + count]
    return known.on(replace(day, start=start, end=start + _DAY_SECONDS))


@lru_cache(maxsize=_DAYS_IN_HAND)
def _places(day: TradingDay) -> Sequence[int]:
    """For each slot, its place in an ordinary day of 24 hours."""
    return [minute * 60 // day.slot_seconds for minute in day.wall_minutes()]


def _mean_day(rows: list[Sequence[float]], row_weights: Sequence[float], habit: _Habit) -> list[float] | None:
    slot_count = len(rows[0])
    sums, weights, readings = [0.0] * slot_count, [0.0] * slot_count, 0
    whole_rows, whole_weights = [], []
    for weight, row in zip(row_weights, rows, strict=True):
        if math.isfinite(sum(row)):
            whole_rows.append(row)
            whole_weights.append(weight)
            continue
        for place, value in enumerate(row):
            if math.isfinite(value):
                sums[place] += weight * value
                weights[place] += weight
                readings += 1
    if readings + len(whole_rows) * slot_count < _LEAST_DAYS * slot_count:
        return None
    # Days without a gap, which are nearly all, are summed by column, which is much quicker.
    whole_weight = sum(whole_weights)
    for place, column in enumerate(zip(*whole_rows, strict=True)):
        sums[place] += sum(map(mul, column, whole_weights))
        weights[place] += whole_weight
    seen = {place: sums[place] / weight for place, weight in enumerate(weights) if weight}
    return _bridged(seen, slot_count) if len(seen) >= habit.least_share_seen * slot_count else None


def _bridged(seen: dict[int, float], slot_count: int) -> list[float]:
    """A time of day that was never seen lies on the line between its neighbours, across midnight too."""
    if len(seen) == slot_count:
        return list(seen.values())
    places, day = list(seen), []
    for place in range(slot_count):
        if place in seen:
            day.append(seen[place])
            continue
        index = bisect(places, place)
        before, after = places[index - 1], places[index % len(places)]
        share = (place - before) % slot_count / ((after - before) % slot_count)
        day.append(seen[before] + share * (seen[after] - seen[before]))
    return day


def _departure(known: Series, usual: list[float], calendar: Calendar, cut: float) -> float:
    """How far the 24 hours before `cut` lay above the mean day, from -1 to 1. A gap counts as usual."""
    start, places = _places_in_24_hours_before(cut, calendar)
    values = known.between(start, start + len(places) * calendar.slot_seconds)
    excess = sum(
        value - usual[place] for place, value in zip(places, values, strict=True) if math.isfinite(value)
    )
    size = sum(map(abs, usual))
    return max(-1.0, min(excess / size, 1.0)) if size else 0.0


@lru_cache(maxsize=_DAYS_IN_HAND)
def _places_in_24_hours_before(cut: float, calendar: Calendar) -> tuple[int, list[int]]:
    """The start of the first such slot, and the place of each. They are the same for every home."""
    last_day = calendar.day_at(cut)
    slots = {
        start: place
        for day in (calendar.day(last_day.date - ONE_DAY), last_day)
        for start, place in zip(day.slot_starts, _places(day), strict=True)
        if cut - _DAY_SECONDS < start + day.slot_seconds <= cut
    }
    return min(slots), list(slots.values())
