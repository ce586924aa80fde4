"""A home's day as a few items, whose costs add up to its bill and whose savings add up to its saving."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import BaseModel, Field

from common.billing import MILLICENTS_PER_CENT
from common.protocol.messages import AnyStatement
from common.text.formatting import round_money, rounded_saving, rounding_unit_cents
from operator_agent.web.views.home_day import PricedDay, PricedSlot

Kind = Literal["local-import", "local-export", "grid-import", "grid-export", "adjustment"]
_LEAST_KWH = 0.0005


class Item(BaseModel):
    kind: Kind
    energy_kwh: float | None
    price: float | None = Field(description="The mean, as billed.")
    baseline_price: float | None = Field(description="With no battery or, under `sharing`, at its own plan.")
    cost: float = Field(description="Paid by the home.")
    saving: float


class Bill(BaseModel):
    billed: bool = Field(description="By the statement. Until there is one, it is what the plan expects.")
    estimated: bool
    total: float
    baseline: float
    owed: float | None = Field(description="To the community, by the statement. A retailer bills any rest.")
    daily_charge: float = Field(description="In `owed`, and in neither `total` nor `baseline`.")
    items: list[Item]

    def as_shown(self, currency: str) -> list[tuple[Item, int, int]]:
        """Each item with its cost and its saving, rounded so that they add up on the page."""
        saving = rounded_saving(self.baseline, self.total, currency)
        costs = _apportioned([item.cost for item in self.items], round_money(self.total, currency), currency)
        savings = _apportioned([item.saving for item in self.items], saving, currency)
        return list(zip(self.items, costs, savings, strict=True))


def _apportioned(amounts: Sequence[float], total: int, currency: str) -> list[int]:
    """A coin that is left over goes to the amount that rounding moved most, and never to one of nothing."""
    whole, coin = [round_money(amount, currency) for amount in amounts], rounding_unit_cents(currency)
    able = [index for index, amount in enumerate(amounts) if amount]
    for _ in range(abs(total - sum(whole)) // coin if able else 0):
        step = coin if total > sum(whole) else -coin
        whole[max(able, key=lambda index: step * (amounts[index] - whole[index]))] += step
    return whole


def _item(kind: Kind, slots: Sequence[PricedSlot]) -> Item | None:
    sign = 1 if kind.endswith("import") else -1
    priced = [
        (slot.local_kwh, slot.local_price, slot.baseline_price)
        if kind.startswith("local")
        else (slot.grid_kwh, slot.grid_price, slot.baseline_price)
        for slot in slots
    ]
    own = [each for each in priced if sign * each[0] > 0]
    if abs(energy := math.fsum(kwh for kwh, _, _ in own)) < _LEAST_KWH:
        return None
    cost = math.fsum(kwh * price for kwh, price, _ in own)
    baseline = math.fsum(kwh * price for kwh, _, price in own)
    return Item(
        kind=kind,
        energy_kwh=abs(energy),
        price=cost / energy,
        baseline_price=baseline / energy,
        cost=cost,
        saving=baseline - cost,
    )


def _items(day: PricedDay) -> Iterator[Item]:
    kinds: list[Kind] = ["local-import", "local-export", "grid-import", "grid-export"]
    yield from filter(None, (_item(kind, day.slots) for kind in kinds))
    if cents := day.adjustment:
        yield Item(
            kind="adjustment", energy_kwh=None, price=None, baseline_price=None, cost=cents, saving=-cents
        )


def planned_bill(day: PricedDay) -> Bill:
    items = list(_items(day))
    total = math.fsum(item.cost for item in items)
    baseline = total + math.fsum(item.saving for item in items)
    return Bill(
        billed=False, estimated=False, total=total, baseline=baseline, owed=None, daily_charge=0, items=items
    )


def stated_bill(statement: AnyStatement, day: PricedDay | None) -> Bill:
    """With no `day`, its slots have been erased, and only its totals are left."""
    daily_charge = 0 if statement.keeps_retailer else statement.owed_millicents - statement.total_millicents
    return Bill(
        billed=True,
        estimated=statement.estimated,
        total=statement.total_millicents / MILLICENTS_PER_CENT,
        baseline=statement.baseline_millicents / MILLICENTS_PER_CENT,
        owed=statement.owed_millicents / MILLICENTS_PER_CENT,
        daily_charge=daily_charge / MILLICENTS_PER_CENT,
        items=list(_items(day)) if day else [],
    )
