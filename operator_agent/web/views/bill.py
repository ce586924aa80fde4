"""One home's bill for a day, as the dashboard and the API show it.

The items' costs add up to the bill's total, and their savings to the bill's saving. Money is in cents.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import BaseModel, Field

from common.billing import MILLICENTS_PER_CENT
from common.billing.items import EnergyItem, itemise_day
from common.billing.priced_day import PricedDay
from common.billing.rounding import apportion
from common.protocol.messages import AnyStatement
from common.text.formatting import round_money, rounded_saving, rounding_unit_cents

Kind = Literal["local-import", "local-export", "grid-import", "grid-export", "adjustment"]
# A bill omits any item with less energy than this (half a Wh), because meters count only whole Wh.
_MIN_ITEM_KWH = 0.0005


class Item(BaseModel):
    kind: Kind
    energy_kwh: float | None
    price: float | None = Field(description="The mean price billed, in cents per kWh.")
    baseline_price: float | None = Field(
        description="The mean price with no battery or, under `sharing`, on the home's own plan."
    )
    cost: float = Field(description="Paid by the home.")
    saving: float


class Bill(BaseModel):
    billed: bool = Field(
        description="True if the figures are from a statement, and false if they are the plan's forecast."
    )
    estimated: bool
    total: float
    baseline: float
    has_baseline: bool = Field(
        default=True, description="False if the retail plan is unknown. The grid's energy is then left out."
    )
    owed: float | None = Field(
        description="What the statement says is owed to the community. A retailer bills the rest."
    )
    daily_charge: float = Field(description="Included in `owed`, but not in `total` or `baseline`.")
    items: list[Item]

    def rounded_items(self, currency: str) -> list[tuple[Item, int, int]]:
        """Return each item with its cost and saving in cents, rounded so that the columns add up."""
        saving = rounded_saving(self.baseline, self.total, currency)
        costs = _round_to_total(
            [item.cost for item in self.items], round_money(self.total, currency), currency
        )
        savings = _round_to_total([item.saving for item in self.items], saving, currency)
        return list(zip(self.items, costs, savings, strict=True))


def _round_to_total(amounts_cents: Sequence[float], total_cents: int, currency: str) -> list[int]:
    unit_cents = rounding_unit_cents(currency)
    return [units * unit_cents for units in apportion(total_cents // unit_cents, amounts_cents, unit_cents)]


def _bill_items(day: PricedDay) -> Iterator[Item]:
    energy = itemise_day(day)
    by_kind: dict[Kind, EnergyItem] = {
        "local-import": energy.local_import,
        "local-export": energy.local_export,
        "grid-import": energy.grid_import,
        "grid-export": energy.grid_export,
    }
    for kind, item in by_kind.items():
        if abs(item.energy_kwh) >= _MIN_ITEM_KWH:
            yield Item(
                kind=kind,
                energy_kwh=abs(item.energy_kwh),
                price=item.cost_cents / item.energy_kwh,
                baseline_price=item.baseline_cents / item.energy_kwh,
                cost=item.cost_cents,
                saving=item.baseline_cents - item.cost_cents,
            )
    if cents := day.adjustment:
        yield Item(
            kind="adjustment", energy_kwh=None, price=None, baseline_price=None, cost=cents, saving=-cents
        )


def planned_bill(day: PricedDay) -> Bill:
    """Return the bill predicted by the day's plan, for a day that has not yet been billed from readings."""
    items = list(_bill_items(day))
    total = math.fsum(item.cost for item in items)
    baseline = total + math.fsum(item.saving for item in items)
    return Bill(
        billed=False, estimated=False, total=total, baseline=baseline, owed=None, daily_charge=0, items=items
    )


def bill_from_statement(statement: AnyStatement, day: PricedDay | None) -> Bill:
    """Convert a home's daily statement to a Bill for display.

    `day` holds the energy and prices for each slot. It is None if that per-slot data has been erased.
    """
    daily_charge = 0 if statement.keeps_retailer else statement.owed_millicents - statement.total_millicents
    bill = Bill(
        billed=True,
        estimated=statement.estimated,
        total=statement.total_millicents / MILLICENTS_PER_CENT,
        baseline=statement.baseline_millicents / MILLICENTS_PER_CENT,
        owed=statement.owed_millicents / MILLICENTS_PER_CENT,
        daily_charge=daily_charge / MILLICENTS_PER_CENT,
        items=list(_bill_items(day)) if day else [],
    )
    return bill if statement.has_baseline else without_grid_items_or_saving(bill)


def without_grid_items_or_saving(bill: Bill) -> Bill:
    """Return a copy of the bill for a home whose retail prices are unknown.

    The copy omits the items for energy traded with the grid. It shows no saving, because a saving can only be
    computed from retail prices.
    """
    items = [item for item in bill.items if not item.kind.startswith("grid")]
    total = math.fsum(item.cost for item in items) if bill.owed is None else bill.owed
    return bill.model_copy(update={"items": items, "total": total, "baseline": total, "has_baseline": False})
