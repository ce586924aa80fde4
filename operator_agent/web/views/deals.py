"""A home's planned day, cut into the stretches in which it sells or buys locally."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Literal

from pydantic import BaseModel

from common.billing.priced_day import PricedDay, PricedSlot
from common.text.formatting import format_money, format_price, format_quantity

# Selling or buying less than this share of the day's trade does not make a deal of its own.
_SMALL_SHARE = 0.05

Side = Literal["sell", "buy", "small"]


class Deal(BaseModel):
    first_slot: int
    end_slot: int
    side: Side
    trade_kwh: float
    sentence: str


def deals_of(day: PricedDay, first: int, currency: str) -> Iterator[Deal]:
    least_kwh = _SMALL_SHARE * math.fsum(abs(slot.local_kwh) for slot in day.slots)
    sides: list[Side] = []
    for is_sale, group in groupby(day.slots, lambda slot: slot.local_kwh < 0):
        trades = [slot.local_kwh for slot in group]
        side: Side = "small" if abs(sum(trades)) <= least_kwh else "sell" if is_sale else "buy"
        sides += [side] * len(trades)
    for side, pairs in groupby(zip(sides, day.slots, strict=True), lambda pair: pair[0]):
        run = [slot for _, slot in pairs]
        sold = 0 - math.fsum(slot.local_kwh for slot in run)
        sentence = (
            _small(run) if side == "small" else _compared(run, sold, bool(day.sharing_prices), currency)
        )
        yield Deal(first_slot=first, end_slot=first + len(run), side=side, trade_kwh=sold, sentence=sentence)
        first += len(run)


def _small(run: Sequence[PricedSlot]) -> str:
    sold, bought = (math.fsum(max(sign * slot.local_kwh, 0) for slot in run) for sign in (-1, 1))
    parts = [
        f"{format_quantity(kwh, 'kWh')} {verb}" for kwh, verb in ((sold, "sold"), (bought, "bought")) if kwh
    ]
    return f"Only {' and '.join(parts)}." if parts else "Nothing is traded locally."


def _compared(run: Sequence[PricedSlot], sold_kwh: float, is_shared: bool, currency: str) -> str:
    local = math.fsum(slot.local_kwh * slot.local_price for slot in run) / -sold_kwh
    otherwise = math.fsum(slot.local_kwh * slot.baseline_price for slot in run) / -sold_kwh
    partner, without = (
        ("the community", "At its own plan") if is_shared else ("the operator", "With no battery")
    )
    deal, verb = ("sells spare solar to", "fetch") if sold_kwh > 0 else ("buys from", "cost")
    gain = round((local - otherwise) * sold_kwh)
    outcome = (
        f"{'gains' if gain > 0 else 'loses'} {format_money(abs(gain), currency)}" if gain else "breaks even"
    )
    return (
        f"The home {deal} {partner} at {format_price(local)} a kWh. "
        f"{without} it would {verb} {format_price(otherwise)}, so this {outcome}."
    )
