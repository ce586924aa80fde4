"""Calculates a home's bill under the market models of the research paper (see docs/market.md).

These models have one price for trading with the battery, and another for the grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import add, mul

from common.billing import MILLICENTS_PER_CENT, millicents, pad_to_whole_day
from common.protocol.paper import Contract


def energy_cost_cents(energy_kwh: Sequence[float], price: Sequence[float]) -> float:
    """Return the sum of energy times price over all slots, in cents.

    `fsum` adds without rounding error, so the operator and the home get exactly the same sum.
    """
    return math.fsum(map(mul, energy_kwh, price))


@dataclass(frozen=True)
class Bill:
    """The parts of one home's bill for a day, in cents. `baseline` is its cost with no battery."""

    battery: float
    grid: float
    adjustment: float
    baseline: float

    @property
    def total(self) -> float:
        return self.battery + self.grid + self.adjustment

    @property
    def amounts(self) -> dict[str, int]:
        """Return the statement's amount fields. Each part is rounded, and the total is their sum."""
        parts = {name: millicents(getattr(self, name)) for name in ("battery", "grid", "adjustment")}
        fields = parts | {"total": sum(parts.values()), "baseline": millicents(self.baseline)}
        return {f"{name}_millicents": amount for name, amount in fields.items()}


def bill(
    net_kwh: Sequence[float],
    trade_kwh: Sequence[float],
    battery_price: Sequence[float],
    grid_price: Sequence[float],
    baseline_price: Sequence[float],
    adjustment: float,
) -> Bill:
    """Bill the contracted trade at the battery's price, and the remaining energy at the grid's price.

    `trade_kwh` is positive when the home sells to the battery, so the grid supplies trade + demand − PV.
    """
    grid_kwh = list(map(add, pad_to_whole_day(trade_kwh, len(net_kwh)), net_kwh))
    battery = -energy_cost_cents(trade_kwh, battery_price)
    return Bill(
        battery,
        energy_cost_cents(grid_kwh, grid_price),
        adjustment,
        energy_cost_cents(net_kwh, baseline_price),
    )


def bill_for_contract(
    contract: Contract | None,
    net_wh: Sequence[int],
    grid_price: Sequence[float],
    baseline_price: Sequence[float],
) -> Bill:
    """Bill metered energy under a contract. With no contract, all of it is at the grid's price."""
    trade, price = (contract.trade_kwh, contract.battery_price) if contract else ([], [])
    adjustment = contract.adjustment_millicents / MILLICENTS_PER_CENT if contract else 0
    return bill([wh / 1000 for wh in net_wh], trade, price, grid_price, baseline_price, adjustment)
