"""Measures the gain from coordinating generated cars and hot-water tanks across the community.

The period is replayed twice: with negotiated hours, and with each home using its own cheapest hours. No other
figure of the study includes these loads.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from common.errors import InputError
from common.market_model import Model
from household_agent.loads.settings import Load
from operator_agent.control.dispatch.load_scenarios import LoadDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.sharing.settlement import SharingSettlement
from sunpool.generated.loads import generated_loads, need_on
from sunpool.in_memory import flexibilities
from sunpool.study.dispatch import dispatch
from sunpool.study.options import StudyOptions
from sunpool.study.replay import Replay, Scenario
from sunpool.study.results import GeneratedLoads
from sunpool.study.trial import NegotiatedDay, SettledDay, Trial, conclude, settle
from sunpool.study.workers import Workers


def check_load_options(base: Scenario, options: StudyOptions) -> None:
    if (options.cars or options.tanks) and base.model is not Model.SHARING:
        raise InputError(
            "--cars and --tanks are for the sharing model. Give --import-price and --export-price."
        )
    if max(options.cars, options.tanks) > base.members:
        raise InputError(
            f"--cars and --tanks can each be at most {base.members}, one to a member. Lower them."
        )


def evaluate_generated_loads(
    replay: Replay, base: Scenario, options: StudyOptions, workers: Workers
) -> GeneratedLoads | None:
    if not (options.cars or options.tanks):
        return None
    trials = replay.trials(base)
    loads = generated_loads(trials[0].members, options.cars, options.tanks)
    flexible = [_with_loads(trial, loads) for trial in trials]
    agreed, plans = _replay_with_loads(replay, base, flexible, workers, "Agreeing the loads' hours")
    own, _ = _replay_with_loads(
        replay, base, list(map(_pin_loads_to_own_hours, flexible)), workers, "Loads in their own hours"
    )
    homes = [home for each in plans for home in each.plan.homes.values()]
    members_gain = sum(
        float(a.books.costs.sum() - b.books.costs.sum()) for a, b in zip(own, agreed, strict=True)
    )
    operator_gain = sum(
        (b.books.revenue - b.wear_cost) - (a.books.revenue - a.wear_cost)
        for a, b in zip(own, agreed, strict=True)
    )
    return GeneratedLoads(
        cars=options.cars,
        tanks=options.tanks,
        community_gain=members_gain + operator_gain,
        members_gain=members_gain,
        operator_gain=operator_gain,
        moved_kwh=sum(float(np.maximum(each.plan.moved_kwh, 0).sum()) for each in plans),
        credits_offered=-sum(home.adjustment for home in homes),
        credits_paid=-sum(
            sum(d.books.adjustments.values()) for d in agreed if isinstance(d.books, SharingSettlement)
        ),
    )


def _with_loads(trial: Trial, loads: Mapping[str, list[Load]]) -> Trial:
    surpluses = dict(zip(trial.members, trial.expected_surpluses_kwh.tolist(), strict=True))
    needs = {home: [need_on(trial.day, load) for load in own] for home, own in loads.items()}
    return replace(trial, loads=flexibilities(trial.market, surpluses, needs))


def _pin_loads_to_own_hours(trial: Trial) -> Trial:
    """Return the trial with each load fixed in the hours that its home chose before negotiating."""
    pinned = {
        home: replace(
            own, needs=[replace(need, max_kwh=kwh) for need, kwh in zip(own.needs, own.first, strict=True)]
        )
        for home, own in trial.loads.items()
    }
    return replace(trial, loads=pinned)


def _replay_with_loads(
    replay: Replay, base: Scenario, trials: Sequence[Trial], workers: Workers, label: str
) -> tuple[list[SettledDay], list[NegotiatedDay]]:
    """Trade, dispatch and settle the days. Each load runs as negotiated, on top of the metered load."""
    plans = workers.map(conclude, trials, label)
    added = {trial.day: _used_kwh(trial, each) for trial, each in zip(trials, plans, strict=True)}

    def with_loads(metered: LoadDay) -> LoadDay:
        used = added[metered.day].sum(axis=0) if metered.day in added else 0
        return replace(metered, metered_kwh=metered.metered_kwh + used)

    run = replay.run_of(base, trials, plans)
    days = [replace(day, metered=with_loads(day.metered)) for day in run.days]
    dispatched = dispatch(replace(run, days=days, history=run.history and list(map(with_loads, run.history))))
    metered = [
        replace(
            trial,
            metered=replace(trial.metered, surpluses_kwh=trial.metered.surpluses_kwh - added[trial.day]),
        )
        for trial in trials
    ]
    return settle(metered, plans, dispatched), plans


def _used_kwh(trial: Trial, negotiated: NegotiatedDay) -> Vector:
    return trial.expected_surpluses_kwh - [negotiated.plan.homes[home].trade_kwh for home in trial.members]
