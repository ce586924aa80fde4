"""A day from the days before it: a weighted mean day, moved towards the level of the last 24 hours.

The constants were chosen on homes 17 to 53 of the Ausgrid year; `benchmarks/forecast.py` reports on the rest.
"""

import math
from bisect import bisect
from dataclasses import dataclass
from functools import lru_cache
from operator import mul
from typing import Literal

from common.days import ONE_DAY, Calendar, TradingDay
from common.series import MISSING, Series

HISTORY_DAYS = 42

Follows = Literal["clock", "sun"]

_DAY_SECONDS = 86_400
_LEAST_DAYS = 2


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
    known = history.until(cut)
    past = _past_days(day, follows)
    rows = [(weight, _by_time_of_day(known, past_day)) for weight, past_day in past]
    usual = _mean_day(rows, habit)
    if usual is None:
        return None
    if habit.persistence:
        shift = habit.persistence * _departure(known, usual, Calendar(day.zone, day.slot_seconds // 60), cut)
        usual = [value + shift * abs(value) for value in usual]
    if follows == "sun":
        return [usual[slot % len(usual)] for slot in range(day.slot_count)]
    return [usual[place] for place in _places(day)]


@lru_cache(maxsize=4)
def _past_days(day: TradingDay, follows: Follows) -> tuple[tuple[float, TradingDay], ...]:
    """Each with its weight. The sun's days are 24 hours apart, whatever the clocks did."""
    habit, calendar = _HABITS[follows], Calendar(day.zone, day.slot_seconds // 60)
    days = []
    for age in range(1, HISTORY_DAYS + 1):
        date, start = day.date - ONE_DAY * age, day.start - age * _DAY_SECONDS
        alike = (date.weekday() < 5) == (day.date.weekday() < 5)
        weight = 0.5 ** (age / habit.half_life_days) * (1 if alike else habit.unlike_day_weight)
        if follows == "sun":
            days.append((weight, TradingDay(date, day.zone, day.slot_seconds, start, start + _DAY_SECONDS)))
        else:
            days.append((weight, calendar.day(date)))
    return tuple(days)


def _places(day: TradingDay) -> list[int]:
    """For each slot, its place in an ordinary day of 24 hours."""
    return [minute * 60 // day.slot_seconds for minute in day.wall_minutes()]


def _by_time_of_day(series: Series, day: TradingDay) -> list[float]:
    values = series.on(day)
    if day.end - day.start == _DAY_SECONDS:
        return values
    by_place = dict(zip(_places(day), values, strict=True))
    return [by_place.get(place, MISSING) for place in range(_DAY_SECONDS // day.slot_seconds)]


def _mean_day(rows: list[tuple[float, list[float]]], habit: _Habit) -> list[float] | None:
    slot_count = len(rows[0][1])
    sums, weights, readings = [0.0] * slot_count, [0.0] * slot_count, 0
    whole_rows, whole_weights = [], []
    for weight, row in rows:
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
    last_day = calendar.day_at(cut)
    excess = 0.0
    for day in (calendar.day(last_day.date - ONE_DAY), last_day):
        for start, place, value in zip(day.slot_starts, _places(day), known.on(day), strict=True):
            if start + day.slot_seconds > cut - _DAY_SECONDS and math.isfinite(value):
                excess += value - usual[place]
    size = sum(map(abs, usual))
    return max(-1.0, min(excess / size, 1.0)) if size else 0.0
