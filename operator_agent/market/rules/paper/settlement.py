"""Computes a day's bills and the operator's revenue under the paper's tariff."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.billing import millicents
from common.billing.paper import Bill, bill, energy_cost_cents
from common.frozen_model import FrozenModel
from common.protocol.paper import Statement
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.market import Flows, MessageHeader, SiteMonth


class PaperDetails(FrozenModel):
    grid_price: list[float]
    baseline_price: list[float]


@dataclass(frozen=True)
class PaperSettlement:
    """One day's bills and operator revenue, under a grid price that rises with the feeder's load."""

    flows: Flows
    details: PaperDetails
    battery_price: Sequence[float]
    # The energy that each member contracted to sell to the battery, with a row per member. Purchases are
    # negative.
    trades_kwh: Vector
    # The cents added to the bill of each member with a contract, to share out the cooperative model's gain.
    adjustments: Mapping[str, float]

    @cached_property
    def bills(self) -> list[Bill]:
        prices = self.battery_price, self.details.grid_price, self.details.baseline_price
        rows = zip(self.flows.homes, self.flows.net_kwh.tolist(), self.trades_kwh.tolist(), strict=True)
        return [bill(net, trade, *prices, self.adjustments.get(home, 0)) for home, net, trade in rows]

    @property
    def costs(self) -> Vector:
        return np.array([each.total for each in self.bills])

    @property
    def baseline_costs(self) -> Vector:
        return np.array([each.baseline for each in self.bills])

    @property
    def battery_grid_kwh(self) -> Vector:
        """Return the energy that the battery takes from the grid: its flow less the homes' trades."""
        grid_kwh: Vector = self.flows.battery_kwh - self.trades_kwh.sum(axis=0)
        return grid_kwh

    @property
    def revenue(self) -> float:
        from_homes = sum(self.adjustments.values()) - self.trades_kwh.sum(axis=0) @ self.battery_price
        return float(from_homes - self.battery_grid_kwh @ self.details.grid_price)

    @property
    def community_benefit(self) -> float:
        flows, prices = self.flows, self.details
        return float(flows.baseline_kwh @ prices.baseline_price - flows.load_kwh @ prices.grid_price)

    @property
    def without_battery(self) -> tuple[float, float]:
        return 0.0, 0.0

    @property
    def month(self) -> SiteMonth:
        """The month's demand-charge inputs, unchanged because the paper's tariff has no demand charge."""
        return self.flows.month

    @property
    def non_member_costs(self) -> tuple[float, float]:
        other = self.flows.other_kwh
        return float(other @ self.details.baseline_price), float(other @ self.details.grid_price)

    @property
    def turnovers(self) -> Vector:
        """The value in cents of each member's imports plus exports, with a last entry for all non-members."""
        gross: Vector = np.abs([*self.flows.net_kwh, self.flows.other_kwh]) @ np.abs(
            self.details.baseline_price
        )
        return gross

    def statement(self, row: int, first_slot: int, header: MessageHeader) -> Statement:
        prices = {name: price[first_slot:] for name, price in self.details}
        return Statement.model_validate(
            header | prices | self.bills[row].amounts | {"price_estimated": self._is_price_estimated}
        )

    @cached_property
    def _is_price_estimated(self) -> bool:
        """Return whether the feeder's load, which sets the price, relies on an estimated reading."""
        if self.flows.feeder_is_read is None:
            return any(home in self.adjustments for home in self.flows.unread)
        return not self.flows.feeder_is_read

    def operator_millicents(self, statements: Collection[Statement]) -> int:
        from_homes = sum(each.battery_millicents + each.adjustment_millicents for each in statements)
        return from_homes - millicents(
            energy_cost_cents(self.battery_grid_kwh.tolist(), self.details.grid_price)
        )
