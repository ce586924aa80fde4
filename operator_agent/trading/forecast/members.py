"""Each member's usual net load, from its own readings alone."""

from collections.abc import Collection
from datetime import date

import numpy as np

from common.days import ONE_DAY, Calendar, TradingDay
from common.forecast import forecast_from_history
from operator_agent.ledger import Ledger

# A member's usual load only stands in for it, and there may be ten thousand of them.
_HISTORY_DAYS = 14
# Older readings are of another season.
_OLDEST_DAYS = 120


def usual_loads(
    ledger: Ledger, homes: Collection[str], day: TradingDay, now: float
) -> dict[str, list[float]]:
    """In kWh. A home with too few readings is left out."""
    if not homes:
        return {}
    usual = _from_days_before(ledger, homes, day.date, day, now)
    # The distributor's files come weeks late. Their last fortnight then stands for this one.
    late: dict[date, list[str]] = {}
    for home in homes:
        last = None if home in usual else ledger.imports.last_day_before(home, day.date)
        if last and (age := (day.date - last).days) <= _OLDEST_DAYS:
            late.setdefault(day.date - ONE_DAY * 7 * ((age - 1) // 7), []).append(home)
    for like_day, own in late.items():
        usual |= _from_days_before(ledger, own, like_day, day, now)
    return usual


def _from_days_before(
    ledger: Ledger, homes: Collection[str], like_day: date, day: TradingDay, now: float
) -> dict[str, list[float]]:
    like = Calendar(day.zone, day.slot_seconds // 60).day(like_day)
    # Either day may be one on which the clocks change.
    slots = (
        np.arange(day.slot_count)
        if like == day
        else np.abs(np.subtract.outer(day.wall_minutes(), like.wall_minutes())).argmin(axis=1)
    )
    histories = ledger.meters.home_histories(like_day - ONE_DAY * _HISTORY_DAYS, like_day - ONE_DAY, homes)
    return {
        home: np.round(forecast, 4)[slots].tolist()
        for home, history in histories.items()
        if (forecast := forecast_from_history(history, like, now))
    }
