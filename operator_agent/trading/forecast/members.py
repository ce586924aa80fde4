"""Forecasts each member's net load from that member's own readings."""

from collections.abc import Collection
from datetime import date

import numpy as np

from common.days import ONE_DAY, Calendar, TradingDay
from common.forecast import forecast_from_history
from operator_agent.ledger import Ledger

# A member's forecast is based on this many days of readings. A short period was chosen by judgement, to keep
# the forecast fast for up to ten thousand members. Accuracy matters little, because this forecast is only a
# fall-back for homes that send none of their own.
_HISTORY_DAYS = 14
# A home gets no forecast if its last reading is older than this many days, because such readings come from
# another season. The limit was set by judgement.
_MAX_READING_AGE_DAYS = 120


def forecast_member_loads(
    ledger: Ledger, homes: Collection[str], day: TradingDay, now: float
) -> dict[str, list[float]]:
    """Return each home's forecast in kWh per slot. Homes with too few readings are omitted."""
    if not homes:
        return {}
    usual = _forecast_from_days_before(ledger, homes, day.date, day, now)
    # The distributor's meter files can arrive weeks late, so a home may have no recent readings. For such a
    # home, find the first date after its last imported reading that falls on the same weekday as `day`.
    # Forecast that date, and use the result for `day`.
    late: dict[date, list[str]] = {}
    for home in homes:
        last = None if home in usual else ledger.imports.last_day_before(home, day.date, history=True)
        if last and (age := (day.date - last).days) <= _MAX_READING_AGE_DAYS:
            late.setdefault(day.date - ONE_DAY * 7 * ((age - 1) // 7), []).append(home)
    for reference_date, own in late.items():
        usual |= _forecast_from_days_before(ledger, own, reference_date, day, now)
    return usual


def _forecast_from_days_before(
    ledger: Ledger, homes: Collection[str], reference_date: date, day: TradingDay, now: float
) -> dict[str, list[float]]:
    reference_day = Calendar(day.zone, day.slot_seconds // 60).day(reference_date)
    # Match slots by wall-clock time, because daylight saving may start or end on either day.
    slots = (
        np.arange(day.slot_count)
        if reference_day == day
        else np.abs(np.subtract.outer(day.wall_minutes(), reference_day.wall_minutes())).argmin(axis=1)
    )
    histories = ledger.meters.home_histories(
        reference_date - ONE_DAY * _HISTORY_DAYS, reference_date - ONE_DAY, homes
    )
    return {
        home: np.round(forecast, 4)[slots].tolist()
        for home, history in histories.items()
        if (forecast := forecast_from_history(history, reference_day, now))
    }
