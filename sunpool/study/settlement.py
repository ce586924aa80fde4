"""Trades one day on what was expected, and settles it on what the meters recorded.

The rule is that of `common.billing`: the contracted trade is paid at the battery's price, the rest at the
grid's realised price, and adjustments stand as contracted. The battery follows its planned flow.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from common.days import TradingDay
from common.errors import InputError
from common.market_model import Model
from operator_agent.offer.events import Outcome
from operator_agent.plan.day import MarketDay, Vector
from sunpool.in_memory import negotiate_in_memory
from sunpool.study.period import Loads


@dataclass(frozen=True)
class Trial:
    """The market holds the expected load of the other homes."""

    day: TradingDay
    market: MarketDay
    model: Model
    operator_share: float
    expected_surpluses_kwh: Vector
    metered: Loads


@dataclass(frozen=True)
class Costs:
    """What a day cost, in cents: each member, and the other homes together."""

    members: Vector
    others: float


@dataclass(frozen=True)
class SettledDay:
    day: TradingDay
    baseline_kwh: Vector
    load_kwh: Vector
    baseline_price: Vector
    grid_price: Vector
    battery_price: Vector
    battery_grid_kwh: Vector
    charge_kwh: Vector
    baseline_costs: Costs
    costs: Costs
    # Each member's gross dealings with the grid without a battery, beside which a bill is large or small.
    baseline_turnover: Costs
    revenue: float
    wear_cost: float
    cycles: float
    relaxed: bool
    revenue_by_round: tuple[float, ...]

    @property
    def member_savings(self) -> Vector:
        return self.baseline_costs.members - self.costs.members

    @property
    def others_saving(self) -> float:
        return self.baseline_costs.others - self.costs.others

    @property
    def community_benefit(self) -> float:
        return float(self.baseline_price @ self.baseline_kwh - self.grid_price @ self.load_kwh)


def trade(trial: Trial, names: Sequence[str]) -> Outcome:
    surpluses = dict(zip(names, trial.expected_surpluses_kwh.tolist(), strict=True))
    try:
        return negotiate_in_memory(trial.market, surpluses, trial.model, trial.operator_share)
    except ValidationError:
        raise beyond_range(trial.day) from None


def trade_and_settle(trial: Trial) -> SettledDay:
    rows = range(len(trial.expected_surpluses_kwh))
    return _settle(trial, trade(trial, [str(row) for row in rows]))


def beyond_range(day: TradingDay) -> InputError:
    return InputError(
        f"On {day.date} a load or a price is beyond anything the market can trade. "
        "Check the unit of the readings (--unit) and the tariff's slope."
    )


def _settle(trial: Trial, outcome: Outcome) -> SettledDay:
    """Homes are named in the outcome by their row. One with no place in the plan trades nothing."""
    plan, market, metered = outcome.plan, trial.market, trial.metered
    surpluses, other = metered.surpluses_kwh, metered.other_kwh
    trades, adjustments = np.zeros_like(surpluses), np.zeros(len(surpluses))
    for name, home in plan.homes.items():
        trades[int(name)], adjustments[int(name)] = home.trade_kwh, home.adjustment
    flow, battery_price = np.array(plan.battery_flow_kwh), np.array(plan.battery_price)
    load = metered.baseline_kwh + flow
    price, baseline_price = market.grid_price(load), market.grid_price(metered.baseline_kwh)
    paid_to_battery = adjustments - trades @ battery_price
    own_kwh = flow - trades.sum(axis=0)
    battery = market.battery
    drawn_kwh = float(np.maximum(-flow, 0).sum()) * battery.discharge_factor
    return SettledDay(
        day=trial.day,
        baseline_kwh=metered.baseline_kwh,
        load_kwh=load,
        baseline_price=baseline_price,
        grid_price=price,
        battery_price=battery_price,
        battery_grid_kwh=own_kwh,
        charge_kwh=np.array(plan.charge_kwh),
        baseline_costs=Costs(-surpluses @ baseline_price, float(other @ baseline_price)),
        costs=Costs(paid_to_battery + (trades - surpluses) @ price, float(other @ price)),
        baseline_turnover=Costs(
            np.abs(surpluses) @ np.abs(baseline_price), float(np.abs(other) @ np.abs(baseline_price))
        ),
        revenue=float(paid_to_battery.sum() - own_kwh @ price),
        wear_cost=plan.wear_cost,
        cycles=drawn_kwh / battery.capacity_kwh,
        relaxed=bool(plan.relaxed),
        revenue_by_round=tuple(closed.revenue for closed in outcome.rounds),
    )
