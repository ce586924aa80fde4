"""A home's bill under `sharing`. docs/sharing.md has the rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from common.billing import millicents


class SlotPrices(NamedTuple):
    """Cents per kWh in each slot: the home's own plan, and the community's two local prices."""

    import_price: Sequence[float]
    export_price: Sequence[float]
    local_import_price: Sequence[float]
    local_export_price: Sequence[float]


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
