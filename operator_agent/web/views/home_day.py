"""One home's day, slot by slot, in terms that fit both markets: as planned, or as billed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from common.billing import MILLICENTS_PER_CENT, over_whole_day
from common.protocol.messages import AnyStatement
from common.protocol.paper import Contract
from common.protocol.sharing import SharingStatement
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import Participation, TradedDay
from operator_agent.market.rules.sharing.terms import SharingTerms


class PricedSlot(NamedTuple):
    """Energy is positive into the home."""

    net_kwh: float
    local_kwh: float  # shared or, under the paper's models, traded with the battery's operator
    local_price: float
    grid_price: float  # for the rest
    baseline_price: float

    @property
    def grid_kwh(self) -> float:
        return self.net_kwh - self.local_kwh


@dataclass(frozen=True)
class PricedDay:
    slots: list[PricedSlot]  # the day's last ones, if it began late
    adjustment: float
    # Under `sharing`, the price of a kWh in each slot, at the home's plan and locally: to buy, and to sell.
    sharing_prices: Sequence[Sequence[float]] = ()


def _shared(
    net_kwh: Sequence[float],
    shared_kwh: Sequence[float],
    prices: Sequence[Sequence[float]],
    adjustment: float,
) -> PricedDay:
    buy, sell, local_buy, local_sell = prices
    local_buy, local_sell = list(map(min, buy, local_buy)), list(map(max, sell, local_sell))
    slots = [
        PricedSlot(net, shared, local_buy[slot], buy[slot], buy[slot])
        if net > 0
        else PricedSlot(net, shared, local_sell[slot], sell[slot], sell[slot])
        for slot, (net, shared) in enumerate(zip(net_kwh, shared_kwh, strict=True))
    ]
    return PricedDay(slots, adjustment, (buy, sell, local_buy, local_sell))


def _traded(
    net_kwh: Sequence[float],
    place: Participation | None,
    grid: Sequence[float],
    baseline: Sequence[float],
    adjustment: float,
) -> PricedDay:
    trade, price = place.battery_trade if place else ([], [])
    local = over_whole_day([0 - kwh for kwh in trade], len(net_kwh)), over_whole_day(price, len(net_kwh))
    return PricedDay(list(map(PricedSlot, net_kwh, *local, grid, baseline)), adjustment)


def as_billed(statement: AnyStatement, place: Participation | None) -> PricedDay:
    net = [wh / 1000 for wh in statement.net_wh]
    adjustment = statement.adjustment_millicents / MILLICENTS_PER_CENT
    if not isinstance(statement, SharingStatement):
        return _traded(net, place, statement.grid_price, statement.baseline_price, adjustment)
    own = statement.import_price, statement.export_price
    local = statement.local_import_price, statement.local_export_price
    return _shared(net, statement.shared_kwh, own + local, adjustment)


def as_planned(ledger: Ledger, traded: TradedDay, home: str, place: Participation) -> PricedDay | None:
    """Under `sharing` a home with no contract has a plan too: it shares by its meter."""
    contract, market, first = place.contract, traded.market, traded.first_slot
    if not (net := place.expected_kwh[first:]):
        return None
    adjustment = contract.adjustment_millicents / MILLICENTS_PER_CENT if contract else 0
    if isinstance(contract, Contract):
        return _traded(net, place, contract.grid_price, contract.baseline_price, adjustment)
    if not isinstance(market, SharingTerms):
        return None
    # A home's share depends on what every member is expected to do.
    expected = ledger.days.expected_kwh(traded.day)
    homes, flow = list(expected), np.array(traded.plan.battery_flow_kwh)
    shared = market.allocate(homes, np.array(list(expected.values())), flow).shared_kwh[homes.index(home)]
    prices = [series[first:] for series in market.prices_for(market.plan_of(home)).values()]
    return _shared(net, shared[first:].tolist(), prices, adjustment)
