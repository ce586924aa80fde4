"""A negotiation between the two real state machines, with no broker between them."""

from collections import deque
from collections.abc import Mapping, Sequence
from datetime import date

from common.market_model import Model
from household_agent.answer.trader import Trader
from operator_agent.answer.roster import Invitee
from operator_agent.markets.choice import AnyPlan
from operator_agent.markets.market import Market
from operator_agent.offer.events import Agenda, Broadcast, Outcome
from operator_agent.offer.negotiation import Negotiation
from operator_agent.plan.day import FeederDay
from sunpool.case import AnyCase


def trader_with(surplus_kwh: Sequence[float]) -> Trader:
    """A home whose forecast is given."""
    return Trader(lambda offer: surplus_kwh if offer.slot_count == len(surplus_kwh) else None)


def negotiate_in_memory(
    feeder: FeederDay, market: Market, surpluses_kwh: Mapping[str, Sequence[float]]
) -> Outcome:
    traders = {home: trader_with(surplus) for home, surplus in surpluses_kwh.items()}
    invitees = dict.fromkeys(traders, Invitee())
    negotiation = Negotiation(Agenda(1, date(1970, 1, 1), 0, feeder, market, invitees), wall_time=0)
    events = deque(negotiation.open(now=0))
    while not isinstance(event := events.popleft(), Outcome):
        if isinstance(event, Broadcast):
            for home, trader in traders.items():
                if position := trader.on_offer(event.offer, wall_time=0):
                    events += negotiation.receive(home, position.answer, now=0)
    return event


def plan_in_memory(case: AnyCase, model: Model | None) -> AnyPlan:
    return case.completed(negotiate_in_memory(case.feeder, case.market(model), case.surpluses_kwh).plan)
