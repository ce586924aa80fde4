"""The total energy that flows between the members, the battery and the grid, under any market."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Market, MarketSettlement
from operator_agent.market.rules.sharing.allocation import Allocation, AllocationRule, allocate
from operator_agent.market.rules.sharing.settlement import SharingSettlement
from operator_agent.market.rules.sharing.terms import SharingTerms


@dataclass(frozen=True)
class Exchange:
    """The members' total energy flows per slot, in the unit of the loads that they were computed from."""

    # The total import of the members that have a deficit.
    imports: Vector
    # The total export of the members that have a surplus.
    exports: Vector
    # The battery's flow, which is positive when it charges.
    battery: Vector
    between_homes: Vector
    # The energy that went from homes into the battery.
    stored: Vector
    # The energy that went from the battery to homes.
    supplied: Vector
    # The energy that members took from each other and from the battery.
    taken: Vector
    # The energy that members gave to each other and to the battery.
    given: Vector

    @classmethod
    def of(cls, market: Market, net: Vector, battery: Vector) -> Self:
        """Split net loads (a row per member) into flows, from the members' total import and export alone.

        The result is an estimate. If the market divides shared energy in a limited number of rounds, the
        members may really share less. If its allocation key is `none`, nothing is shared locally.
        """
        imports, exports = np.maximum(net, 0).sum(axis=0), np.maximum(-net, 0).sum(axis=0)
        rule = AllocationRule(market.local_key, np.ones(2))
        return cls.of_allocation(allocate(np.array([imports, -exports]), battery, rule))

    @classmethod
    def of_homes(cls, terms: SharingTerms, loads: HomeLoads, battery: Vector) -> Self:
        """Compute the total flows from each home's net load, using the community's allocation rule.

        The rule's rounding step is ignored. The home whose meter the battery is behind (`site_home`) is
        counted like any other member. Battery flow counts as exchanged with the homes unless it increases
        what the battery's site buys from or sells to its retailer.
        """
        rule = replace(terms.rule_for(loads.homes), round_down_kwh=None)

        idle, local = (allocate(loads.net_kwh, flow, rule) for flow in (0 * battery, battery))
        more_bought, more_sold = np.maximum(np.subtract(local.site_grid_kwh, idle.site_grid_kwh), 0)
        stored, supplied = np.maximum(battery, 0) - more_bought, np.maximum(-battery, 0) - more_sold
        imports, exports = (np.maximum(sign * loads.net_kwh, 0).sum(axis=0) for sign in (1, -1))
        bought = local.homes_total(local.import_kwh - local.taken_kwh) + local.site_grid_kwh[0] - more_bought
        between = imports - bought - supplied
        return cls(imports, exports, battery, between, stored, supplied, between + supplied, between + stored)

    @classmethod
    def of_settlement(cls, market: Market, settlement: MarketSettlement) -> Self:
        """Return the flows as they were billed.

        If the battery is behind a home's meter, that home is left out of the members' totals.
        """
        if isinstance(settlement, SharingSettlement):
            return cls.of_allocation(settlement.allocation)
        return cls.of(market, settlement.flows.net_kwh, settlement.flows.battery_kwh)

    @classmethod
    def of_allocation(cls, local: Allocation) -> Self:
        """Add up the per-member flows of an allocation.

        If the battery is behind a home's meter, that home is left out of the members' totals.
        """
        return cls(
            imports=local.homes_total(local.import_kwh),
            exports=local.homes_total(local.export_kwh),
            battery=local.battery_kwh,
            between_homes=local.between_homes_kwh,
            stored=local.stored_kwh,
            supplied=local.supplied_kwh,
            taken=local.homes_total(local.taken_kwh),
            given=local.homes_total(local.given_kwh),
        )
