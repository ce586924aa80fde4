"""A day's bill, worked out the same way by the operator who sends it and the home that checks it.

Money is whole millicents (thousandths of the currency's minor unit). Positive is paid by the home.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

from common.protocol.messages import Contract

MILLICENTS_PER_CENT = 1000


def millicents(cents: float) -> int:
    return round(cents * MILLICENTS_PER_CENT)


def priced(energy_kwh: Sequence[float], price: Sequence[float]) -> int:
    return millicents(math.fsum(map(mul, energy_kwh, price)))


@dataclass(frozen=True)
class Bill:
    battery_millicents: int
    grid_millicents: int
    adjustment_millicents: int
    baseline_millicents: int

    @property
    def total_millicents(self) -> int:
        return self.battery_millicents + self.grid_millicents + self.adjustment_millicents

    @property
    def saving_millicents(self) -> int:
        return self.baseline_millicents - self.total_millicents


def over_whole_day(series: Sequence[float], slot_count: int) -> list[float]:
    """A day that was traded late has series for its last slots only. The earlier ones hold zero."""
    return [0.0] * (slot_count - len(series)) + list(series)


def bill(
    contract: Contract | None,
    net_wh: Sequence[int],
    grid_price: Sequence[float],
    baseline_price: Sequence[float],
) -> Bill:
    """The contracted trade is paid at the battery's price; the rest, trade + demand − PV, at the grid's."""
    net_kwh = [energy / 1000 for energy in net_wh]
    trade_kwh = over_whole_day(contract.trade_kwh if contract else [], len(net_kwh))
    return Bill(
        battery_millicents=-priced(contract.trade_kwh, contract.battery_price) if contract else 0,
        grid_millicents=priced(
            [trade + net for trade, net in zip(trade_kwh, net_kwh, strict=False)], grid_price
        ),
        adjustment_millicents=contract.adjustment_millicents if contract else 0,
        baseline_millicents=priced(net_kwh, baseline_price),
    )
