"""Tomorrow from the days before it."""

import math
from typing import Literal

from common.days import ONE_DAY, Calendar, TradingDay
from common.series import Series

HISTORY_DAYS = 56


def forecast_from_history(
    history: Series, day: TradingDay, known_until: float, *, follows: Literal["clock", "sun"] = "clock"
) -> list[float] | None:
    """One value per slot of `day`, from slots that had ended by `known_until`. None under two days of them."""
    history = history.until(min(known_until, day.start))
    calendar = Calendar(day.zone, day.slot_seconds // 60)
    sums = [0.0] * (86_400 // day.slot_seconds)
    weights = sums.copy()
    count = 0
    for age in range(1, HISTORY_DAYS + 1):
        past = calendar.day(day.date - ONE_DAY * age)
        weight = 0.5 ** (age / 7)
        for minute, value in zip(past.wall_minutes(), history.on(past), strict=True):
            if math.isfinite(value):
                sums[minute // calendar.slot_minutes] += weight * value
                weights[minute // calendar.slot_minutes] += weight
                count += 1
    if count < 2 * len(sums) or not all(weights):
        return None
    slots = [minute // calendar.slot_minutes for minute in day.wall_minutes()]
    return [sums[slot] / weights[slot] for slot in slots]
