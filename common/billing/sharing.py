"""A home's bill under `sharing`. docs/sharing.md has the rule."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from common.billing import MILLICENTS_PER_CENT, millicents, over_whole_day


class SlotPrices(NamedTuple):
    """Cents per kWh in each slot: the home's own plan, and the community's two local prices."""

    import_price: Sequence[float]
    export_price: Sequence[float]
    local_import_price: Sequence[float]
    local_export_price: Sequence[float]


class Move(NamedTuple):
    """What a contract has a home do with its loads, and the credit for doing all of it."""

    trade_kwh: Sequence[float]
    moved_kwh: Sequence[float]
    adjustment_millicents: int

    def earned(self, net_kwh: Sequence[float], estimated_slots: Collection[int]) -> float:
        """The adjustment in cents, as far as the meter went from the first answer towards the contracted one.

        A slot with no reading shows nothing, and no more can have moved than passed through the meter.
        """
        trades, moves = (over_whole_day(series, len(net_kwh)) for series in (self.trade_kwh, self.moved_kwh))
        if not (whole := math.fsum(moved * moved for moved in moves)):
            return 0.0
        read = [slot for slot in range(len(net_kwh)) if slot not in estimated_slots]
        shown = math.fsum((net_kwh[slot] + trades[slot] + moves[slot]) * moves[slot] for slot in read) / whole
        possible = 2 * math.fsum(abs(net_kwh[slot]) for slot in read) / math.fsum(map(abs, moves))
        return round(self.adjustment_millicents * max(min(shown, possible, 1), 0)) / MILLICENTS_PER_CENT


@dataclass(frozen=True)
class SharingBill:
    """In cents. `saving` is what the local prices gain over the home's own plan, and is never negative."""

    taken: float
    given: float
    saving: float
    adjustment: float
    baseline: float

    @property
    def total(self) -> float:
        return self.baseline - self.saving + self.adjustment

    @property
    def amounts(self) -> dict[str, int]:
        """As a statement has them. The saving is rounded by itself, so that rounding cannot undo it."""
        parts = {name: millicents(getattr(self, name)) for name in ("taken", "given", "adjustment")}
        baseline = millicents(self.baseline)
        total = baseline - millicents(self.saving) + parts["adjustment"]
        whole = parts | {"own_plan": total - sum(parts.values()), "total": total, "baseline": baseline}
        return {f"{name}_millicents": amount for name, amount in whole.items()}


def sharing_bill(
    net_kwh: Sequence[float], shared_kwh: Sequence[float], prices: SlotPrices, adjustment: float
) -> SharingBill:
    """What is shared is at the local price, or at the home's own where that is better. So is the rest."""
    taken = given = saving = baseline = 0.0
    for net, shared, buy, sell, local_buy, local_sell in zip(net_kwh, shared_kwh, *prices, strict=True):
        baseline += net * (buy if net > 0 else sell)
        if shared > 0:
            price = local_buy if local_buy < buy else buy
            taken += shared * price
            saving += shared * (buy - price)
        elif shared < 0:
            price = local_sell if local_sell > sell else sell
            given += shared * price
            saving += shared * (sell - price)
    return SharingBill(taken, given, saving, adjustment, baseline)
