"""The messages that all markets use, and the lists of every message type.

The JSON Schemas in docs/schemas are generated from those lists.
"""

from datetime import date
from typing import Annotated

from pydantic import BaseModel, Field

from common.days import SlotMinutes
from common.protocol.base import Answer, Payload
from common.protocol.paper import Contract, Offer, Statement
from common.protocol.quantities import Count, JsonSafeInt, UnixSeconds
from common.protocol.sharing import FlexibleAnswer, SharingContract, SharingOffer, SharingStatement

# The most meter readings that one message may carry.
MAX_READINGS = 288
MAX_REQUESTED_DAYS = 16
# The time between a home's reports of its energy so far in the current slot.
RUNNING_SLOT_SECONDS = 60


class NoContract(Payload):
    """Tells a home that the day was traded without it."""

    kind = "no-contract"
    day: date
    negotiation: Count
    reason: str = Field(max_length=300)


class Request(Payload):
    """A home's request for contracts and statements that it may have missed."""

    kind = "request"
    contract_days: list[date] = Field(default=[], max_length=MAX_REQUESTED_DAYS)
    statements_after: Count | None = Field(
        None, description="The home has every statement up to this serial."
    )


class MeteredSlot(BaseModel):
    model_config = Payload.model_config

    start: UnixSeconds
    net_wh: JsonSafeInt = Field(description="Demand less PV: what came in through the meter.")


class Readings(Payload):
    """A home's meter readings. The home resends each reading until a receipt acknowledges it."""

    kind = "readings"
    slot_minutes: SlotMinutes
    slots: list[MeteredSlot] = Field(min_length=1, max_length=MAX_READINGS)


class RunningSlot(Payload):
    """Energy so far in the current slot, sent each minute for battery control. Never billed or resent."""

    kind = "running-slot"
    start: UnixSeconds
    seconds: int = Field(ge=1, le=3600, description="How much of the slot has passed.")
    net_wh: JsonSafeInt


class Receipt(Payload):
    """Acknowledges readings by the start times of their slots, so that the home stops resending them."""

    kind = "receipt"
    stored: list[UnixSeconds] = Field(max_length=MAX_READINGS)
    refused: list[UnixSeconds] = Field(
        max_length=MAX_READINGS,
        description="Not aligned to a slot, above the connection's rating, or not the slot's first reading.",
    )
    outranked: list[UnixSeconds] = Field(
        default=[],
        max_length=MAX_READINGS,
        description="Stored or refused readings that are not billed, because another reading has priority.",
    )


class Presence(Payload):
    """Says that a home has connected or, when sent as its MQTT will, that it has disconnected."""

    kind = "presence"
    online: bool
    sharing: bool = Field(False, description="The home supports the messages of the `sharing` market.")
    two_way: bool = Field(
        False,
        description="The home can check a sharing statement that has two_way_wh, or no known retail plan.",
    )
    meter_faults: list[Annotated[str, Field(max_length=32)]] | None = Field(
        None,
        max_length=16,
        description="Any of absent, silent, frozen, reversed and unsigned. Null means no change.",
    )


class Hello(Payload):
    """Broadcast when the operator has connected, and sent to a home in reply to its presence."""

    kind = "hello"
    now: UnixSeconds = Field(description="The operator's clock, for a home to check its own against.")
    wants_running_slots: bool = Field(False, description="Homes that have opted in may send `running-slot`.")


AnyOffer = Offer | SharingOffer
AnyContract = Contract | SharingContract
AnyStatement = Statement | SharingStatement

FROM_HOMES: tuple[type[Payload], ...] = (Answer, Request, Readings, Presence, FlexibleAnswer, RunningSlot)
FROM_OPERATOR: tuple[type[Payload], ...] = (
    Offer,
    Contract,
    NoContract,
    Receipt,
    Statement,
    Hello,
    SharingOffer,
    SharingContract,
    SharingStatement,
)
