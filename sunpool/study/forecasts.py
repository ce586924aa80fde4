"""The forecasts that a study trades on: Sunpool's own, or the metered values with added noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import time

import numpy as np

from common.days import ONE_DAY, TradingDay
from common.forecast import HISTORY_DAYS, HomeProfile, forecast_from_history, forecast_home, typical_demand
from common.readings import HomeReadings
from common.series import Series
from operator_agent.market.optimiser.day import Vector
from sunpool.study.period import NetLoads, StudyPeriod
from sunpool.study.workers import Workers

_DAYS_PER_JOB = 16
_NOISE_SEED = 1608

# Pairs of a trading day and the Unix time of its gate closure.
_DaysWithGateClosure = tuple[tuple[TradingDay, int], ...]


def with_noise(
    period: StudyPeriod, members: int, day: TradingDay, error_percent: float, draw: int
) -> NetLoads:
    """Return an imitation forecast: the day's metered loads, with random errors in each home's demand and PV.

    As in the research paper, each error is proportional to the reading. It is drawn uniformly between -2 and
    +2 times `error_percent`, so the mean absolute error is `error_percent`. `draw` seeds the random numbers.
    Calls with the same day and `draw` give the same errors, scaled by `error_percent`.
    """
    rng = np.random.default_rng([_NOISE_SEED, day.date.toordinal(), draw])

    def add_noise(kwh: Vector) -> Vector:
        today = kwh[..., period.day_columns(day)]
        return today * (1 + error_percent / 50 * rng.uniform(-1, 1, today.shape))

    feeder = None if period.feeder_kwh is None else add_noise(period.feeder_kwh)
    noisy = replace(
        period, demand_kwh=add_noise(period.demand_kwh), pv_kwh=add_noise(period.pv_kwh), feeder_kwh=feeder
    )
    return noisy.loads(members, slice(None))


@dataclass(frozen=True)
class _HomeForecastJob:
    """The input that a worker process needs in order to forecast one home's surplus on several days."""

    readings: HomeReadings
    # The days to forecast, each with the Unix time at which its market closes (gate closure).
    gates: _DaysWithGateClosure


def _forecast_member(job: _HomeForecastJob) -> list[tuple[Vector, bool]]:
    """Return a pair for each day: the home's forecast surplus, and True if its history was too short."""
    home, profile = job.readings, HomeProfile()
    # Forecasts read each value many times, and indexing a list is faster than indexing an array.
    demand, pv = (replace(each, values=list(each.values)) for each in (home.demand_kwh, home.pv_kwh))
    forecasts = (
        forecast_home(demand, pv, day, gate, profile, net_metered=home.net_metered) for day, gate in job.gates
    )
    return [(np.array(forecast.surplus_kwh), forecast.cold_start) for forecast in forecasts]


class Forecasts:
    """Computes and caches each member's forecast surplus, and the operator's forecast of the other load."""

    def __init__(self, period: StudyPeriod, gate_closure: time, other_homes: int, workers: Workers) -> None:
        self._period, self._gate_closure, self._workers = period, gate_closure, workers
        self._unmetered_homes = other_homes
        self._surpluses: dict[tuple[int, TradingDay], Vector] = {}
        self._others: dict[tuple[int, TradingDay], Vector] = {}
        self.cold_start_days: set[TradingDay] = set()

    def expected_loads(self, members: int, days: Sequence[TradingDay]) -> list[NetLoads]:
        """Return each day's forecast of the members' surpluses and of the non-members' total load.

        The members are the first `members` homes of the study period.
        """
        self._forecast_members(members, days)
        self._forecast_others(members, days)
        return [
            NetLoads(
                np.array([self._surpluses[row, day] for row in range(members)]).reshape(-1, day.slot_count),
                self._others[members, day],
            )
            for day in days
        ]

    def _gate_closure_time(self, day: TradingDay) -> int:
        return self._period.calendar.instant(day.date - ONE_DAY, self._gate_closure)

    def _forecast_members(self, members: int, days: Sequence[TradingDay]) -> None:
        rows, jobs = [], []
        for first in range(0, len(days), _DAYS_PER_JOB):
            gates = [(day, self._gate_closure_time(day)) for day in days[first : first + _DAYS_PER_JOB]]
            for row, home in enumerate(list(self._period.homes.values())[:members]):
                if not (batch := tuple(gate for gate in gates if (row, gate[0]) not in self._surpluses)):
                    continue
                demand, pv = (_trim_history(batch, series) for series in (home.demand_kwh, home.pv_kwh))
                rows.append(row)
                jobs.append(_HomeForecastJob(HomeReadings(demand, pv, home.net_metered), batch))
        results = self._workers.map(_forecast_member, jobs, "Forecasting")
        for row, job, forecasts in zip(rows, jobs, results, strict=True):
            for (day, _), (surplus, cold_start) in zip(job.gates, forecasts, strict=True):
                self._surpluses[row, day] = surplus
                if cold_start:
                    self.cold_start_days.add(day)

    def _forecast_others(self, members: int, days: Sequence[TradingDay]) -> None:
        """Forecast and cache the total load of the homes that are not members, for each of the days."""
        period = self._period
        if not (wanted := [day for day in days if (members, day) not in self._others]):
            return
        load = period.loads(members, slice(None)).other_kwh
        history = Series(period.start, period.calendar.slot_seconds, load.tolist())
        homes = len(period.homes) - members + self._unmetered_homes
        for day in wanted:
            forecast = forecast_from_history(history, day, self._gate_closure_time(day))
            if forecast is None:
                forecast = [homes * kwh for kwh in typical_demand(day, HomeProfile())]
                self.cold_start_days.add(day)
            self._others[members, day] = np.array(forecast)


def _trim_history(gates: _DaysWithGateClosure, series: Series) -> Series:
    """Return only the part of `series` that is needed to forecast the days in `gates`.

    This reduces the amount of data that is sent to a worker process.
    """
    known = series.until(gates[-1][1])
    oldest = gates[0][0].start - (HISTORY_DAYS + 1) * 86_400
    skipped = max((oldest - known.start) // known.slot_seconds, 0)
    return Series(known.start + skipped * known.slot_seconds, known.slot_seconds, known.values[skipped:])
