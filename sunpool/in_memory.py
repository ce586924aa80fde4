"""Runs a negotiation between the operator's and the homes' real state machines, without a broker."""

from collections import deque
from collections.abc import Mapping, Sequence
from datetime import date

from common.market_model import Model
from household_agent.loads.flexibility import Flexibility, Prices
from household_agent.loads.placing import Need
from household_agent.market.trader import Trader
from operator_agent.market.negotiation.events import Broadcast, NegotiationInput, Outcome
from operator_agent.market.negotiation.negotiation import Negotiation
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.roster import Invitee
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.market import Market
from operator_agent.market.rules.sharing.terms import SharingTerms
from sunpool.case import AnyCase


def fixed_forecast_trader(surplus_kwh: Sequence[float], loads: Flexibility | None = None) -> Trader:
    """Return a home's `Trader` that always forecasts `surplus_kwh`."""
    return Trader(
        lambda offer: surplus_kwh if offer.slot_count == len(surplus_kwh) else None, loads=lambda *_: loads
    )


def schedule_at_own_prices(
    market: Market, surpluses_kwh: Mapping[str, Sequence[float]], needs: Mapping[str, list[Need]]
) -> dict[str, Flexibility]:
    """Return each home's flexible loads, scheduled in the hours when the home's retail tariff is cheapest."""
    loads = {}
    for home, home_needs in needs.items():
        assert isinstance(market, SharingTerms)
        plan, unscheduled = (
            market.plan_of(home),
            Flexibility(list(surpluses_kwh[home]), home_needs, seed=home),
        )
        loads[home] = unscheduled.with_standalone_schedule(Prices(plan.import_price, plan.export_price))
    return loads


def negotiate_in_memory(
    feeder: FeederDay,
    market: Market,
    surpluses_kwh: Mapping[str, Sequence[float]],
    loads: Mapping[str, Flexibility] | None = None,
) -> Outcome:
    traders = {
        home: fixed_forecast_trader(surplus, (loads or {}).get(home))
        for home, surplus in surpluses_kwh.items()
    }
    invitees = dict.fromkeys(traders, Invitee())
    negotiation = Negotiation(NegotiationInput(1, date(1970, 1, 1), 0, feeder, market, invitees), wall_time=0)
    events = deque(negotiation.open(now=0))
    while not isinstance(event := events.popleft(), Outcome):
        if isinstance(event, Broadcast):
            for home in event.homes or traders:
                if position := traders[home].on_offer(event.offer, wall_time=0):
                    events += negotiation.receive(home, position.answer, now=0)
    return event


def plan_in_memory(case: AnyCase, model: Model | None) -> AnyPlan:
    """Negotiate the case's day without a broker, and return the agreed plan."""
    market, surpluses = case.market(model), case.surpluses_kwh
    loads = schedule_at_own_prices(market, surpluses, case.needs)
    return case.with_flexible_loads(negotiate_in_memory(case.feeder, market, surpluses, loads).plan)
