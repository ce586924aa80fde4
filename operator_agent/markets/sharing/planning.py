"""The battery's best day under `sharing`, and the plan that it makes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from operator_agent.markets.market import Flows
from operator_agent.markets.sharing.books import SharingBooks
from operator_agent.markets.sharing.terms import SharingHomePlan, SharingPlan, SharingTerms
from operator_agent.plan import physics
from operator_agent.plan.day import FeederDay, Vector
from operator_agent.plan.optimiser import optimise_alone
from operator_agent.plan.plan import par_reduction_percent


def best_plan(
    terms: SharingTerms, day: FeederDay, homes: Sequence[str], net_kwh: Vector, rounds: int
) -> SharingPlan:
    members = net_kwh.sum(axis=0)
    baseline = members + day.other_load_kwh
    cost = terms.cost_at(*terms.mean_prices(homes, net_kwh), members)
    best = optimise_alone(day, terms.minding_the_peak(cost, members, day.slot_hours), baseline)
    flows = Flows(homes, net_kwh, baseline, best.flow_kwh)
    plan = draw_up(terms, day, flows, best.level_kwh, rounds)
    physics.check(day, best.flow_kwh[np.newaxis], best.level_kwh, flows.load_kwh, plan.relaxed, {})
    return plan


def draw_up(
    terms: SharingTerms, day: FeederDay, flows: Flows, levels_kwh: Vector, rounds: int
) -> SharingPlan:
    """Its money leaves out the demand charge, which only the whole month decides."""
    for_a_day = terms.model_copy(update={"site": replace(terms.site, demand_charge=0)})
    books = SharingBooks(for_a_day, flows, day.slot_hours, {})
    import_price, export_price = terms.mean_prices(flows.homes, flows.net_kwh)
    sharing_benefit, _ = books.without_battery
    return SharingPlan(
        model=terms.model,
        rounds=rounds,
        slot_minutes=day.slot_minutes,
        import_price=import_price.tolist(),
        export_price=export_price.tolist(),
        local_import_price=terms.local_import_price,
        local_export_price=terms.local_export_price,
        members_load_kwh=flows.net_kwh.sum(axis=0).tolist(),
        shared_kwh=books.allocation.between_homes_kwh.tolist(),
        battery_flow_kwh=flows.battery_kwh.tolist(),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=flows.baseline_kwh.tolist(),
        charge_kwh=levels_kwh.tolist(),
        homes={
            home: SharingHomePlan(
                trade_kwh=surplus, cost=bill.total, baseline_cost=bill.baseline, adjustment=bill.adjustment
            )
            for home, surplus, bill in zip(
                flows.homes, (0 - flows.net_kwh).tolist(), books.bills, strict=True
            )
        },
        operator_revenue=books.revenue,
        wear_cost=day.battery.wear_cost_per_kwh * float(np.maximum(-flows.battery_kwh, 0).sum()),
        community_benefit=books.community_benefit,
        sharing_benefit=sharing_benefit,
        battery_benefit=books.community_benefit - sharing_benefit,
        par_reduction_percent=par_reduction_percent(flows.baseline_kwh, flows.load_kwh),
        relaxed=physics.limits_exceeded(day, flows.load_kwh, levels_kwh),
    )
