"""Encodes payloads as MQTT messages, and decodes them from messages or stored JSON."""

from collections.abc import Iterable

from pydantic import ValidationError

from common.mqtt.message import Message
from common.protocol.base import Payload
from common.protocol.messages import AnyContract, AnyOffer, AnyStatement
from common.protocol.paper import Contract, Offer, Statement
from common.protocol.sharing import SharingContract, SharingOffer, SharingStatement
from common.protocol.topics import Topics

MAX_MESSAGE_BYTES = 131_072


class ProtocolError(Exception):
    """The peer sent something that the protocol does not allow."""


def decode(message: Message, expected: Iterable[type[Payload]]) -> Payload:
    """Parse a message as the `expected` type that its topic names, or raise ProtocolError."""
    kind = message.topic.rpartition("/")[2]
    model = next((model for model in expected if model.kind == kind), None)
    if model is None:
        raise ProtocolError(f"a message of the unknown kind {kind[:40]!r}")
    if message.retained:
        raise ProtocolError(f"a retained {kind}, which may be of any age")
    if len(message.payload) > MAX_MESSAGE_BYTES:
        raise ProtocolError(f"an oversized {kind} (the limit is {MAX_MESSAGE_BYTES:,} bytes)")
    try:
        return model.model_validate_json(message.payload)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        field_path = ".".join(map(str, fault["loc"])) or "message"
        raise ProtocolError(f"a malformed {kind} ({field_path}: {fault['msg']})") from None


def encode_broadcast(topics: Topics, payload: Payload) -> Message:
    return Message(topics.broadcast(payload.kind), payload.model_dump_json().encode())


def encode_to_home(topics: Topics, home: str, payload: Payload) -> Message:
    return Message(topics.down(home, payload.kind), payload.model_dump_json().encode())


def encode_from_home(topics: Topics, home: str, payload: Payload) -> Message:
    return Message(topics.up(home, payload.kind), payload.model_dump_json().encode())


def parse_stored_offer(text: str) -> AnyOffer:
    return (SharingOffer if _is_sharing(text) else Offer).model_validate_json(text)


def parse_stored_contract(text: str) -> AnyContract:
    return (SharingContract if _is_sharing(text) else Contract).model_validate_json(text)


def parse_stored_statement(text: str) -> AnyStatement:
    return (SharingStatement if _is_sharing(text) else Statement).model_validate_json(text)


def _is_sharing(text: str) -> bool:
    """Return whether a stored JSON message belongs to the `sharing` market.

    The MQTT topic, which names a message's kind, is not stored. So search the text for a field name that only
    `sharing` messages have. The messages have no free-text fields, so the search cannot match by accident.
    """
    return '"local_import_price"' in text
