"""Converts a negotiation's events to the MQTT messages that the operator publishes."""

from common.mqtt.message import Message
from common.protocol.codec import encode_broadcast, encode_to_home
from common.protocol.topics import Topics
from operator_agent.market.negotiation.events import Broadcast, Event, Outcome, Remind


def messages_for(topics: Topics, event: Event) -> list[Message]:
    match event:
        case Broadcast(offer, None):
            return [encode_broadcast(topics, offer)]
        case Broadcast(offer, [*homes]) | Remind(offer, homes):
            payload = encode_broadcast(topics, offer).payload
            return [Message(topics.down(home, offer.kind), payload) for home in homes]
        case Outcome():
            return [
                encode_to_home(topics, home, event.contract_message(home)) for home in event.inputs.invitees
            ]
    return []
