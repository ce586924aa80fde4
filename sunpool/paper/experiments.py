"""Repeats the research paper's experiments, by replaying meter readings with the paper's parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from common.days import TradingDay
from common.errors import InputError
from common.market_model import PAPER_TARIFF_MODELS, Model
from operator_agent.market.rules.paper.clearing import clear_market
from operator_agent.market.rules.paper.settlement import PaperSettlement
from operator_agent.market.rules.paper.tariff import PaperTariff
from sunpool.generated.battery import paper_battery
from sunpool.generated.neighbourhood import HOME_COUNT
from sunpool.paper.alike import alike_homes
from sunpool.paper.claims import evaluate_claims
from sunpool.paper.results import (
    PAPER_MODELS,
    PARTICIPATION_PERCENT,
    Convergence,
    ExperimentResults,
    ForecastErrorResult,
    Homes,
    Losses,
    MeanDay,
    MemberResult,
    PaperReplication,
    TableRow,
)
from sunpool.study.members import choose_homes
from sunpool.study.options import StudyOptions
from sunpool.study.period import choose_period, sample_days
from sunpool.study.readings import Readings
from sunpool.study.replay import Replay, Scenario
from sunpool.study.rules import StudyRules, resize_battery
from sunpool.study.study_day import SettledDay
from sunpool.study.summary import mean_daily_profile, summarise_model, total_gains
from sunpool.study.sweeps import ERRORS_PERCENT
from sunpool.study.workers import Workers

CAPACITIES_KWH = (20.0, 40.0, 60.0, 70.0, 80.0, 100.0, 130.0, 160.0, 200.0, 260.0, 360.0)
MIN_HOMES = 10
# Each size of forecast error is simulated on at least this many days. If the study has fewer days, the same
# days are simulated again with different random errors.
MIN_NOISE_DRAWS = 12


def repeat_paper(
    readings: Readings, options: StudyOptions, most_days: int, workers: Workers
) -> PaperReplication:
    """Run the paper's experiments on these readings, and test each of its claims against the results."""
    names = choose_homes(readings, options, ())[0][: options.homes or HOME_COUNT]
    if len(names) < MIN_HOMES:
        raise InputError(
            f"The experiments need {MIN_HOMES} homes or more, and have {len(names)}. "
            "Give more, or try `sunpool study`."
        )
    period = choose_period(readings, names, len(names), options.first_day, options.last_day)
    alike, sample = alike_homes(period), sample_days(period.days, most_days)
    kinds: list[tuple[Homes, Replay, tuple[TradingDay, ...]]] = [
        ("alike", Replay(alike, StudyRules(), workers), alike.days),
        ("varied", Replay(period, StudyRules(), workers), sample),
    ]
    settings = [_Experiments(*kind, losses).run() for kind in kinds for losses in get_args(Losses)]
    return PaperReplication(
        sources=list(readings.sources),
        first_day=period.days[0].date,
        last_day=period.days[-1].date,
        days=len(period.days),
        sampled_days=len(sample),
        home_count=len(names),
        slot_minutes=period.calendar.slot_minutes,
        settings=settings,
        claims=evaluate_claims(settings),
    )


class _Experiments:
    """Runs all the paper's experiments for one set of homes and one model of battery losses."""

    def __init__(self, homes: Homes, replay: Replay, days: tuple[TradingDay, ...], losses: Losses) -> None:
        self._homes, self._replay, self._days, self._losses = homes, replay, days, losses
        self._battery = paper_battery(max_power_kw=None).model_copy(update={"losses": losses})

    def run(self) -> ExperimentResults:
        models = PAPER_MODELS if self._losses == "gross" else PAPER_TARIFF_MODELS
        table = {(m, share): self._scenario(m, share) for m in models for share in PARTICIPATION_PERCENT}
        sizes = {
            model: [
                replace(table[model, 40], battery=resize_battery(self._battery, kwh))
                for kwh in CAPACITIES_KWH
            ]
            for model in PAPER_MODELS
        }
        draws = self._days * -(-MIN_NOISE_DRAWS // len(self._days))
        noise = [replace(table[Model.COMPETITIVE, 40], days=draws, error_percent=e) for e in ERRORS_PERCENT]
        scenarios = [*table.values(), *(one for row in sizes.values() for one in row), *noise]
        label = f"{self._homes.title()} homes, {self._losses} losses"
        settled = dict(zip(scenarios, self._replay.run(scenarios, label), strict=True))
        competitive = {share: table[Model.COMPETITIVE, share] for share in PARTICIPATION_PERCENT}
        return ExperimentResults(
            homes=self._homes,
            losses=self._losses,
            convergence=[
                self._revenue_convergence(share, one, settled[one]) for share, one in competitive.items()
            ],
            profiles={model: _mean_day(settled[table[model, 40]]) for model in PAPER_MODELS},
            capacities_kwh=list(CAPACITIES_KWH),
            benefit_by_capacity={
                model: [total_gains(settled[one]).community_benefit / len(one.days) for one in row]
                for model, row in sizes.items()
            },
            table=[self._table_row(share, one, settled[one]) for (_, share), one in table.items()],
            members=self._member_results(competitive[30], settled[competitive[30]]),
            noise=[self._forecast_error_result(one, settled[one]) for one in noise],
        )

    def _scenario(self, model: Model, participation_percent: int) -> Scenario:
        members = round(len(self._replay.period.homes) * participation_percent / 100)
        return Scenario(model, self._battery, members, self._days)

    def _member_names(self, scenario: Scenario) -> list[str]:
        return list(self._replay.period.homes)[: scenario.members]

    def _table_row(self, share: int, scenario: Scenario, days: Sequence[SettledDay]) -> TableRow:
        result = summarise_model(days, self._member_names(scenario))
        return TableRow(
            model=scenario.model,
            participation_percent=share,
            members_saving_percent=result.members_saving_percent,
            non_members_saving_percent=result.non_members_saving_percent,
            operator_revenue=result.operator_revenue / len(days),
            community_benefit=result.community_benefit / len(days),
            par_reduction_percent=result.par_reduction_percent,
        )

    def _revenue_convergence(self, share: int, scenario: Scenario, days: Sequence[SettledDay]) -> Convergence:
        """Return the operator's mean revenue after each negotiation round, and the mean optimal revenue.

        Days take different numbers of rounds. If a day's negotiation ended early, its final revenue is used
        for the remaining rounds.
        """
        most = max(len(day.revenue_by_round) for day in days)
        rounds = [np.pad(day.revenue_by_round, (0, most - len(day.revenue_by_round)), "edge") for day in days]
        optima = [
            clear_market(
                study_day.feeder, study_day.market, study_day.members, study_day.metered.surpluses_kwh
            ).settlement.revenue
            for study_day in self._replay.study_days(scenario)
            if isinstance(study_day.market, PaperTariff)
        ]
        return Convergence(
            participation_percent=share,
            revenue_by_round=np.mean(rounds, axis=0).tolist(),
            optimal_revenue=float(np.mean(optima)),
            most_rounds=most,
        )

    def _member_results(self, scenario: Scenario, days: Sequence[SettledDay]) -> list[MemberResult]:
        metered = (self._replay.period.metered_loads(scenario.members, day) for day in scenario.days)
        surpluses = np.mean([np.maximum(day.surpluses_kwh, 0).sum(axis=1) for day in metered], axis=0)
        savings = np.mean([day.member_savings for day in days], axis=0)
        return [
            MemberResult(surplus_kwh=kwh, saving=cents) for kwh, cents in zip(surpluses, savings, strict=True)
        ]

    def _forecast_error_result(self, scenario: Scenario, days: Sequence[SettledDay]) -> ForecastErrorResult:
        result = summarise_model(days, self._member_names(scenario))
        return ForecastErrorResult(
            error_percent=scenario.error_percent,
            members_saving_percent=result.members_saving_percent,
            users_saving=(result.members_saving + result.non_members_saving) / len(days),
            community_benefit=result.community_benefit / len(days),
        )


def _mean_day(days: Sequence[SettledDay]) -> MeanDay:
    settlements = [day.settlement for day in days if isinstance(day.settlement, PaperSettlement)]
    return MeanDay(
        baseline_price=mean_daily_profile(
            days, [np.array(each.details.baseline_price) for each in settlements]
        ),
        grid_price=mean_daily_profile(days, [np.array(each.details.grid_price) for each in settlements]),
        battery_price=mean_daily_profile(days, [np.array(each.battery_price) for each in settlements]),
        charge_kwh=mean_daily_profile(days, [day.charge_kwh for day in days]),
        battery_grid_kwh=float(np.mean([np.abs(each.battery_grid_kwh).sum() for each in settlements])),
    )
