"""Optimises the battery for a set of member loads under `sharing`, and builds the plan from the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.game import KWH_DECIMALS
from operator_agent.market.optimiser import physics
from operator_agent.market.optimiser.breaches import find_breaches, settings_by_limit
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.optimiser import optimise_battery_only
from operator_agent.market.optimiser.plan import par_reduction_percent
from operator_agent.market.optimiser.storage import Solver
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Flows
from operator_agent.market.rules.sharing.settlement import SharingSettlement
from operator_agent.market.rules.sharing.site_cost import cost_by_allocation
from operator_agent.market.rules.sharing.terms import SharingHomePlan, SharingPlan, SharingTerms

# A soft limit is one that a plan may break if it must, such as the feeder's import limit. When plans are
# scored, each kWh beyond a soft limit costs this many times the day's price spread. The factor was chosen by
# judgement, so that staying within a limit outweighs any saving from prices.
_BREACH_PENALTY_FACTOR = 20


def breach_penalty(terms: SharingTerms) -> float:
    """Return the penalty in cents per kWh for breaking a feeder limit or a battery level target."""
    return _BREACH_PENALTY_FACTOR * max(terms.price_spread(terms.community), 1)


@dataclass(frozen=True)
class DraftPlan:
    """A candidate plan: the members' loads and the battery's schedule for them.

    Its costs leave out the demand charge, which depends on the whole month.
    """

    terms: SharingTerms
    day: FeederDay
    flows: Flows
    level_kwh: Vector
    solver: Solver | None = None

    @cached_property
    def settlement(self) -> SharingSettlement:
        without_demand_charge = self.terms.model_copy(
            update={"site": replace(self.terms.site, demand_charge=0)}
        )
        return SharingSettlement(without_demand_charge, self.flows, self.day.slot_hours, {})

    @property
    def wear_cost(self) -> float:
        return self.day.battery.wear_cost_per_kwh * float(np.maximum(-self.flows.battery_kwh, 0).sum())

    @property
    def cost(self) -> float:
        """Return the day's cost to the members and the operator together, in cents."""
        return float(self.settlement.costs.sum()) - self.settlement.revenue + self.wear_cost

    @property
    def demand_cost(self) -> float:
        """Return one day's demand charge on the month's peak, in cents."""
        return self.terms.demand_charge * self.settlement.month.peak_kw

    @cached_property
    def excess_kwh(self) -> float:
        """Return the total kWh by which the plan violates the reserve, end level and feeder limits."""
        day, levels, load = self.day, self.level_kwh, self.flows.load_kwh
        excess = max(day.battery.reserve_kwh - levels.min(), 0) + abs(levels[-1] - day.battery.end_level_kwh)
        for kwh, most_kw in ((load, day.grid.max_import_kw), (-load, day.grid.max_export_kw)):
            excess += 0 if most_kw is None else np.maximum(kwh - most_kw * day.slot_hours, 0).sum()
        return float(excess)

    @cached_property
    def score(self) -> float:
        """Return the cost plus a day's demand charge and a penalty for broken limits. Lower is better."""
        return self.cost + self.demand_cost + breach_penalty(self.terms) * self.excess_kwh


def best_draft(terms: SharingTerms, day: FeederDay, homes: Sequence[str], net_kwh: Vector) -> DraftPlan:
    """Return the draft with the cheapest battery schedule for these net loads, which have a row per home."""
    members = net_kwh.sum(axis=0)
    baseline = members + day.other_load_kwh
    market = terms.at_home_loads(HomeLoads(homes, net_kwh))
    if market.home_loads:
        cost = cost_by_allocation(terms, market.home_loads)
    else:
        cost = terms.community_flow_cost(*terms.mean_prices(homes, net_kwh), members)
    best = optimise_battery_only(day, market.add_demand_charge(cost, members, day.slot_hours), baseline)
    flows = Flows(homes, net_kwh, baseline, best.flow_kwh)
    physics.check_schedule(day, best.flow_kwh, best.level_kwh)
    return DraftPlan(terms, day, flows, best.level_kwh, best.solver)


def build_plan(
    draft: DraftPlan, first: DraftPlan, adjustments: Mapping[str, float], rounds: int
) -> SharingPlan:
    """Build the final plan from `draft`. `first` is the draft from round 1, before any load was shifted.

    If `rounds` is 0, the plan was never negotiated, so its `homes` mapping is left empty.
    """
    terms, day, flows, levels_kwh = draft.terms, draft.day, draft.flows, draft.level_kwh
    settlement = replace(draft.settlement, adjustments=adjustments) if adjustments else draft.settlement
    moved = (flows.net_kwh - first.flows.net_kwh).round(KWH_DECIMALS) + 0.0
    import_price, export_price = terms.mean_prices(flows.homes, flows.net_kwh)
    sharing_benefit, _ = settlement.without_battery
    breaches = find_breaches(day, flows.load_kwh, levels_kwh)
    return SharingPlan(
        model=terms.model,
        rounds=rounds,
        solver=draft.solver,
        slot_minutes=day.slot_minutes,
        import_price=import_price.tolist(),
        export_price=export_price.tolist(),
        local_import_price=terms.local_import_price,
        local_export_price=terms.local_export_price,
        members_load_kwh=flows.net_kwh.sum(axis=0).tolist(),
        moved_load_kwh=moved.sum(axis=0).tolist(),
        moving_gain=first.cost - draft.cost,
        shared_kwh=settlement.allocation.between_homes_kwh.tolist(),
        battery_flow_kwh=flows.battery_kwh.tolist(),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=flows.baseline_kwh.tolist(),
        charge_kwh=levels_kwh.tolist(),
        homes=_home_plans(settlement, moved) if rounds else {},
        operator_revenue=settlement.revenue,
        wear_cost=draft.wear_cost,
        community_benefit=settlement.community_benefit,
        sharing_benefit=sharing_benefit,
        battery_benefit=settlement.community_benefit - sharing_benefit,
        par_reduction_percent=par_reduction_percent(flows.baseline_kwh, flows.load_kwh),
        relaxed=[breach.sentence for breach in breaches],
        relaxed_limits=settings_by_limit(breaches),
    )


def _home_plans(settlement: SharingSettlement, moved_kwh: Vector) -> dict[str, SharingHomePlan]:
    flows = settlement.flows
    return {
        home: SharingHomePlan(
            trade_kwh=surplus,
            cost=bill.total,
            baseline_cost=bill.baseline,
            adjustment=bill.adjustment,
            moved_kwh=move.tolist() if move.any() else None,
        )
        for home, surplus, bill, move in zip(
            flows.homes, (0 - flows.net_kwh).tolist(), settlement.bills, moved_kwh, strict=True
        )
    }
