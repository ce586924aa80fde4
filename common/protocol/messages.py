"""The messages that belong to no one market, and the list of all. docs/schemas is generated from that."""

from datetime import date
from typing import Annotated

from pydantic import BaseModel, Field

from common.days import SlotMinutes
from common.protocol.base import Answer, Payload
from common.protocol.paper import Contract, Offer, Statement
from common.protocol.quantities import Count, Instant, Whole
from common.protocol.sharing import FlexibleAnswer, SharingContract, SharingOffer, SharingStatement

MAX_READINGS = 288
MAX_REQUESTED_DAYS = 16
RUNNING_SLOT_SECONDS = 60


class NoContract(Payload):
    """The day was traded without this home."""

    kind = "no-contract"
    day: date
    negotiation: Count
    reason: str = Field(max_length=300)


class Request(Payload):
    """A home asks for what it may have missed."""

    kind = "request"
    contract_days: list[date] = Field(default=[], max_length=MAX_REQUESTED_DAYS)
    statements_after: Count | None = Field(
        None, description="The highest serial in an unbroken chain from 0."
    )


class MeteredSlot(BaseModel):
    model_config = Payload.model_config

    start: Instant
    net_wh: Whole = Field(description="Demand less PV: what came in through the meter.")


class Readings(Payload):
    """Metered energy, sent until a receipt names it."""

    kind = "readings"
    slot_minutes: SlotMinutes
    slots: list[MeteredSlot] = Field(min_length=1, max_length=MAX_READINGS)


class RunningSlot(Payload):
    """The slot so far, once a minute, for the battery to follow. It is never billed, nor sent again."""

    kind = "running-slot"
    start: Instant
    seconds: int = Field(ge=1, le=3600, description="How much of the slot has passed.")
    net_wh: Whole


class Receipt(Payload):
    """The starts of readings that need not be sent again."""

    kind = "receipt"
    stored: list[Instant] = Field(max_length=MAX_READINGS)
    refused: list[Instant] = Field(
        max_length=MAX_READINGS,
        description="Off the slots, beyond the rating, or not the slot's first reading.",
    )
    outranked: list[Instant] = Field(
        default=[],
        max_length=MAX_READINGS,
        description="Those of either list that are not billed, since another reading of the slot stands.",
    )


class Presence(Payload):
    """A home has connected, or (as its will) has gone."""

    kind = "presence"
    online: bool
    sharing: bool = Field(False, description="It understands the messages of `sharing`.")
    meter_faults: list[Annotated[str, Field(max_length=32)]] | None = Field(
        None,
        max_length=16,
        description="Any of absent, silent, frozen, reversed and unsigned. Null changes nothing.",
    )


class Hello(Payload):
    """Broadcast when the operator has connected, and sent to a home in reply to its presence."""

    kind = "hello"
    now: Instant = Field(description="The operator's clock, for a home to check its own against.")
    wants_running_slots: bool = Field(False, description="Homes that agree to may send `running-slot`.")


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
