"""Clears the paper's market: optimises the battery, derives the prices and trades, and builds the plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.game import KWH_DECIMALS
from common.market_model import Model
from operator_agent.market.optimiser import physics
from operator_agent.market.optimiser.breaches import find_breaches, settings_by_limit, undeclared_breaches
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.optimiser import Schedule, optimise, optimise_battery_only
from operator_agent.market.optimiser.plan import HomePlan, par_reduction_percent
from operator_agent.market.optimiser.totals import SurplusTotals
from operator_agent.market.rules.market import Flows
from operator_agent.market.rules.paper.cooperative import share_gain
from operator_agent.market.rules.paper.settlement import PaperDetails, PaperSettlement
from operator_agent.market.rules.paper.tariff import PaperPlan, PaperTariff

_NO_HOME_TRADES_MESSAGE = (
    "The homes do not trade with the battery: within its capacity and power it cannot make up "
    "the gross losses on their trades."
)


@dataclass(frozen=True)
class AgreedTerms:
    """The parts of an offer that stay fixed when the battery is rescheduled after the homes have answered.

    `held_each_kwh` is the energy that each home withholds from the battery and trades with the grid instead.
    """

    battery_price: Vector
    held_each_kwh: Vector


@dataclass(frozen=True)
class Clearing:
    """A day's optimised battery schedule, with the prices and home trades that follow from it.

    Matrices have one row per home and one column per slot.
    """

    day: FeederDay
    tariff: PaperTariff
    homes: Sequence[str]
    surpluses_kwh: Vector
    totals: SurplusTotals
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
        """Return the surplus that each home sells to the grid instead of the battery, per slot."""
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
            # The battery charges from homes' surpluses and discharges to their deficits, pro rata.
            # It trades any remainder with the grid.
            on_offer = np.where(flow > 0, self.totals.surplus_kwh, self.totals.deficit_kwh)
            share = np.minimum(np.abs(flow) / np.maximum(on_offer, 1e-12), 1)
            trades = np.where(surpluses * flow > 0, surpluses * share, 0)
        else:
            trades = surpluses - self.held_each_kwh
        return np.asarray(np.round(trades, KWH_DECIMALS) + 0.0, dtype=np.float64)  # + 0.0 turns -0.0 into 0.0

    @cached_property
    def settlement(self) -> PaperSettlement:
        """Return the day's costs and revenue, before any cooperative gain is shared among the homes."""
        flows = Flows(self.homes, -self.surpluses_kwh, self.baseline_kwh, self.schedule.flow_kwh)
        baseline_price = self.tariff.grid_price(self.baseline_kwh)
        prices = PaperDetails(grid_price=self.grid_price.tolist(), baseline_price=baseline_price.tolist())
        return PaperSettlement(flows, prices, self.battery_price.tolist(), self.trades_kwh, {})

    @cached_property
    def wear_cost(self) -> float:
        is_net = self.day.battery.losses == "net"
        parts = (
            self.schedule.flow_kwh
            if is_net
            else np.vstack([self.trades_kwh, self.settlement.battery_grid_kwh])
        )
        return self.day.battery.wear_cost_per_kwh * float(np.maximum(-parts, 0).sum())

    @property
    def joint_gain(self) -> float:
        """Return the operator's revenue minus the battery's wear cost and the members' bills, in cents."""
        return self.settlement.revenue - self.wear_cost - float(self.settlement.costs.sum())


def clear_market(
    day: FeederDay,
    tariff: PaperTariff,
    homes: Sequence[str],
    surpluses_kwh: Vector,
    agreed: AgreedTerms | None = None,
) -> Clearing:
    """Optimise the battery's schedule for these homes' surpluses.

    If `agreed` is given, the homes' prices and trades stay fixed, and only the battery's trade with the grid
    is optimised.
    """
    totals = SurplusTotals.of(surpluses_kwh)
    if agreed or tariff.model is not Model.COMPETITIVE:
        totals = totals.with_held_back(agreed.held_each_kwh if agreed else 0.0)
    baseline = np.asarray(day.other_load_kwh) - totals.net_kwh
    cost = tariff.flow_cost(None, -totals.net_kwh, baseline)
    # "Gross" losses apply to each trade separately, and "net" losses to the sum of the trades. In the
    # centralized model all of a slot's trades go in one direction, so both give the same result.
    gross = day.battery.losses == "gross" and tariff.model is not Model.CENTRALIZED
    inputs = day, tariff, homes, surpluses_kwh, totals
    if schedule := optimise(day, cost, baseline, totals, gross):
        return Clearing(*inputs, schedule, True, agreed.battery_price if agreed else None)
    return Clearing(*inputs, optimise_battery_only(day, cost, baseline), homes_trade=False)


def build_plan(clearing: Clearing, rounds: int) -> PaperPlan:
    """Build the plan from a cleared day.

    Under the `cooperative` model, each home's bill is also adjusted to give the home its share of the gain.
    """
    settlement, levels = clearing.settlement, clearing.schedule.level_kwh
    if clearing.tariff.model is Model.COOPERATIVE and clearing.homes:
        clearing, adjustments = _share_cooperative_gain(clearing)
        settlement = replace(
            clearing.settlement, adjustments=dict(zip(clearing.homes, adjustments.tolist(), strict=True))
        )
        levels = clearing.schedule.level_kwh
    flows = settlement.flows
    breaches = find_breaches(clearing.day, flows.load_kwh, levels)
    relaxed = [breach.sentence for breach in breaches]
    homes = {
        name: HomePlan(
            trade_kwh=trade, cost=bill.total, baseline_cost=bill.baseline, adjustment=bill.adjustment
        )
        for name, trade, bill in zip(
            clearing.homes, settlement.trades_kwh.tolist(), settlement.bills, strict=True
        )
    }
    return PaperPlan(
        model=clearing.tariff.model,
        rounds=rounds,
        solver=clearing.schedule.solver,
        slot_minutes=clearing.day.slot_minutes,
        battery_price=list(settlement.battery_price),
        **dict(settlement.details),
        battery_grid_kwh=settlement.battery_grid_kwh.tolist(),
        battery_flow_kwh=flows.battery_kwh.tolist(),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=flows.baseline_kwh.tolist(),
        charge_kwh=levels.tolist(),
        homes=homes,
        operator_revenue=settlement.revenue,
        wear_cost=clearing.wear_cost,
        community_benefit=settlement.community_benefit,
        par_reduction_percent=par_reduction_percent(flows.baseline_kwh, flows.load_kwh),
        relaxed=relaxed if clearing.homes_trade else [_NO_HOME_TRADES_MESSAGE, *relaxed],
        relaxed_limits=settings_by_limit(breaches),
    )


def check_plan(day: FeederDay, surpluses_kwh: Vector, plan: PaperPlan) -> None:
    """Raise UnsoundPlanError if the plan breaks the battery's physics or its trades do not add up."""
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
    physics.check_schedule(
        day,
        parts,
        levels,
        excesses,
        undeclared_breaches(find_breaches(day, load, levels), plan.relaxed_limits),
    )


def _share_cooperative_gain(joint: Clearing) -> tuple[Clearing, Vector]:
    """Return the cooperative clearing, and each home's adjustment in cents that shares out the gain."""
    tariff = joint.tariff.model_copy(update={"model": Model.COMPETITIVE})
    competitive = clear_market(joint.day, tariff, joint.homes, joint.surpluses_kwh)
    if joint.joint_gain < competitive.joint_gain:
        # The optimiser searches only a discrete set of charge levels, so its cooperative schedule can be
        # slightly worse than its competitive one. In that case, use the competitive schedule, so that
        # cooperating leaves nobody worse off.
        schedule = replace(competitive.schedule, held_kwh=joint.schedule.held_kwh)
        joint = replace(joint, schedule=schedule, agreed_price=joint.battery_price)
    costs = share_gain(
        gain=joint.joint_gain - competitive.joint_gain,
        competitive_costs=competitive.settlement.costs,
        baseline_costs=competitive.settlement.baseline_costs,
        volumes_kwh=np.abs(joint.surpluses_kwh).sum(axis=1),
        operator_share=tariff.operator_share,
    )
    return joint, costs - joint.settlement.costs
