"""The battery's best day under `sharing`, and the plan that it makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.game import KWH_DECIMALS
from operator_agent.market.optimiser import physics
from operator_agent.market.optimiser.breaches import find_breaches, settings_by_limit
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.optimiser import optimise_alone
from operator_agent.market.optimiser.plan import par_reduction_percent
from operator_agent.market.optimiser.storage import Solver
from operator_agent.market.rules.market import Flows
from operator_agent.market.rules.sharing.settlement import SharingSettlement
from operator_agent.market.rules.sharing.terms import SharingHomePlan, SharingPlan, SharingTerms

# Beside the day's spread of prices: what a kWh beyond a limit counts for, when rounds are compared.
_EXCESS_FACTOR = 20


def excess_price(terms: SharingTerms) -> float:
    return _EXCESS_FACTOR * max(terms.spread(terms.community), 1)


@dataclass(frozen=True)
class DraftPlan:
    """A day's loads and flows. Its money leaves out the demand charge, which the whole month decides."""

    terms: SharingTerms
    day: FeederDay
    flows: Flows
    level_kwh: Vector
    solver: Solver | None = None

    @cached_property
    def books(self) -> SharingSettlement:
        for_a_day = self.terms.model_copy(update={"site": replace(self.terms.site, demand_charge=0)})
        return SharingSettlement(for_a_day, self.flows, self.day.slot_hours, {})

    @property
    def wear_cost(self) -> float:
        return self.day.battery.wear_cost_per_kwh * float(np.maximum(-self.flows.battery_kwh, 0).sum())

    @property
    def cost(self) -> float:
        """To the members and the operator together."""
        return float(self.books.costs.sum()) - self.books.revenue + self.wear_cost

    @cached_property
    def score(self) -> float:
        """The cost, with a day's demand charge and a price on every limit that gave way."""
        day, levels, load = self.day, self.level_kwh, self.flows.load_kwh
        excess = max(day.battery.reserve_kwh - levels.min(), 0) + abs(levels[-1] - day.battery.end_level_kwh)
        for kwh, most_kw in ((load, day.grid.max_import_kw), (-load, day.grid.max_export_kw)):
            excess += 0 if most_kw is None else np.maximum(kwh - most_kw * day.slot_hours, 0).sum()
        demand = self.terms.demand_charge * self.books.month.peak_kw
        return float(self.cost + demand + excess_price(self.terms) * excess)


def best_draft(terms: SharingTerms, day: FeederDay, homes: Sequence[str], net_kwh: Vector) -> DraftPlan:
    members = net_kwh.sum(axis=0)
    baseline = members + day.other_load_kwh
    cost = terms.cost_at(*terms.mean_prices(homes, net_kwh), members)
    best = optimise_alone(day, terms.minding_the_peak(cost, members, day.slot_hours), baseline)
    flows = Flows(homes, net_kwh, baseline, best.flow_kwh)
    physics.check(day, best.flow_kwh, best.level_kwh)
    return DraftPlan(terms, day, flows, best.level_kwh, best.solver)


def plan_from(
    draft: DraftPlan, first: DraftPlan, adjustments: Mapping[str, float], rounds: int
) -> SharingPlan:
    """`first` has the same homes, at their first answers."""
    terms, day, flows, levels_kwh = draft.terms, draft.day, draft.flows, draft.level_kwh
    books = replace(draft.books, adjustments=adjustments) if adjustments else draft.books
    moved = (flows.net_kwh - first.flows.net_kwh).round(KWH_DECIMALS) + 0.0
    import_price, export_price = terms.mean_prices(flows.homes, flows.net_kwh)
    sharing_benefit, _ = books.without_battery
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
        shared_kwh=books.allocation.between_homes_kwh.tolist(),
        battery_flow_kwh=flows.battery_kwh.tolist(),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=flows.baseline_kwh.tolist(),
        charge_kwh=levels_kwh.tolist(),
        homes={
            home: SharingHomePlan(
                trade_kwh=surplus,
                cost=bill.total,
                baseline_cost=bill.baseline,
                adjustment=bill.adjustment,
                moved_kwh=move.tolist() if move.any() else None,
            )
            for home, surplus, bill, move in zip(
                flows.homes, (0 - flows.net_kwh).tolist(), books.bills, moved, strict=True
            )
        },
        operator_revenue=books.revenue,
        wear_cost=draft.wear_cost,
        community_benefit=books.community_benefit,
        sharing_benefit=sharing_benefit,
        battery_benefit=books.community_benefit - sharing_benefit,
        par_reduction_percent=par_reduction_percent(flows.baseline_kwh, flows.load_kwh),
        relaxed=[breach.sentence for breach in breaches],
        relaxed_limits=settings_by_limit(breaches),
    )
