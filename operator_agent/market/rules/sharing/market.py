"""The `sharing` implementation of the `Market` interface."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from common.billing import millicents
from common.billing.sharing import LoadShift
from common.days import TradingDay
from common.errors import InputError
from common.series import Series
from common.tariffs import DayPrices, RetailPlan
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.roster import Roster
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Flows
from operator_agent.market.rules.sharing.planning import DraftPlan, build_plan
from operator_agent.market.rules.sharing.settlement import SharingSettlement
from operator_agent.market.rules.sharing.site_cost import cost_by_allocation
from operator_agent.market.rules.sharing.strategy import SharingStrategy
from operator_agent.market.rules.sharing.terms import SharingPlan, SharingTerms, local_prices
from operator_agent.settings.members import Member, require_known_plans
from operator_agent.settings.sharing import SharingSettings


class SharingMarket(SharingTerms):
    """The market in which members share energy locally and trade the remainder on their retail plans."""

    def from_slot(self, first: int) -> Self:
        def remaining_prices(plan: DayPrices) -> DayPrices:
            return replace(
                plan, import_price=plan.import_price[first:], export_price=plan.export_price[first:]
            )

        series = {name: value[first:] for name, value in self if isinstance(value, list)}
        plans = {"community": remaining_prices(self.community), "site": remaining_prices(self.site)}
        market = self.model_copy(
            update=series | plans | {"plans": {n: remaining_prices(p) for n, p in self.plans.items()}}
        )
        loads = self._home_loads
        return market.at_home_loads(loads and HomeLoads(loads.homes, loads.net_kwh[..., first:]))

    def strategy(self, day: FeederDay, roster: Roster) -> SharingStrategy:
        return SharingStrategy(self, day, roster)

    def flow_cost(self, plan: SharingPlan, members_kwh: Vector, baseline_kwh: Vector) -> FlowCost:
        if loads := self.home_loads:
            return cost_by_allocation(self, replace(loads, net_kwh=loads.scaled_to(members_kwh)))
        return self.community_flow_cost(np.array(plan.import_price), np.array(plan.export_price), members_kwh)

    def idle_plan(self, day: FeederDay, flows: Flows) -> SharingPlan:
        idle = DraftPlan(self, day, flows, flows.battery_kwh + day.battery.initial_kwh)
        return build_plan(idle, idle, {}, rounds=0)

    def settle(self, plan: SharingPlan, flows: Flows) -> SharingSettlement:
        adjustments = {}
        for row, name in enumerate(flows.homes):
            if (home := plan.homes.get(name)) and home.moved_kwh:
                unread = (
                    [] if flows.is_estimated is None else np.flatnonzero(flows.is_estimated[row]).tolist()
                )
                move = LoadShift(home.trade_kwh, home.moved_kwh, millicents(home.adjustment))
                adjustments[name] = move.earned_credit_cents(flows.net_kwh[row].tolist(), unread)
        return SharingSettlement(self, flows, plan.slot_minutes / 60, adjustments)


def sharing_market(
    sharing: SharingSettings,
    plans: Mapping[str, RetailPlan],
    operator_share: float,
    day: TradingDay,
    members: Mapping[str, Member],
    spot: Series | None,
) -> SharingMarket:
    """Build the day's market from the sharing settings and the members' retail plans."""
    sharing = sharing.as_of(day.date)
    if sharing.plan is None and sharing.needs_plan:
        raise InputError(
            "The sharing model needs prices. Give --import-price, or settings with sharing.plan."
        )
    require_known_plans(members, plans)
    if sharing.plan is None:
        prices = {"import": sharing.local_import_price, "export": sharing.local_export_price}
        plan = RetailPlan.model_validate(prices)
    else:
        plan = plans[sharing.plan]
    community = plan.on(day, spot)
    stated = {name: plan.per_slot(price, day) for name, price in sharing.prices.items()}
    names = {home: m.plan for home, m in members.items() if m.plan and m.plan != sharing.plan}
    return SharingMarket(
        connection=sharing.connection,
        key=sharing.key,
        allocation=sharing.allocation,
        rounds=sharing.rounds,
        round_down_kwh=sharing.round_down_kwh,
        netting=sharing.netting,
        site_home=sharing.site_home,
        has_retail_plan=sharing.plan is not None,
        operator_share=operator_share,
        community=community,
        site=plans[sharing.site_plan].on(day, spot) if sharing.site_plan else community,
        **local_prices(community, stated["fee"], operator_share) | stated,
        plans={name: plans[name].on(day, spot) for name in sorted(set(names.values()))},
        plan_names=names,
        shares={home: member.share for home, member in members.items() if member.share != 1},
    )
