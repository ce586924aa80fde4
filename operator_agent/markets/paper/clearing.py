"""Clearing a day: prices and trades from the battery's schedule, and the money that follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.errors import InputError
from common.game import KWH_DECIMALS
from common.market_model import DEFAULT_OPERATOR_SHARE, Model
from operator_agent.markets.paper.cooperative import share_gain
from operator_agent.plan import physics
from operator_agent.plan.day import MarketDay, Vector
from operator_agent.plan.optimiser import Schedule, optimise
from operator_agent.plan.plan import HomePlan, Plan, par_reduction_percent
from operator_agent.plan.totals import Totals

_NO_HOME_TRADES = (
    "The homes do not trade with the battery: within its capacity and power it cannot make up "
    "the gross losses on their trades."
)


@dataclass(frozen=True)
class Agreed:
    """What the homes have already answered to, which a new schedule must leave alone."""

    battery_price: Vector
    held_each_kwh: Vector


@dataclass(frozen=True)
class Clearing:
    """A solved day. Matrices have one row per home and one column per slot."""

    day: MarketDay
    model: Model
    surpluses_kwh: Vector
    totals: Totals
    schedule: Schedule
    homes_trade: bool = True
    agreed_price: Vector | None = None

    @cached_property
    def baseline_kwh(self) -> Vector:
        return np.asarray(self.day.other_load_kwh) - self.totals.net_kwh

    @cached_property
    def grid_price(self) -> Vector:
        return self.day.grid_price(self.baseline_kwh + self.schedule.flow_kwh)

    @cached_property
    def held_each_kwh(self) -> Vector:
        return self.schedule.held_kwh / max(self.totals.home_count, 1)

    @cached_property
    def battery_price(self) -> Vector:
        if self.model is Model.CENTRALIZED:
            return np.zeros(self.day.slot_count)
        if self.agreed_price is not None:
            return self.agreed_price
        return self.grid_price - np.asarray(self.day.price_slope) * self.held_each_kwh

    @cached_property
    def trades_kwh(self) -> Vector:
        surpluses, flow = self.surpluses_kwh, self.schedule.flow_kwh
        if not self.homes_trade:
            return np.zeros_like(surpluses)
        if self.model is Model.CENTRALIZED:
            # Homes on the side that the battery needs go first, pro rata; the grid does the rest.
            on_offer = np.where(flow > 0, self.totals.surplus_kwh, self.totals.deficit_kwh)
            share = np.minimum(np.abs(flow) / np.maximum(on_offer, 1e-12), 1)
            trades = np.where(surpluses * flow > 0, surpluses * share, 0)
        else:
            trades = surpluses - self.held_each_kwh
        return np.asarray(np.round(trades, KWH_DECIMALS) + 0.0, dtype=np.float64)  # adding zero mends -0.0

    @cached_property
    def battery_grid_kwh(self) -> Vector:
        own: Vector = self.schedule.flow_kwh - self.trades_kwh.sum(axis=0)
        return own

    @cached_property
    def costs(self) -> Vector:
        trades = self.trades_kwh
        return (trades - self.surpluses_kwh) @ self.grid_price - trades @ self.battery_price

    @cached_property
    def baseline_costs(self) -> Vector:
        return -self.surpluses_kwh @ self.day.grid_price(self.baseline_kwh)

    @cached_property
    def revenue(self) -> float:
        return -float(
            self.battery_price @ self.trades_kwh.sum(axis=0) + self.grid_price @ self.battery_grid_kwh
        )

    @cached_property
    def wear_cost(self) -> float:
        if self.day.battery.losses == "net":
            discharged = np.maximum(-self.schedule.flow_kwh, 0).sum()
        else:
            discharged = np.maximum(-self.trades_kwh, 0).sum() + np.maximum(-self.battery_grid_kwh, 0).sum()
        return self.day.battery.wear_cost_per_kwh * float(discharged)

    @property
    def joint_gain(self) -> float:
        return self.revenue - self.wear_cost - float(self.costs.sum())


def require_supported(day: MarketDay, model: Model) -> None:
    if model is Model.COOPERATIVE and day.battery.losses == "gross":
        raise InputError(
            'battery.losses: the cooperative model needs "net". Set that, or choose another model.'
        )


def clear(day: MarketDay, model: Model, surpluses_kwh: Vector, agreed: Agreed | None = None) -> Clearing:
    require_supported(day, model)
    totals = Totals.of(surpluses_kwh)
    if agreed:
        totals = totals.holding_back(agreed.held_each_kwh)
    elif model is not Model.COMPETITIVE:
        totals = totals.holding_back(0.0)
    baseline = np.asarray(day.other_load_kwh) - totals.net_kwh
    if schedule := optimise(day, model, totals, baseline):
        return Clearing(
            day, model, surpluses_kwh, totals, schedule, True, agreed.battery_price if agreed else None
        )
    alone = optimise(day, model, Totals.of(surpluses_kwh[:0]), baseline)
    assert alone is not None  # standing idle is always within capacity and power
    return Clearing(day, model, surpluses_kwh, totals, alone, homes_trade=False)


def draw_up(
    clearing: Clearing, names: Sequence[str], rounds: int, operator_share: float = DEFAULT_OPERATOR_SHARE
) -> Plan:
    """The plan for a clearing, checked against the physics."""
    day = clearing.day
    adjustments = np.zeros(len(names))
    if clearing.model is Model.COOPERATIVE:
        clearing, adjustments = _cooperate(clearing, operator_share)
    flow = clearing.schedule.flow_kwh
    baseline = clearing.baseline_kwh
    load, baseline_price = baseline + flow, day.grid_price(baseline)
    columns = clearing.trades_kwh, clearing.costs + adjustments, clearing.baseline_costs, adjustments
    homes = {
        name: HomePlan(trade_kwh=trade, cost=cost, baseline_cost=baseline_cost, adjustment=adjustment)
        for name, trade, cost, baseline_cost, adjustment in zip(
            names, *(c.tolist() for c in columns), strict=True
        )
    }
    relaxed = physics.limits_exceeded(day, load, clearing.schedule.level_kwh)
    plan = Plan(
        model=clearing.model,
        rounds=rounds,
        slot_minutes=day.slot_minutes,
        battery_price=clearing.battery_price.tolist(),
        grid_price=clearing.grid_price.tolist(),
        baseline_price=baseline_price.tolist(),
        battery_grid_kwh=clearing.battery_grid_kwh.tolist(),
        battery_flow_kwh=flow.tolist(),
        load_kwh=load.tolist(),
        baseline_load_kwh=baseline.tolist(),
        charge_kwh=clearing.schedule.level_kwh.tolist(),
        homes=homes,
        operator_revenue=clearing.revenue + float(adjustments.sum()),
        wear_cost=clearing.wear_cost,
        community_benefit=float(baseline_price @ baseline - clearing.grid_price @ load),
        par_reduction_percent=par_reduction_percent(baseline, load),
        relaxed=relaxed if clearing.homes_trade else [_NO_HOME_TRADES, *relaxed],
    )
    physics.check(day, clearing.surpluses_kwh, plan)
    return plan


def _cooperate(joint: Clearing, operator_share: float) -> tuple[Clearing, Vector]:
    competitive = clear(joint.day, Model.COMPETITIVE, joint.surpluses_kwh)
    if joint.joint_gain < competitive.joint_gain:
        # The search for directions can stop short. The competitive schedule is always open to us.
        schedule = replace(competitive.schedule, held_kwh=joint.schedule.held_kwh)
        joint = replace(joint, schedule=schedule, agreed_price=joint.battery_price)
    costs = share_gain(
        gain=joint.joint_gain - competitive.joint_gain,
        competitive_costs=competitive.costs,
        baseline_costs=competitive.baseline_costs,
        volumes_kwh=np.abs(joint.surpluses_kwh).sum(axis=1),
        operator_share=operator_share,
    )
    return joint, costs - joint.costs
