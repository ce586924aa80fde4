"""Build a `PricedDay` (one home's energy and prices in each slot) from the day's plan or from its bill."""

import numpy as np

from common.billing import MILLICENTS_PER_CENT
from common.billing.priced_day import NO_TRADE, PricedDay, price_paper_day, price_sharing_day, price_statement
from common.protocol.messages import AnyStatement
from common.protocol.paper import Contract
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import Participation, TradedDay
from operator_agent.market.rules.sharing.terms import SharingTerms


def read_billed_day(statement: AnyStatement, participation: Participation | None) -> PricedDay:
    return price_statement(statement, participation.battery_trade if participation else NO_TRADE)


def read_planned_day(
    ledger: Ledger, traded: TradedDay, home: str, participation: Participation
) -> PricedDay | None:
    """Return the home's planned energy and prices for each slot, or None if the plan omits the home.

    In the `sharing` market, even a home without a contract gets a result, because all members share energy.
    """
    contract, market, first_slot = participation.contract, traded.market, traded.first_slot
    if not (net_kwh := participation.expected_kwh[first_slot:]):
        return None
    adjustment_cents = contract.adjustment_millicents / MILLICENTS_PER_CENT if contract else 0
    if isinstance(contract, Contract):
        trade = participation.battery_trade
        return price_paper_day(net_kwh, trade, contract.grid_price, contract.baseline_price, adjustment_cents)
    if not isinstance(market, SharingTerms):
        return None
    # The local energy that this home receives depends on the other members' loads. So divide the local energy
    # among all members, using their expected loads, and then take this home's part.
    expected = ledger.days.expected_kwh(traded.day)
    homes, flow = list(expected), np.array(traded.plan.battery_flow_kwh)
    shared = market.allocate(homes, np.array(list(expected.values())), flow).shared_kwh[homes.index(home)]
    prices = [series[first_slot:] for series in market.prices_for(market.plan_of(home)).values()]
    return price_sharing_day(net_kwh, shared[first_slot:].tolist(), prices, adjustment_cents)
