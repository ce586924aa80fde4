"""The prices, fees and allocation settings of a day under `sharing`, and the models for that day's plan."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr

from common.market_model import DEFAULT_OPERATOR_SHARE, Connection, Key, Model
from common.protocol.quantities import PRICE_DECIMALS, Price
from common.tariffs import DayPrices
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.plan import BasePlan, HomePlan
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Market
from operator_agent.market.rules.sharing.allocation import Allocation, AllocationRule, allocate
from operator_agent.settings.sharing import Allocator, Netting


class SharingHomePlan(HomePlan):
    # The energy that the home's flexible loads use in each slot. It is known only when planning from a case
    # file.
    flexible_kwh: list[float] | None = None
    # The load shift that the home agreed to: its contracted load less its load in round 1, per slot.
    moved_kwh: list[float] | None = None


class SharingPlan(BasePlan):
    homes: dict[str, SharingHomePlan]  # type: ignore[assignment]
    # The mean prices of the members' retail plans: see `SharingTerms.mean_prices`.
    import_price: list[float]
    export_price: list[float]
    local_import_price: list[float]
    local_export_price: list[float]
    members_load_kwh: list[float]
    moved_load_kwh: list[float]  # `members_load_kwh` less the members' first-round load
    moving_gain: float  # what the load shifting saves the community, in cents
    shared_kwh: list[float]
    sharing_benefit: float
    battery_benefit: float

    @property
    def members_kwh(self) -> Vector:
        return np.array(self.members_load_kwh)

    @property
    def moved_kwh(self) -> Vector:
        return np.array(self.moved_load_kwh)


def local_prices(plan: DayPrices, fee: Sequence[float], operator_share: float) -> dict[str, list[float]]:
    """Return the prices at which members buy and sell shared energy.

    Sharing a kWh saves the retail import price, minus the retail export price, minus the network fee. The
    operator keeps `operator_share` of that saving. The buyer and the seller each get half of the rest.
    """
    buy, sell = np.array(plan.import_price), np.array(plan.export_price)
    margin = (1 - operator_share) * np.maximum(buy - sell - fee, 0) / 2
    prices = {"local_import_price": buy - margin, "local_export_price": sell + margin}
    return {name: price.round(PRICE_DECIMALS).tolist() for name, price in prices.items()}


class SharingTerms(Market):
    model: Model = Model.SHARING
    connection: Connection
    key: Key
    allocation: Allocator = "own"
    rounds: int | None = None
    round_down_kwh: float | None = None
    netting: Netting = "slot"
    site_home: str | None = None
    # False if no retail plan is set for the community. The `community` field then holds the local prices in
    # place of retail prices. Members are billed at exactly the local prices, and their bills show no saving.
    has_retail_plan: bool = True
    operator_share: float = DEFAULT_OPERATOR_SHARE
    community: DayPrices
    site: DayPrices
    fee: list[Price]
    charging_fee: list[Price]
    local_import_price: list[Price]
    local_export_price: list[Price]
    # `plans` and `plan_names` cover only the members whose retail plan is not the community's. `shares` lists
    # only the members whose weight in the allocation is not 1.
    plans: dict[str, DayPrices] = Field(default_factory=dict)
    plan_names: dict[str, str] = Field(default_factory=dict)
    shares: dict[str, float] = Field(default_factory=dict)
    # The per-home loads given to `at_home_loads`. They are not saved in the ledger with the other terms.
    _home_loads: HomeLoads | None = PrivateAttr(None)

    def plan_of(self, home: str) -> DayPrices:
        """Return the prices of the home's retail plan."""
        if home == self.site_home:
            return self.site
        return self.plans[self.plan_names[home]] if home in self.plan_names else self.community

    def group_by_plan(self, homes: Sequence[str]) -> tuple[list[str], list[int]]:
        """Group the homes by retail plan.

        Return a list with one representative home per plan, and for each of `homes` the index of its
        representative in that list.
        """
        plans = [(self.plan_names.get(home), home == self.site_home) for home in homes]
        examples = dict(zip(plans, homes, strict=True))
        indexes = {plan: index for index, plan in enumerate(examples)}
        return list(examples.values()), [indexes[plan] for plan in plans]

    def knows_plan_of(self, home: str) -> bool:
        """Return whether the retail prices that the home pays for unshared energy are known."""
        return self.has_retail_plan or home in self.plan_names

    def billed_prices(self, home: str) -> dict[str, Any]:
        """Return the prices per slot that the home is billed at.

        They are all zero for the home whose meter the battery is behind, because that home is not billed.
        """
        prices = self.prices_for(self.plan_of(home))
        return dict.fromkeys(prices, [0.0] * len(self.fee)) if home == self.site_home else prices

    def prices_for(self, plan: DayPrices) -> dict[str, Any]:
        """Return the retail and local price series that an offer, a contract or a statement carries."""
        own = {"import_price": plan.import_price, "export_price": plan.export_price}
        return own | {
            "local_import_price": self.local_import_price,
            "local_export_price": self.local_export_price,
        }

    def price_spread(self, plan: DayPrices) -> float:
        """Return the day's highest price minus its lowest, across `plan` and the site's retail plan."""
        prices = plan.import_price + plan.export_price + self.site.import_price + self.site.export_price
        return max(prices) - min(prices)

    @property
    def local_key(self) -> Key:
        return self.key

    @property
    def members_share_locally(self) -> bool:
        return self.connection == "single" or self.key != "none"

    @property
    def nets_each_slot(self) -> bool:
        """Whether a member's import and export within one slot are offset against each other before sharing.

        They are never offset when the distributor allocates the shared energy.
        """
        return self.netting == "slot" and self.allocation == "own"

    def rule_for(self, homes: Sequence[str]) -> AllocationRule:
        """Return the allocation rule for these homes.

        If a home appears more than once in `homes`, its first row gets its weight and its other rows get
        zero.
        """
        shares = np.zeros(len(homes))
        first_rows = {home: row for row, home in reversed(list(enumerate(homes)))}
        for home, row in first_rows.items():
            shares[row] = self.shares.get(home, 1) if self.key == "fixed" else 1
        site_row = first_rows.get(self.site_home) if self.site_home else None
        return AllocationRule(self.key, shares, self.rounds, self.round_down_kwh, site_row)

    def allocate(
        self, homes: Sequence[str], net_kwh: Vector, battery_kwh: Vector, two_way_kwh: Vector | None = None
    ) -> Allocation:
        """Divide the shared energy among the homes by the community's own allocation rule."""
        unnetted_kwh = 0 if two_way_kwh is None or self.nets_each_slot else two_way_kwh
        return allocate(net_kwh, battery_kwh, self.rule_for(homes), unnetted_kwh)

    @property
    def needs_home_loads(self) -> bool:
        return self.connection == "separate" and bool(self.site_home or self.rounds)

    @property
    def home_loads(self) -> HomeLoads | None:
        if self.needs_home_loads and self._home_loads is None:
            raise RuntimeError("This market needs each home's load. Call `at_home_loads` first.")
        return self._home_loads if self._home_loads and self._home_loads.homes else None

    def at_home_loads(self, loads: HomeLoads | None) -> Self:
        if not (self.needs_home_loads and loads):
            return self
        market = self.model_copy()
        market._home_loads = loads
        return market

    def mean_prices(self, homes: Sequence[str], net_kwh: Vector) -> tuple[Vector, Vector]:
        """Return the members' mean import and export prices in each slot.

        Each home's retail plan is weighted by what the home still imports or exports after sharing with other
        homes.
        """
        if not self.plan_names or not homes:
            return np.array(self.community.import_price), np.array(self.community.export_price)
        left = net_kwh - self.allocate(homes, net_kwh, 0 * net_kwh[0]).shared_kwh
        examples, rows = self.group_by_plan(homes)
        prices = np.array([(plan.import_price, plan.export_price) for plan in map(self.plan_of, examples)])
        # The 1e-9 gives all homes equal weight in a slot where none has energy left to trade.
        imports, exports = (np.maximum(sign * left, 0) + 1e-9 for sign in (1, -1))
        return (
            np.average(prices[rows, 0], axis=0, weights=imports),
            np.average(prices[rows, 1], axis=0, weights=exports),
        )

    @property
    def demand_charge(self) -> float:
        return self.site.demand_charge

    def grid_price(self, load_kwh: Vector) -> Vector:
        return np.array(self.community.import_price)

    def site_import_kwh(self, members_kwh: Vector, flow_kwh: Vector) -> Vector:
        if self.connection == "single":
            return members_kwh + flow_kwh
        if loads := self.home_loads:
            net_kwh = loads.scaled_to(members_kwh)
            if self.site_home in loads.homes:
                meter_kwh: Vector = net_kwh[loads.homes.index(self.site_home)] + flow_kwh
                return meter_kwh
            flows = np.broadcast_to(flow_kwh, members_kwh.shape).ravel()
            bought, sold = self.allocate(loads.homes, net_kwh.reshape(len(net_kwh), -1), flows).site_grid_kwh
            return np.reshape(bought - sold, members_kwh.shape)
        local = members_kwh * (self.key != "none")
        return flow_kwh - np.clip(flow_kwh, -np.maximum(local, 0), np.maximum(-local, 0))

    def community_flow_cost(
        self, import_price: Vector, export_price: Vector, members_kwh: Vector
    ) -> FlowCost:
        """Return the community's cost of battery flows.

        The battery first charges from the members' surplus, or discharges to cover their deficit. Any further
        flow is traded with the grid, at the prices of the retail plan for the battery's connection.
        """
        site_buy, site_sell = np.array(self.site.import_price), np.array(self.site.export_price)
        zeros = 0 * members_kwh
        if self.connection == "single" or self.key == "none":
            corners, slopes = [-members_kwh * (self.connection == "single")], [site_sell, site_buy]
        else:
            corners = [-np.maximum(members_kwh, 0), zeros, np.maximum(-members_kwh, 0)]
            slopes = [site_sell, import_price - self.fee, export_price + self.charging_fee, site_buy]
        # Fill the arrays in place: the controller calls this in every slot, and np.stack is slower.
        corners_kwh, bends = np.empty((2, *zeros.shape, len(corners)))
        for index, corner in enumerate(corners):
            corners_kwh[..., index], bends[..., index] = corner, slopes[index + 1] - slopes[index]
        return FlowCost(zeros, zeros + site_sell, corners_kwh, bends)
