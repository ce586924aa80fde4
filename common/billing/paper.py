"""A home's bill at the paper's tariff."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import add, mul

from common.billing import MILLICENTS_PER_CENT, millicents, over_whole_day
from common.protocol.paper import Contract


def priced(energy_kwh: Sequence[float], price: Sequence[float]) -> float:
    """Exact whatever the order, so that both sides round the same sum."""
    return math.fsum(map(mul, energy_kwh, price))


@dataclass(frozen=True)
class Bill:
    """In cents."""

    battery: float
    grid: float
    adjustment: float
    baseline: float

    @property
    def total(self) -> float:
        return self.battery + self.grid + self.adjustment

    @property
    def amounts(self) -> dict[str, int]:
        """As a statement has them: each part is rounded, and the total is their sum."""
        parts = {name: millicents(getattr(self, name)) for name in ("battery", "grid", "adjustment")}
        whole = parts | {"total": sum(parts.values()), "baseline": millicents(self.baseline)}
        return {f"{name}_millicents": amount for name, amount in whole.items()}


def bill(
    net_kwh: Sequence[float],
    trade_kwh: Sequence[float],
    battery_price: Sequence[float],
    grid_price: Sequence[float],
    baseline_price: Sequence[float],
    adjustment: float,
) -> Bill:
    """The contracted trade is paid at the battery's price; the rest, trade + demand − PV, at the grid's."""
    rest_kwh = list(map(add, over_whole_day(trade_kwh, len(net_kwh)), net_kwh))
    battery = -priced(trade_kwh, battery_price)
    return Bill(battery, priced(rest_kwh, grid_price), adjustment, priced(net_kwh, baseline_price))


def bill_under(
    contract: Contract | None,
    net_wh: Sequence[int],
    grid_price: Sequence[float],
    baseline_price: Sequence[float],
) -> Bill:
    trade, price = (contract.trade_kwh, contract.battery_price) if contract else ([], [])
    adjustment = contract.adjustment_millicents / MILLICENTS_PER_CENT if contract else 0
    return bill([wh / 1000 for wh in net_wh], trade, price, grid_price, baseline_price, adjustment)
