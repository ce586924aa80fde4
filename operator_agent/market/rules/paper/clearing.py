"""Clearing a day: prices and trades from the battery's schedule, and the plan that they make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.game import KWH_DECIMALS
from common.market_model import Model
from operator_agent.market.optimiser import physics
from operator_agent.market.optimiser.breaches import find_breaches, settings_by_limit, undeclared
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.optimiser import Schedule, optimise, optimise_alone
from operator_agent.market.optimiser.plan import HomePlan, par_reduction_percent
from operator_agent.market.optimiser.totals import Totals
from operator_agent.market.rules.market import Flows
from operator_agent.market.rules.paper.cooperative import share_gain
from operator_agent.market.rules.paper.settlement import PaperDetails, PaperSettlement
from operator_agent.market.rules.paper.tariff import PaperPlan, PaperTariff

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

    day: FeederDay
    tariff: PaperTariff
    homes: Sequence[str]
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
        return self.tariff.grid_price(self.baseline_kwh + self.schedule.flow_kwh)

    @cached_property
    def held_each_kwh(self) -> Vector:
        return self.schedule.held_kwh / max(self.totals.home_count, 1)

    @cached_property
    def battery_price(self) -> Vector:
        if self.tariff.model is Model.CENTRALIZED:
            return np.zeros(self.day.slot_count)
        if self.agreed_price is not None:
            return self.agreed_price
        return self.grid_price - np.asarray(self.tariff.price_slope) * self.held_each_kwh

    @cached_property
    def trades_kwh(self) -> Vector:
        surpluses, flow = self.surpluses_kwh, self.schedule.flow_kwh
        if not self.homes_trade:
            return np.zeros_like(surpluses)
        if self.tariff.model is Model.CENTRALIZED:
            # Homes on the side that the battery needs go first, pro rata; the grid does the rest.
            on_offer = np.where(flow > 0, self.totals.surplus_kwh, self.totals.deficit_kwh)
            share = np.minimum(np.abs(flow) / np.maximum(on_offer, 1e-12), 1)
            trades = np.where(surpluses * flow > 0, surpluses * share, 0)
        else:
            trades = surpluses - self.held_each_kwh
        return np.asarray(np.round(trades, KWH_DECIMALS) + 0.0, dtype=np.float64)  # adding zero mends -0.0

    @cached_property
    def books(self) -> PaperSettlement:
        """Before any adjustment."""
        flows = Flows(self.homes, -self.surpluses_kwh, self.baseline_kwh, self.schedule.flow_kwh)
        baseline_price = self.tariff.grid_price(self.baseline_kwh)
        prices = PaperDetails(grid_price=self.grid_price.tolist(), baseline_price=baseline_price.tolist())
        return PaperSettlement(flows, prices, self.battery_price.tolist(), self.trades_kwh, {})

    @cached_property
    def wear_cost(self) -> float:
        is_net = self.day.battery.losses == "net"
        parts = (
            self.schedule.flow_kwh if is_net else np.vstack([self.trades_kwh, self.books.battery_grid_kwh])
        )
        return self.day.battery.wear_cost_per_kwh * float(np.maximum(-parts, 0).sum())

    @property
    def joint_gain(self) -> float:
        return self.books.revenue - self.wear_cost - float(self.books.costs.sum())


def clear(
    day: FeederDay,
    tariff: PaperTariff,
    homes: Sequence[str],
    surpluses_kwh: Vector,
    agreed: Agreed | None = None,
) -> Clearing:
    totals = Totals.of(surpluses_kwh)
    if agreed or tariff.model is not Model.COMPETITIVE:
        totals = totals.holding_back(agreed.held_each_kwh if agreed else 0.0)
    baseline = np.asarray(day.other_load_kwh) - totals.net_kwh
    cost = tariff.flow_cost(None, -totals.net_kwh, baseline)
    # Centralized trades all run the way of the net flow, so their gross losses are the net ones.
    gross = day.battery.losses == "gross" and tariff.model is not Model.CENTRALIZED
    known = day, tariff, homes, surpluses_kwh, totals
    if schedule := optimise(day, cost, baseline, totals, gross):
        return Clearing(*known, schedule, True, agreed.battery_price if agreed else None)
    return Clearing(*known, optimise_alone(day, cost, baseline), homes_trade=False)


def draw_up(clearing: Clearing, rounds: int) -> PaperPlan:
    books, levels = clearing.books, clearing.schedule.level_kwh
    if clearing.tariff.model is Model.COOPERATIVE and clearing.homes:
        clearing, adjustments = _cooperate(clearing)
        books = replace(
            clearing.books, adjustments=dict(zip(clearing.homes, adjustments.tolist(), strict=True))
        )
        levels = clearing.schedule.level_kwh
    flows = books.flows
    breaches = find_breaches(clearing.day, flows.load_kwh, levels)
    relaxed = [breach.sentence for breach in breaches]
    homes = {
        name: HomePlan(
            trade_kwh=trade, cost=bill.total, baseline_cost=bill.baseline, adjustment=bill.adjustment
        )
        for name, trade, bill in zip(clearing.homes, books.trades_kwh.tolist(), books.bills, strict=True)
    }
    return PaperPlan(
        model=clearing.tariff.model,
        rounds=rounds,
        solver=clearing.schedule.solver,
        slot_minutes=clearing.day.slot_minutes,
        battery_price=list(books.battery_price),
        **dict(books.details),
        battery_grid_kwh=books.battery_grid_kwh.tolist(),
        battery_flow_kwh=flows.battery_kwh.tolist(),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=flows.baseline_kwh.tolist(),
        charge_kwh=levels.tolist(),
        homes=homes,
        operator_revenue=books.revenue,
        wear_cost=clearing.wear_cost,
        community_benefit=books.community_benefit,
        par_reduction_percent=par_reduction_percent(flows.baseline_kwh, flows.load_kwh),
        relaxed=relaxed if clearing.homes_trade else [_NO_HOME_TRADES, *relaxed],
        relaxed_limits=settings_by_limit(breaches),
    )


def check(day: FeederDay, surpluses_kwh: Vector, plan: PaperPlan) -> None:
    trades = np.array([home.trade_kwh for home in plan.homes.values()]).reshape(surpluses_kwh.shape)
    parts = np.vstack([trades, plan.battery_grid_kwh])
    beyond = np.maximum(trades - np.maximum(surpluses_kwh, 0), np.minimum(surpluses_kwh, 0) - trades)
    load = parts.sum(axis=0) + day.other_load_kwh - surpluses_kwh.sum(axis=0)
    excesses = {
        "the net flow is not the sum of its parts": abs(parts.sum(axis=0) - plan.battery_flow_kwh),
        "a home trades more than it has or needs": beyond.max(axis=0, initial=0),
        "the feeder does not balance": abs(load - plan.load_kwh),
    }
    levels = np.array(plan.charge_kwh)
    physics.check(
        day, parts, levels, excesses, undeclared(find_breaches(day, load, levels), plan.relaxed_limits)
    )


def _cooperate(joint: Clearing) -> tuple[Clearing, Vector]:
    tariff = joint.tariff.model_copy(update={"model": Model.COMPETITIVE})
    competitive = clear(joint.day, tariff, joint.homes, joint.surpluses_kwh)
    if joint.joint_gain < competitive.joint_gain:
        # The recursion's grid can mistake two choices that nearly tie, and nobody may lose by that.
        schedule = replace(competitive.schedule, held_kwh=joint.schedule.held_kwh)
        joint = replace(joint, schedule=schedule, agreed_price=joint.battery_price)
    costs = share_gain(
        gain=joint.joint_gain - competitive.joint_gain,
        competitive_costs=competitive.books.costs,
        baseline_costs=competitive.books.baseline_costs,
        volumes_kwh=np.abs(joint.surpluses_kwh).sum(axis=1),
        operator_share=tariff.operator_share,
    )
    return joint, costs - joint.books.costs
