"""One day of a study: traded on forecasts, and settled on the meter readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from pydantic import ValidationError

from common.days import TradingDay
from common.errors import InputError
from common.game import KWH_DECIMALS
from household_agent.loads.flexibility import Flexibility
from operator_agent.control.dispatch.excess import find_limit_excesses
from operator_agent.market.negotiation.events import Outcome
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.market import Flows, Market, MarketSettlement, SiteMonth
from sunpool.in_memory import negotiate_in_memory
from sunpool.study.dispatch import DispatchedDay
from sunpool.study.period import NetLoads


@dataclass(frozen=True)
class StudyDay:
    """The inputs for trading and settling one day. `feeder` holds the forecast load of the other homes."""

    day: TradingDay
    feeder: FeederDay
    market: Market
    members: Sequence[str]
    expected_surpluses_kwh: Vector
    metered: NetLoads
    # Each home's flexible loads. Their energy is not included in `expected_surpluses_kwh`.
    loads: Mapping[str, Flexibility] = field(default_factory=dict)


@dataclass(frozen=True)
class NegotiatedDay:
    """One day's agreed plan, and the operator's expected revenue after each round of the negotiation."""

    plan: BasePlan
    revenue_by_round: tuple[float, ...]


@dataclass(frozen=True)
class SettledDay:
    """One day's final result: the bills calculated from the meter readings, and how the battery was used."""

    day: TradingDay
    settlement: MarketSettlement
    charge_kwh: Vector
    wear_cost: float
    # The energy discharged on this day, as a multiple of the battery's capacity.
    cycles: float
    # True if the feeder's load exceeded a limit, or if the battery carried out a plan that went outside the
    # battery's own limits.
    relaxed: bool
    revenue_by_round: tuple[float, ...]

    @property
    def member_savings(self) -> Vector:
        return self.settlement.baseline_costs - self.settlement.costs


def negotiate_on_forecasts(study_day: StudyDay) -> Outcome:
    surpluses = dict(zip(study_day.members, study_day.expected_surpluses_kwh.tolist(), strict=True))
    try:
        return negotiate_in_memory(study_day.feeder, study_day.market, surpluses, study_day.loads)
    except ValidationError:
        raise out_of_range_error(study_day.day) from None


def negotiate_day(study_day: StudyDay) -> NegotiatedDay:
    outcome = negotiate_on_forecasts(study_day)
    return NegotiatedDay(outcome.plan, tuple(closed.revenue for closed in outcome.rounds))


def plan_without_negotiating(study_day: StudyDay) -> NegotiatedDay:
    """Return a day plan for the `sharing` model with the battery idle, without running a negotiation.

    This works only if no home has flexible loads. Each home would then just answer the operator with its
    rounded forecast, so the plan's loads and prices can be calculated directly. The plan omits the homes'
    individual trades, because the bills depend only on the meter readings.
    """
    feeder, net_kwh = study_day.feeder, 0 - study_day.expected_surpluses_kwh.round(KWH_DECIMALS)
    baseline_kwh = net_kwh.sum(axis=0) + feeder.other_load_kwh
    flows = Flows(study_day.members, net_kwh, baseline_kwh, 0 * baseline_kwh)
    return NegotiatedDay(study_day.market.idle_plan(feeder, flows).model_copy(update={"homes": {}}), ())


def settle(
    study_days: Sequence[StudyDay], plans: Sequence[NegotiatedDay], runs: Sequence[DispatchedDay]
) -> list[SettledDay]:
    """Settle the days in date order, because a demand charge depends on the month's peak so far."""
    settled: list[SettledDay] = []
    for study_day, negotiated, dispatched in zip(study_days, plans, runs, strict=True):
        is_same_month = settled and settled[-1].day.date.replace(day=1) == study_day.day.date.replace(day=1)
        month = settled[-1].settlement.month if is_same_month else SiteMonth()
        metered, battery, flow = study_day.metered, study_day.feeder.battery, dispatched.flow_kwh
        flows = Flows(
            study_day.members,
            -metered.surpluses_kwh,
            metered.baseline_kwh,
            flow,
            month=month,
            two_way_kwh=metered.two_way_kwh,
        )
        drawn_kwh = float(np.maximum(-flow, 0).sum())
        plan_broke_limits = negotiated.plan.relaxed and not dispatched.followed
        settled.append(
            SettledDay(
                day=study_day.day,
                settlement=study_day.market.settle(negotiated.plan, flows),
                charge_kwh=dispatched.charge_kwh,
                wear_cost=drawn_kwh * battery.wear_cost_per_kwh,
                cycles=drawn_kwh * battery.discharge_factor / (battery.capacity_kwh or 1),
                relaxed=bool(
                    plan_broke_limits
                    or find_limit_excesses(
                        study_day.feeder.grid, flows.load_kwh / study_day.feeder.slot_hours
                    )
                ),
                revenue_by_round=negotiated.revenue_by_round,
            )
        )
    return settled


def out_of_range_error(day: TradingDay) -> InputError:
    return InputError(
        f"On {day.date} a load or a price is beyond anything the market can trade. "
        "Check the unit of the readings (--unit) and the tariff's slope."
    )
