"""A negotiation between the two real state machines, with no broker between them."""

from collections import deque
from collections.abc import Mapping, Sequence
from datetime import date

from common.market_model import DEFAULT_OPERATOR_SHARE, Model
from household_agent.answer.trader import Trader
from operator_agent.offer.events import Agenda, Broadcast, Invitee, Outcome
from operator_agent.offer.negotiation import Negotiation
from operator_agent.plan.day import MarketDay


def trader_with(surplus_kwh: Sequence[float]) -> Trader:
    """A home whose forecast is given."""
    return Trader(lambda offer: surplus_kwh if len(offer.battery_price) == len(surplus_kwh) else None)


def negotiate_in_memory(
    market: MarketDay,
    surpluses_kwh: Mapping[str, Sequence[float]],
    model: Model,
    operator_share: float = DEFAULT_OPERATOR_SHARE,
) -> Outcome:
    traders = {home: trader_with(surplus) for home, surplus in surpluses_kwh.items()}
    invitees = dict.fromkeys(traders, Invitee())
    negotiation = Negotiation(
        Agenda(1, date(1970, 1, 1), 0, market, model, invitees, operator_share), wall_time=0
    )
    events = deque(negotiation.open(now=0))
    while not isinstance(event := events.popleft(), Outcome):
        if isinstance(event, Broadcast):
            for home, trader in traders.items():
                if position := trader.on_offer(event.offer, wall_time=0):
                    events += negotiation.receive(home, position.answer, now=0)
    return event
