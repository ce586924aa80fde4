"""Builds near-identical homes, as in the paper, which gives every home the same average day."""

import numpy as np

from common.days import ONE_DAY
from common.readings import HomeReadings
from common.series import Series
from operator_agent.market.optimiser.day import Vector
from sunpool.study.period import StudyPeriod, choose_period, mean_day
from sunpool.study.readings import Readings

_MAX_DEVIATION_FROM_MEAN = 0.1
_RANDOM_SEED = 2016


def alike_homes(period: StudyPeriod) -> StudyPeriod:
    """Return a one-day study period in which all the homes are nearly identical.

    Each home gets the average daily profile of the homes in `period`, scaled by a random factor of up to
    ±10%.
    """
    calendar, names = period.calendar, list(period.homes)
    day = period.days[0]
    while day.end - day.start != 86_400:
        day = calendar.day(day.date + ONE_DAY)

    def scaled_mean_days(kwh: Vector, factors: Vector) -> list[Series]:
        usual = mean_day(period.days, [kwh[:, period.day_columns(each)].mean(axis=0) for each in period.days])
        return [Series(day.start, day.slot_seconds, (factor * usual).tolist()) for factor in factors]

    demand_factors, pv_factors = np.random.default_rng(_RANDOM_SEED).uniform(
        1 - _MAX_DEVIATION_FROM_MEAN, 1 + _MAX_DEVIATION_FROM_MEAN, (2, len(names))
    )
    rows = zip(
        names,
        scaled_mean_days(period.demand_kwh, demand_factors),
        scaled_mean_days(period.pv_kwh, pv_factors),
        strict=True,
    )
    homes = {name: HomeReadings(demand, pv, net_metered=False) for name, demand, pv in rows}
    return choose_period(Readings(calendar, homes), names, len(names), None, None)
