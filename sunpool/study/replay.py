"""Runs a period's days through the market, under any number of scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from pydantic import ValidationError

from common.days import ONE_DAY, TradingDay, dates_between
from common.market_model import Model
from operator_agent.control.dispatch.follower import can_follow
from operator_agent.control.dispatch.load_scenarios import PAST_DAYS, LoadDay
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.choice import build_market
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.settings.equipment import Battery
from sunpool.study.dispatch import DispatchRun, PlannedDay, dispatch
from sunpool.study.forecasts import Forecasts, with_noise
from sunpool.study.options import Dispatch, Foresight
from sunpool.study.period import NetLoads, StudyPeriod, mean_day
from sunpool.study.rules import StudyRules
from sunpool.study.study_day import (
    NegotiatedDay,
    SettledDay,
    StudyDay,
    negotiate_day,
    out_of_range_error,
    plan_without_negotiating,
    settle,
)
from sunpool.study.what_if import scale_grid_price, scale_import_prices
from sunpool.study.workers import Workers


@dataclass(frozen=True)
class Scenario:
    """One set of assumptions under which to replay `days`. `members` is how many homes trade."""

    model: Model
    battery: Battery
    members: int
    days: tuple[TradingDay, ...]
    forecast: Foresight = Foresight.PERFECT
    price_change_percent: float = 0
    # The mean size of the random error that is added to a perfect forecast. A day that appears twice in
    # `days` gets different errors each time.
    error_percent: float = 0
    dispatch: Dispatch = Dispatch.PLAN

    @property
    def needs_negotiation(self) -> bool:
        """Whether the scenario's days must be negotiated, or that slow step can be skipped.

        It can be skipped only under the `sharing` model with a battery that responds to the meter. Such a
        battery ignores the negotiated schedule. It needs only the forecast loads and the prices, which are
        known without negotiating.
        """
        follows = self.dispatch is Dispatch.FOLLOW and can_follow(self.battery)
        return not (follows and self.model is Model.SHARING)


def _plan_day(job: tuple[StudyDay, bool]) -> NegotiatedDay:
    study_day, needs_negotiation = job
    return negotiate_day(study_day) if needs_negotiation else plan_without_negotiating(study_day)


class Replay:
    """Runs scenarios over a period. It caches forecasts and results, because sweeps reuse them."""

    def __init__(self, period: StudyPeriod, rules: StudyRules, workers: Workers) -> None:
        self.period, self._rules, self._workers = period, rules, workers
        unmetered = 0 if period.feeder_kwh is None else rules.feeder.other_homes
        self.forecasts = Forecasts(period, rules.market.gate_closure, unmetered, workers)
        self._settled: dict[Scenario, list[SettledDay]] = {}

    def run(self, scenarios: Sequence[Scenario], label: str) -> list[list[SettledDay]]:
        """Trade, dispatch and settle each scenario, and return its settled days."""
        new = [scenario for scenario in dict.fromkeys(scenarios) if scenario not in self._settled]
        study_days = [self.study_days(scenario) for scenario in new]
        jobs = [
            (study_day, scenario.needs_negotiation)
            for scenario, days in zip(new, study_days, strict=True)
            for study_day in days
        ]
        results = iter(self._workers.map(_plan_day, jobs, label))
        negotiated = [list(islice(results, len(days))) for days in study_days]
        runs = list(map(self.build_dispatch_run, new, study_days, negotiated))
        dispatched = self._workers.map(dispatch, runs, "Running the battery")
        self._settled |= dict(zip(new, map(settle, study_days, negotiated, dispatched), strict=True))
        return [self._settled[scenario] for scenario in scenarios]

    def study_days(self, scenario: Scenario) -> list[StudyDay]:
        """Return the inputs for trading and settling each day of the scenario.

        If the grid price is calibrated to the load, every day uses the same load for that calibration: the
        average day of the whole period.
        """
        period, change = self.period, scenario.price_change_percent
        rules = replace(self._rules, plans=scale_import_prices(self._rules.plans, change))
        known = period.days_with_complete_readings(scenario.members)
        mean_load_kwh = mean_day(
            known, [period.metered_loads(scenario.members, day).baseline_kwh for day in known]
        )
        members, study_days = list(period.homes)[: scenario.members], []
        for day, expected in zip(scenario.days, self._expected_loads(scenario), strict=True):
            slot_of_day = day.wall_clock_slots()
            enrolled = {home: rules.enrolled[home].on(day.date) for home in members if home in rules.enrolled}
            try:
                market = build_market(
                    day, scenario.model, rules, enrolled, mean_load_kwh[slot_of_day].tolist(), rules.day_ahead
                )
                feeder = FeederDay(
                    slot_minutes=period.calendar.slot_minutes,
                    other_load_kwh=expected.other_kwh.tolist(),
                    battery=scenario.battery,
                    grid=rules.feeder.limits,
                )
            except ValidationError:
                raise out_of_range_error(day) from None
            metered = period.metered_loads(scenario.members, day)
            study_days.append(
                StudyDay(
                    day, feeder, scale_grid_price(market, change), members, expected.surpluses_kwh, metered
                )
            )
        return study_days

    def build_dispatch_run(
        self, scenario: Scenario, study_days: Sequence[StudyDay], negotiated: Sequence[NegotiatedDay]
    ) -> DispatchRun:
        """Return the inputs for simulating the scenario's battery, from its days and their plans."""

        def metered_day(day: TradingDay, plan: BasePlan | None = None) -> LoadDay:
            loads = self.period.metered_loads(scenario.members, day)
            totals = np.array([-loads.surpluses_kwh.sum(axis=0), loads.baseline_kwh])
            homes = dict(zip(study_days[0].members, -loads.surpluses_kwh, strict=True))
            return LoadDay(day, totals, plan, homes if markets[0].home_loads else {})

        markets = [
            each.market.at_home_loads(HomeLoads(each.members, -each.expected_surpluses_kwh))
            for each in study_days
        ]
        plans = [each.plan.model_copy(update={"homes": {}}) for each in negotiated]
        days = [
            PlannedDay(metered_day(study_day.day, plan), study_day.feeder, market, plan)
            for study_day, market, plan in zip(study_days, markets, plans, strict=True)
        ]
        if scenario.dispatch is Dispatch.PLAN:
            return DispatchRun(days, None)
        traded, calendar = {each.metered.day: each.metered for each in days}, self.period.calendar
        span = map(
            calendar.day, dates_between(scenario.days[0].date - ONE_DAY * PAST_DAYS, scenario.days[-1].date)
        )
        return DispatchRun(days, [traded.get(day) or metered_day(day) for day in span])

    def _expected_loads(self, scenario: Scenario) -> list[NetLoads]:
        period, members = self.period, scenario.members
        if scenario.forecast is Foresight.HISTORY:
            return self.forecasts.expected_loads(members, scenario.days)
        if not scenario.error_percent:
            return [period.metered_loads(members, day) for day in scenario.days]
        return [
            with_noise(period, members, day, scenario.error_percent, draw)
            for draw, day in enumerate(scenario.days)
        ]
