"""Calculates a home's bill under the `sharing` market. docs/sharing.md explains the rule."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from common.billing import MILLICENTS_PER_CENT, millicents, pad_to_whole_day
from common.protocol.sharing import SharingStatement


class SlotPrices(NamedTuple):
    """Cents per kWh in each slot: the home's own plan, and the community's two local prices."""

    import_price: Sequence[float]
    export_price: Sequence[float]
    local_import_price: Sequence[float]
    local_export_price: Sequence[float]


class LoadShift(NamedTuple):
    """A home's agreement to move flexible loads to other slots, and the credit for moving them in full."""

    trade_kwh: Sequence[float]
    moved_kwh: Sequence[float]
    adjustment_millicents: int

    def earned_credit_cents(self, net_kwh: Sequence[float], estimated_slots: Collection[int]) -> float:
        """Return the part of the load-shifting credit that the home earned, in cents (zero or negative).

        The shift that the home really made is its metered load minus the load that it first forecast.
        Projecting that vector onto the agreed shift gives the fraction of the agreed shift that was made.
        Slots with no reading are left out.

        The fraction is kept between 0 and 1. It is also capped in proportion to the total metered energy.
        Without that cap, a home could send a false forecast, use no energy, and still earn the credit.
        """
        trades, moves = (
            pad_to_whole_day(series, len(net_kwh)) for series in (self.trade_kwh, self.moved_kwh)
        )
        if not (norm_squared := math.fsum(moved * moved for moved in moves)):
            return 0.0
        read_slots = [slot for slot in range(len(net_kwh)) if slot not in estimated_slots]
        fraction_made = (
            math.fsum((net_kwh[slot] + trades[slot] + moves[slot]) * moves[slot] for slot in read_slots)
            / norm_squared
        )
        fraction_limit = 2 * math.fsum(abs(net_kwh[slot]) for slot in read_slots) / math.fsum(map(abs, moves))
        return (
            round(self.adjustment_millicents * max(min(fraction_made, fraction_limit, 1), 0))
            / MILLICENTS_PER_CENT
        )


@dataclass(frozen=True)
class SharingBill:
    """The parts of one home's bill for a day, in cents.

    `saving` is what the local prices save compared with the home's own retail plan. It is never negative.
    """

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
        """Return the statement's amount fields, in millicents.

        The total is derived from the rounded saving, so that rounding cannot make the saving negative.
        """
        parts = {name: millicents(getattr(self, name)) for name in ("taken", "given", "adjustment")}
        baseline = millicents(self.baseline)
        total = baseline - millicents(self.saving) + parts["adjustment"]
        fields = parts | {"own_plan": total - sum(parts.values()), "total": total, "baseline": baseline}
        return {f"{name}_millicents": amount for name, amount in fields.items()}


class BilledSlots(NamedTuple):
    """A home's energy and prices for a day, as the inputs to `sharing_bill`.

    Each entry in the series is either an import or an export, never both.
    """

    net_kwh: Sequence[float]
    shared_kwh: Sequence[float]
    prices: SlotPrices

    def split(self, two_way_kwh: Sequence[float], given_kwh: Sequence[float]) -> "BilledSlots":
        """Return the day with each slot listed twice: first all the imports, and then all the exports."""
        imports = [max(net, 0) + both for net, both in zip(self.net_kwh, two_way_kwh, strict=True)]
        exports = [min(net, 0) - both for net, both in zip(self.net_kwh, two_way_kwh, strict=True)]
        taken = [shared + given for shared, given in zip(self.shared_kwh, given_kwh, strict=True)]
        prices = SlotPrices(*([*series, *series] for series in self.prices))
        return BilledSlots(imports + exports, taken + [0 - given for given in given_kwh], prices)


def billed_slots(statement: SharingStatement) -> BilledSlots:
    """Return the energy and the prices from which the statement's amounts were calculated."""
    prices = SlotPrices(*(getattr(statement, name) for name in SlotPrices._fields))
    slots = BilledSlots([wh / 1000 for wh in statement.net_wh], statement.shared_kwh, prices)
    if statement.two_way_wh and statement.given_kwh:
        return slots.split([wh / 1000 for wh in statement.two_way_wh], statement.given_kwh)
    return slots


def sharing_bill(
    net_kwh: Sequence[float], shared_kwh: Sequence[float], prices: SlotPrices, adjustment: float
) -> SharingBill:
    """Return a home's bill for a day in the `sharing` market.

    Shared energy is billed at the community's local price or the home's retail price, whichever favours the
    home. Energy that is not shared is billed at the home's retail price.
    """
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
