"""Describe a home's planned day as deals: periods in which it sells or buys locally."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import BaseModel

from common.billing.priced_day import PricedDay, PricedSlot
from common.text.formatting import format_money, format_price, format_quantity
from operator_agent.web.views.narrative.periods import split_into_periods

# A period counts as "small" if it holds at most this fraction of the energy that the home trades in the day.
# Adjacent small periods are described together, to keep the list short. The fraction was chosen by judgement.
_SMALL_DEAL_ENERGY_SHARE = 0.05

Side = Literal["sell", "buy", "small"]


# A deal is a period of consecutive slots in which a home sells or buys energy locally.
class Deal(BaseModel):
    first_slot: int
    end_slot: int
    side: Side
    trade_kwh: float
    sentence: str


def describe_deals(day: PricedDay, first_slot: int, currency: str) -> Iterator[Deal]:
    """Yield the day's deals in order. `first_slot` is the number of the day's first traded slot."""
    small_kwh = _SMALL_DEAL_ENERGY_SHARE * math.fsum(abs(slot.local_kwh) for slot in day.slots)
    sides: list[Side] = []
    for is_sale, period in split_into_periods(slot.local_kwh < 0 for slot in day.slots):
        trades = [slot.local_kwh for slot in day.slots[period]]
        side: Side = "small" if abs(sum(trades)) <= small_kwh else "sell" if is_sale else "buy"
        sides += [side] * len(trades)
    for side, period in split_into_periods(sides):
        run = day.slots[period]
        sold_kwh = 0 - math.fsum(slot.local_kwh for slot in run)
        sentence = (
            _describe_small_trades(run)
            if side == "small"
            else _describe_deal(run, sold_kwh, bool(day.sharing_prices), currency)
        )
        yield Deal(
            first_slot=first_slot + period.start,
            end_slot=first_slot + period.stop,
            side=side,
            trade_kwh=sold_kwh,
            sentence=sentence,
        )


def _describe_small_trades(run: Sequence[PricedSlot]) -> str:
    sold_kwh, bought_kwh = (math.fsum(max(sign * slot.local_kwh, 0) for slot in run) for sign in (-1, 1))
    parts = [
        f"{format_quantity(kwh, 'kWh')} {verb}"
        for kwh, verb in ((sold_kwh, "sold"), (bought_kwh, "bought"))
        if kwh
    ]
    return f"Only {' and '.join(parts)}." if parts else "Nothing is traded locally."


def _describe_deal(run: Sequence[PricedSlot], sold_kwh: float, is_shared: bool, currency: str) -> str:
    """Describe a deal's mean price, and the gain or loss against the home's baseline price."""
    local_price = math.fsum(slot.local_kwh * slot.local_price for slot in run) / -sold_kwh
    baseline_price = math.fsum(slot.local_kwh * slot.baseline_price for slot in run) / -sold_kwh
    partner, baseline_name = (
        ("the community", "At its own plan") if is_shared else ("the operator", "With no battery")
    )
    deal, verb = ("sells spare solar to", "fetch") if sold_kwh > 0 else ("buys from", "cost")
    gain_cents = round((local_price - baseline_price) * sold_kwh)
    outcome = (
        f"{'gains' if gain_cents > 0 else 'loses'} {format_money(abs(gain_cents), currency)}"
        if gain_cents
        else "breaks even"
    )
    return (
        f"The home {deal} {partner} at {format_price(local_price)} a kWh. "
        f"{baseline_name} it would {verb} {format_price(baseline_price)}, so this {outcome}."
    )
