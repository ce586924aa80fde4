"""One day of a study: traded on what was expected, dispatched, and settled on what the meters recorded."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from common.days import TradingDay
from common.errors import InputError
from operator_agent.battery.simulated import SimulatedBattery
from operator_agent.dispatch.control import Controller
from operator_agent.markets.market import Books, Flows, Market, SiteMonth
from operator_agent.offer.events import Outcome
from operator_agent.plan.day import FeederDay, Vector
from operator_agent.plan.plan import BasePlan, Course
from sunpool.in_memory import negotiate_in_memory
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


@dataclass(frozen=True)
class DispatchedDay:
    plan: BasePlan
    flow_kwh: Vector
    charge_kwh: Vector
    revenue_by_round: tuple[float, ...]


@dataclass(frozen=True)
class SettledDay:
    day: TradingDay
    books: Books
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
        return negotiate_in_memory(trial.feeder, trial.market, surpluses)
    except ValidationError:
        raise beyond_range(trial.day) from None


def trade_and_dispatch(trial: Trial) -> DispatchedDay:
    outcome = trade(trial)
    flow, levels = _dispatch(trial, outcome.plan)
    return DispatchedDay(outcome.plan, flow, levels, tuple(closed.revenue for closed in outcome.rounds))


def settle(days: Iterable[tuple[Trial, DispatchedDay]]) -> list[SettledDay]:
    """In order, since a demand charge carries a month's peak from day to day."""
    settled: list[SettledDay] = []
    for trial, dispatched in days:
        is_same_month = settled and settled[-1].day.date.replace(day=1) == trial.day.date.replace(day=1)
        month = settled[-1].books.month if is_same_month else SiteMonth()
        metered, battery, flow = trial.metered, trial.feeder.battery, dispatched.flow_kwh
        flows = Flows(trial.members, -metered.surpluses_kwh, metered.baseline_kwh, flow, month=month)
        drawn_kwh = float(np.maximum(-flow, 0).sum()) * battery.discharge_factor
        settled.append(
            SettledDay(
                day=trial.day,
                books=trial.market.settle(dispatched.plan, flows),
                charge_kwh=dispatched.charge_kwh,
                wear_cost=dispatched.plan.wear_cost,
                cycles=drawn_kwh / (battery.capacity_kwh or 1),
                relaxed=bool(dispatched.plan.relaxed),
                revenue_by_round=dispatched.revenue_by_round,
            )
        )
    return settled


def _dispatch(trial: Trial, plan: BasePlan) -> Vector:
    """The flows and levels of the simulated battery, under the daemon's own controller."""
    day, battery = trial.day, trial.feeder.battery
    if battery.losses == "gross":  # no battery has the paper's gross losses, so only the plan knows its level
        return np.array([plan.battery_flow_kwh, plan.charge_kwh])
    controller = Controller(trial.feeder, trial.market, plan, Course.of(plan, battery.initial_kwh))
    simulated = SimulatedBattery(battery, day.start, day.slot_seconds)
    states = [simulated.read(day.start)]
    for slot, start in enumerate(day.slot_starts):
        simulated.command(controller.step(slot, 0, states[-1].level_kwh).power_kw, start)
        states.append(simulated.read(start + day.slot_seconds))
    return np.array(
        [np.diff([each.net_kwh or 0 for each in states]), [each.level_kwh for each in states[1:]]]
    )


def beyond_range(day: TradingDay) -> InputError:
    return InputError(
        f"On {day.date} a load or a price is beyond anything the market can trade. "
        "Check the unit of the readings (--unit) and the tariff's slope."
    )
