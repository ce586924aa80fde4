"""Measures what a community gains by coordinating when its electric cars and hot-water tanks run.

Example cars and tanks are added to the homes, and the period is replayed twice. In one replay, the community
negotiates when these loads run. In the other, each home runs them in its own cheapest hours. The study's
other results do not include these loads.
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
from sunpool.in_memory import schedule_at_own_prices
from sunpool.study.dispatch import dispatch
from sunpool.study.options import StudyOptions
from sunpool.study.replay import Replay, Scenario
from sunpool.study.results import GeneratedLoads
from sunpool.study.study_day import NegotiatedDay, SettledDay, StudyDay, negotiate_day, settle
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
    study_days = replay.study_days(base)
    loads = generated_loads(study_days[0].members, options.cars, options.tanks)
    flexible = [_add_flexible_loads(study_day, loads) for study_day in study_days]
    agreed, plans = _replay_with_loads(replay, base, flexible, workers, "Agreeing the loads' hours")
    own, own_plans = _replay_with_loads(
        replay, base, list(map(_pin_loads_to_own_hours, flexible)), workers, "Loads in their own hours"
    )
    homes = [home for each in plans for home in each.plan.homes.values()]
    members_gain = sum(
        float(a.settlement.costs.sum() - b.settlement.costs.sum()) for a, b in zip(own, agreed, strict=True)
    )
    operator_gain = sum(
        (b.settlement.revenue - b.wear_cost) - (a.settlement.revenue - a.wear_cost)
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
            sum(d.settlement.adjustments.values())
            for d in agreed
            if isinstance(d.settlement, SharingSettlement)
        ),
        peak_without_loads_kw=max(_peak_kw(study_day, 0) for study_day in study_days),
        peak_own_hours_kw=max(map(_peak_kw, flexible, map(_flexible_load_kwh, flexible, own_plans))),
        peak_agreed_kw=max(map(_peak_kw, flexible, map(_flexible_load_kwh, flexible, plans))),
    )


def _peak_kw(study_day: StudyDay, loads_kwh: Vector | float) -> float:
    """Return the members' highest metered import on the day, with `loads_kwh` added to their homes."""
    members_kwh = (loads_kwh - study_day.metered.surpluses_kwh).sum(axis=0)
    return float(members_kwh.max()) * 3600 / study_day.day.slot_seconds


def _add_flexible_loads(study_day: StudyDay, loads: Mapping[str, list[Load]]) -> StudyDay:
    surpluses = dict(zip(study_day.members, study_day.expected_surpluses_kwh.tolist(), strict=True))
    needs = {home: [need_on(study_day.day, load) for load in own] for home, own in loads.items()}
    return replace(study_day, loads=schedule_at_own_prices(study_day.market, surpluses, needs))


def _pin_loads_to_own_hours(study_day: StudyDay) -> StudyDay:
    """Return the study day with each load fixed in the hours that its home chose before negotiating."""
    pinned = {
        home: replace(
            own, needs=[replace(need, max_kwh=kwh) for need, kwh in zip(own.needs, own.first, strict=True)]
        )
        for home, own in study_day.loads.items()
    }
    return replace(study_day, loads=pinned)


def _replay_with_loads(
    replay: Replay, base: Scenario, study_days: Sequence[StudyDay], workers: Workers, label: str
) -> tuple[list[SettledDay], list[NegotiatedDay]]:
    """Negotiate each day, simulate the battery and calculate the bills, with the flexible loads included.

    Each flexible load runs in its negotiated hours, and its energy is added to its home's metered load.
    """
    plans = workers.map(negotiate_day, study_days, label)
    added = {
        study_day.day: _flexible_load_kwh(study_day, each)
        for study_day, each in zip(study_days, plans, strict=True)
    }

    def with_loads(metered: LoadDay) -> LoadDay:
        used = added[metered.day].sum(axis=0) if metered.day in added else 0
        return replace(metered, metered_kwh=metered.metered_kwh + used)

    run = replay.build_dispatch_run(base, study_days, plans)
    days = [replace(day, metered=with_loads(day.metered)) for day in run.days]
    dispatched = dispatch(replace(run, days=days, history=run.history and list(map(with_loads, run.history))))
    metered = [
        replace(
            study_day,
            metered=replace(
                study_day.metered, surpluses_kwh=study_day.metered.surpluses_kwh - added[study_day.day]
            ),
        )
        for study_day in study_days
    ]
    return settle(metered, plans, dispatched), plans


def _flexible_load_kwh(study_day: StudyDay, negotiated: NegotiatedDay) -> Vector:
    """Return the energy that each member's flexible loads use in each slot, as negotiated."""
    return study_day.expected_surpluses_kwh - [
        negotiated.plan.homes[home].trade_kwh for home in study_day.members
    ]
