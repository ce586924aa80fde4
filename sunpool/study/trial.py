"""One day of a study: traded on what was expected, and settled on what the meters recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from pydantic import ValidationError

from common.days import TradingDay
from common.errors import InputError
from household_agent.loads.flexibility import Flexibility
from operator_agent.control.dispatch.excess import feeder_excesses
from operator_agent.market.negotiation.events import Outcome
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.market import Flows, Market, MarketSettlement, SiteMonth
from sunpool.in_memory import negotiate_in_memory
from sunpool.study.dispatch import DispatchedDay
from sunpool.study.period import Loads


@dataclass(frozen=True)
class Trial:
    """The feeder holds the expected load of the other homes."""

    day: TradingDay
    feeder: FeederDay
    market: Market
    members: Sequence[str]
    expected_surpluses_kwh: Vector
    metered: Loads
    loads: Mapping[str, Flexibility] = field(default_factory=dict)  # on top of what is expected


@dataclass(frozen=True)
class Concluded:
    plan: BasePlan
    revenue_by_round: tuple[float, ...]


@dataclass(frozen=True)
class SettledDay:
    day: TradingDay
    books: MarketSettlement
    charge_kwh: Vector
    wear_cost: float
    cycles: float
    relaxed: bool
    revenue_by_round: tuple[float, ...]

    @property
    def member_savings(self) -> Vector:
        return self.books.baseline_costs - self.books.costs


def trade(trial: Trial) -> Outcome:
    surpluses = dict(zip(trial.members, trial.expected_surpluses_kwh.tolist(), strict=True))
    try:
        return negotiate_in_memory(trial.feeder, trial.market, surpluses, trial.loads)
    except ValidationError:
        raise beyond_range(trial.day) from None


def conclude(trial: Trial) -> Concluded:
    outcome = trade(trial)
    return Concluded(outcome.plan, tuple(closed.revenue for closed in outcome.rounds))


def settle(
    trials: Sequence[Trial], plans: Sequence[Concluded], runs: Sequence[DispatchedDay]
) -> list[SettledDay]:
    """In order, since a demand charge carries a month's peak from day to day."""
    settled: list[SettledDay] = []
    for trial, concluded, dispatched in zip(trials, plans, runs, strict=True):
        is_same_month = settled and settled[-1].day.date.replace(day=1) == trial.day.date.replace(day=1)
        month = settled[-1].books.month if is_same_month else SiteMonth()
        metered, battery, flow = trial.metered, trial.feeder.battery, dispatched.flow_kwh
        flows = Flows(trial.members, -metered.surpluses_kwh, metered.baseline_kwh, flow, month=month)
        drawn_kwh = float(np.maximum(-flow, 0).sum())
        gave_way = concluded.plan.relaxed and not dispatched.followed
        settled.append(
            SettledDay(
                day=trial.day,
                books=trial.market.settle(concluded.plan, flows),
                charge_kwh=dispatched.charge_kwh,
                wear_cost=drawn_kwh * battery.wear_cost_per_kwh,
                cycles=drawn_kwh * battery.discharge_factor / (battery.capacity_kwh or 1),
                relaxed=bool(
                    gave_way or feeder_excesses(trial.feeder.grid, flows.load_kwh / trial.feeder.slot_hours)
                ),
                revenue_by_round=concluded.revenue_by_round,
            )
        )
    return settled


def beyond_range(day: TradingDay) -> InputError:
    return InputError(
        f"On {day.date} a load or a price is beyond anything the market can trade. "
        "Check the unit of the readings (--unit) and the tariff's slope."
    )
