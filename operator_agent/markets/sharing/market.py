"""The `sharing` side of the seam."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

from common.days import TradingDay
from common.errors import InputError
from common.series import Series
from common.tariffs import DayPrices, RetailPlan
from operator_agent.answer.roster import Roster
from operator_agent.markets.market import Flows
from operator_agent.markets.sharing.bargain import SharingBargain
from operator_agent.markets.sharing.books import SharingBooks
from operator_agent.markets.sharing.planning import draw_up
from operator_agent.markets.sharing.terms import SharingPlan, SharingTerms, local_prices
from operator_agent.plan.day import FeederDay
from operator_agent.settings.members import Member, require_known_plans
from operator_agent.settings.sharing import SharingSettings


class SharingMarket(SharingTerms):
    def from_slot(self, first: int) -> Self:
        def rest_of(plan: DayPrices) -> DayPrices:
            return replace(
                plan, import_price=plan.import_price[first:], export_price=plan.export_price[first:]
            )

        series = {name: value[first:] for name, value in self if isinstance(value, list)}
        plans = {"community": rest_of(self.community), "site": rest_of(self.site)}
        return self.model_copy(
            update=series | plans | {"plans": {n: rest_of(p) for n, p in self.plans.items()}}
        )

    def bargain(self, day: FeederDay, roster: Roster) -> SharingBargain:
        return SharingBargain(self, day, roster)

    def idle_plan(self, day: FeederDay, flows: Flows) -> SharingPlan:
        return draw_up(self, day, flows, flows.battery_kwh + day.battery.initial_kwh, rounds=0)

    def settle(self, plan: SharingPlan, flows: Flows) -> SharingBooks:
        adjustments = {name: home.adjustment for name, home in plan.homes.items()}
        return SharingBooks(self, flows, plan.slot_minutes / 60, adjustments)


def sharing_market(
    sharing: SharingSettings,
    plans: Mapping[str, RetailPlan],
    operator_share: float,
    day: TradingDay,
    members: Mapping[str, Member],
    spot: Series | None,
) -> SharingMarket:
    if sharing.plan is None:
        raise InputError(
            "The sharing model needs prices. Give --import-price, or settings with sharing.plan."
        )
    require_known_plans(members, plans)
    community = plans[sharing.plan].on(day, spot)
    stated = {name: plans[sharing.plan].per_slot(price, day) for name, price in sharing.prices.items()}
    names = {home: m.plan for home, m in members.items() if m.plan and m.plan != sharing.plan}
    return SharingMarket(
        connection=sharing.connection,
        key=sharing.key,
        community=community,
        site=plans[sharing.site_plan].on(day, spot) if sharing.site_plan else community,
        **local_prices(community, stated["fee"], operator_share) | stated,
        plans={name: plans[name].on(day, spot) for name in sorted(set(names.values()))},
        plan_names=names,
        shares={home: member.share for home, member in members.items() if member.share != 1},
    )
