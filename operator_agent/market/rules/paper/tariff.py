"""Defines the grid price p = φL + δ, which rises with the feeder's load L, and a day's plan at that price."""

import numpy as np

from common.market_model import DEFAULT_OPERATOR_SHARE, Model
from common.protocol.quantities import Price, PriceSlope
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.market import Market


class PaperPlan(BasePlan):
    battery_price: list[float]
    grid_price: list[float]
    baseline_price: list[float]
    battery_grid_kwh: list[float]

    @property
    def members_kwh(self) -> Vector:
        return np.subtract(self.battery_grid_kwh, self.battery_flow_kwh)


class PaperTariff(Market):
    price_slope: list[PriceSlope]
    price_base: list[Price]
    operator_share: float = DEFAULT_OPERATOR_SHARE

    def grid_price(self, load_kwh: Vector) -> Vector:
        price: Vector = np.asarray(self.price_slope) * load_kwh + np.asarray(self.price_base)
        return price

    def flow_cost(self, plan: PaperPlan | None, members_kwh: Vector, baseline_kwh: Vector) -> FlowCost:
        """Return the cost of battery flows, including their effect on other bills through the grid price.

        A battery flow changes the grid price for everyone. The `centralized` model includes the resulting
        change in the bills of all homes on the feeder. The `cooperative` model includes the change in the
        members' bills. The other models count only the battery's own bill.
        """
        counted_kwh = {Model.CENTRALIZED: baseline_kwh, Model.COOPERATIVE: members_kwh}.get(self.model, 0)
        return FlowCost(np.asarray(self.price_slope), self.grid_price(baseline_kwh + counted_kwh))
