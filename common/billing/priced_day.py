"""One home's energy and prices for each slot of a day, in one form for every market model.

In the `sharing` market, "local" energy is the energy shared with the community. In the research paper's
market models, it is the energy traded with the battery. All other energy is "grid" energy. Energy is positive
into the home, and prices are in cents per kWh.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from common.billing import MILLICENTS_PER_CENT, pad_to_whole_day
from common.billing.sharing import billed_slots
from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement

# The kWh that a home contracted to sell to the battery in each slot, and the prices. Both may be empty.
BatteryTrade = tuple[Sequence[float], Sequence[float]]
NO_TRADE: BatteryTrade = ((), ())


class PricedSlot(NamedTuple):
    """One home's energy (kWh, positive for import) and prices (cents per kWh) in a single slot."""

    net_kwh: float
    local_kwh: float
    local_price: float
    grid_price: float
    baseline_price: float

    @property
    def grid_kwh(self) -> float:
        return self.net_kwh - self.local_kwh


@dataclass(frozen=True)
class PricedDay:
    """One home's energy and prices for a day, with one value per slot in each series.

    If trading began late, the series cover only the day's last slots.
    """

    net_kwh: Sequence[float]
    local_kwh: Sequence[float]
    local_price: Sequence[float]
    grid_price: Sequence[float]
    baseline_price: Sequence[float]  # what the home would pay with no battery and no sharing
    # An extra amount in cents that the home pays for the day. A credit is negative.
    adjustment: float
    # Four price series: the import and export prices of the home's retail plan, then the home's import and
    # export prices for shared energy. This is empty except in the `sharing` market.
    sharing_prices: Sequence[Sequence[float]] = ()
    # If imports and exports within a slot were billed separately, this is the same day with each slot listed
    # twice: once for its import and once for its export.
    by_direction: "PricedDay | None" = None

    @property
    def slots(self) -> list[PricedSlot]:
        series = self.net_kwh, self.local_kwh, self.local_price, self.grid_price, self.baseline_price
        return [PricedSlot(*values) for values in zip(*series, strict=True)]


def price_sharing_day(
    net_kwh: Sequence[float],
    shared_kwh: Sequence[float],
    prices: Sequence[Sequence[float]],
    adjustment_cents: float,
) -> PricedDay:
    """Return a day in the `sharing` market, with a price for each slot's shared and unshared energy.

    Shared energy gets the community's local price or the home's retail price, whichever favours the home.
    """
    buy, sell, local_buy, local_sell = prices
    local_buy, local_sell = list(map(min, buy, local_buy)), list(map(max, sell, local_sell))
    local = [local_buy[slot] if net > 0 else local_sell[slot] for slot, net in enumerate(net_kwh)]
    own = [buy[slot] if net > 0 else sell[slot] for slot, net in enumerate(net_kwh)]
    return PricedDay(
        net_kwh, shared_kwh, local, own, own, adjustment_cents, (buy, sell, local_buy, local_sell)
    )


def price_paper_day(
    net_kwh: Sequence[float],
    trade: BatteryTrade,
    grid_price: Sequence[float],
    baseline_price: Sequence[float],
    adjustment_cents: float,
) -> PricedDay:
    """Price the home's contracted trade at the battery's price, and its other energy at the grid's."""
    sold_kwh, battery_price = (pad_to_whole_day(series, len(net_kwh)) for series in trade)
    bought_kwh = [0 - kwh for kwh in sold_kwh]  # `-kwh` would turn 0.0 into -0.0
    return PricedDay(net_kwh, bought_kwh, battery_price, grid_price, baseline_price, adjustment_cents)


def price_statement(statement: AnyStatement, trade: BatteryTrade) -> PricedDay:
    """Return the energy and prices that a statement billed in each slot.

    Statements do not include the home's contracted trade with the battery, so the caller passes it as
    `trade`.
    """
    net_kwh = [wh / 1000 for wh in statement.net_wh]
    adjustment_cents = statement.adjustment_millicents / MILLICENTS_PER_CENT
    if not isinstance(statement, SharingStatement):
        grid, baseline = statement.grid_price, statement.baseline_price
        return price_paper_day(net_kwh, trade, grid, baseline, adjustment_cents)
    slots = billed_slots(statement)
    # The distributor states shared energy in fractions of a Wh, so it may slightly exceed the metered energy,
    # which is in whole Wh. In that case, use the shared energy as the slot's net energy.
    covering_kwh = [
        shared if abs(shared) > abs(net) else net
        for net, shared in zip(slots.net_kwh, slots.shared_kwh, strict=True)
    ]
    billed = price_sharing_day(covering_kwh, slots.shared_kwh, slots.prices, adjustment_cents)
    if statement.two_way_wh is None:
        return billed
    prices = [series[: statement.slot_count] for series in slots.prices]
    return replace(
        price_sharing_day(net_kwh, statement.shared_kwh, prices, adjustment_cents), by_direction=billed
    )
