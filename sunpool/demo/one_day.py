"""Negotiates a single day's plan between the operator and simulated homes, through an MQTT broker."""

import secrets
from collections.abc import Callable
from datetime import date

from common.clock import SystemClock
from common.errors import BrokerError, InputError
from common.market_model import Model
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import LinkDown, LinkUp
from common.mqtt.network import Network
from common.protocol.topics import Topics
from operator_agent.daemon.inbox import Inbox
from operator_agent.daemon.mqtt_negotiation import MqttNegotiation
from operator_agent.market.negotiation.events import NegotiationInput
from operator_agent.market.roster import Invitee, Round
from operator_agent.market.rules.choice import AnyPlan
from sunpool.case import AnyCase
from sunpool.demo.swarm import Swarm
from sunpool.in_memory import schedule_at_own_prices

# How long to wait for the connections to the broker, and for the homes to receive their contracts. It was
# chosen by judgement, to allow for a large case on a slow machine.
_TIMEOUT_SECONDS = 60


def require_negotiable_model(model: Model | None) -> None:
    if model is Model.CENTRALIZED:
        raise InputError(
            "--model centralized has no price to negotiate: it is a yardstick. "
            "Use it with `sunpool plan`, or choose competitive, benevolent, cooperative or sharing."
        )


def trade_over_mqtt(
    case: AnyCase, model: Model | None, broker: BrokerSettings, on_round: Callable[[Round], None]
) -> AnyPlan:
    clock = SystemClock()
    # The community's name is random, so that several demos can share a broker. The homes are renamed home-1,
    # home-2 and so on, because their original names may contain characters that an MQTT topic cannot.
    topics = Topics(f"demo-{secrets.token_hex(4)}")
    names = {f"home-{number}": name for number, name in enumerate(case.homes, start=1)}
    aliased = case.with_homes_renamed({name: alias for alias, name in names.items()})
    market, surpluses = aliased.market(model), aliased.surpluses_kwh
    invitees = dict.fromkeys(names, Invitee())
    negotiation_input = NegotiationInput(1, date(1970, 1, 1), 0, case.feeder, market, invitees)
    with Network() as network:
        inbox = Inbox(network, broker, topics, clock)
        inbox.admit(names)
        inbox.link.open()
        _wait_for_broker_connection(inbox)
        loads = schedule_at_own_prices(market, surpluses, aliased.needs)
        swarm = Swarm(network, lambda _: broker, topics, surpluses, clock, loads)
        swarm.wait_until_connected(_TIMEOUT_SECONDS)
        negotiation = MqttNegotiation(
            negotiation_input,
            inbox,
            clock,
            lambda event: on_round(event) if isinstance(event, Round) else None,
        )
        outcome = negotiation.run()
        negotiation.announce(outcome)
        if not swarm.wait_for_verdicts(_TIMEOUT_SECONDS):
            raise BrokerError("Some homes never received their contracts. Check the broker's log.")
    if mismatch := next((verdict.mismatch for verdict in swarm.verdicts.values() if verdict.mismatch), None):
        raise BrokerError(f"A home disputes its contract. {mismatch} Check who else uses this broker.")
    homes = {names[alias]: home for alias, home in outcome.plan.homes.items()}
    return case.with_flexible_loads(outcome.plan.model_copy(update={"homes": homes}))


def _wait_for_broker_connection(inbox: Inbox) -> None:
    for item in inbox.take(_TIMEOUT_SECONDS, most=1):
        if isinstance(item, LinkUp):
            return
        if isinstance(item, LinkDown):
            raise BrokerError(item.reason)
    raise BrokerError(f"{inbox.link.address} did not answer. Check that it is an MQTT broker.")
