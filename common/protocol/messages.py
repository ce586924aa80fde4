"""Every message. The JSON Schemas in docs/schemas are generated from these models."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from common.days import SlotMinutes
from common.market_model import Connection
from common.protocol.quantities import MAX_SLOTS, Instant, Kwh, Price, PriceSlope, Whole

MAX_READINGS = 288
MAX_REQUESTED_DAYS = 16
RUNNING_SLOT_SECONDS = 60

KwhSeries = Annotated[list[Kwh], Field(min_length=1, max_length=MAX_SLOTS)]
PriceSeries = Annotated[list[Price], Field(min_length=1, max_length=MAX_SLOTS)]
Count = Annotated[Whole, Field(ge=0)]


class Payload(BaseModel):
    # Unknown fields are passed over, so that a later version can add some.
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, extra="ignore", defer_build=True)

    kind: ClassVar[str]  # the last level of the topic
    version: Literal[1] = 1


class _Priced(Payload):
    """Every series of a price or an energy has one value for each slot."""

    @model_validator(mode="after")
    def _series_match(self) -> Self:
        if len({len(series) for series in self._series()}) != 1:
            raise ValueError("the series differ in length")
        return self

    def _series(self) -> Iterator[list[float]]:
        fields = vars(self).items()
        return (value for name, value in fields if isinstance(value, list) and not name.endswith("_slots"))

    @classmethod
    def price_fields(cls) -> list[str]:
        return [name for name in cls.model_fields if name.endswith("_price")]

    @property
    def slot_count(self) -> int:
        return len(next(self._series()))


class _SharingPrices(_Priced):
    import_price: PriceSeries = Field(description="In an offer, the community's plan; otherwise the home's.")
    export_price: PriceSeries
    local_import_price: PriceSeries = Field(description="For energy taken from neighbours or the battery.")
    local_export_price: PriceSeries = Field(description="For energy given to them.")


class BaseOffer(_Priced):
    day: date
    negotiation: Count = Field(description="Rises with every negotiation that the operator opens.")
    round: Count = Field(ge=1)
    expires_at: Instant = Field(description="When the negotiation will have ended. Unix seconds.")
    start: Instant = Field(description="The start of the first slot. Unix seconds.")
    slot_minutes: SlotMinutes


class Offer(BaseOffer):
    """The operator's prices for one round, with all that a best response needs."""

    kind = "offer"
    home_count: Count = Field(description="I, the homes taking part.")
    price_slope: list[PriceSlope] = Field(description="φ, cents per kWh for each kWh of feeder load.")
    price_base: PriceSeries = Field(description="δ, cents per kWh.")
    other_load_kwh: KwhSeries = Field(description="l_P, the load of everyone not taking part.")
    battery_grid_kwh: KwhSeries = Field(description="l_Q, what the battery buys from the grid.")
    battery_price: PriceSeries = Field(description="a, cents per kWh.")


class SharingOffer(_SharingPrices, BaseOffer):
    """Under `sharing`: the day's local prices. A home answers with its expected surplus."""

    kind = "sharing-offer"
    best_round: Count = Field(1, ge=1, description="The best so far. With no signal, repeat that answer.")
    signal: PriceSeries | None = Field(None, description="After round 1: cents for a kWh of load.")
    import_fee: PriceSeries | None = Field(None, description="With a signal: on top of it, for an import.")
    stiffness: PriceSlope | None = Field(None, description="With a signal: ρ, cents per kWh² of change.")

    @model_validator(mode="after")
    def _signal_is_whole(self) -> Self:
        if len({part is None for part in (self.signal, self.import_fee, self.stiffness)}) > 1:
            raise ValueError("signal, import_fee and stiffness come together")
        return self


class Answer(Payload):
    """A home's best response to an offer."""

    kind = "answer"
    day: date
    negotiation: Count
    round: Count
    trade_kwh: KwhSeries | None = Field(
        description="x, sold to the battery (negative: bought). Null declines."
    )


class FlexibleAnswer(Answer):
    """Under `sharing`: the answer of a home that can move loads, and so will answer later rounds."""

    kind = "flexible-answer"


class BaseContract(_Priced):
    day: date
    negotiation: Count
    round: Count = Field(description="The round whose offer and answer this confirms.")
    start: Instant
    slot_minutes: SlotMinutes
    trade_kwh: KwhSeries


class Contract(BaseContract):
    """What a home and the battery will trade. Sent only once the operator has recorded it."""

    kind = "contract"
    battery_price: PriceSeries
    grid_price: PriceSeries = Field(description="What the plan expects. Bills use the realised price.")
    baseline_price: PriceSeries = Field(
        description="What it expects the grid price would be with no battery."
    )
    adjustment_millicents: Whole = Field(description="Paid by the home. Zero outside the cooperative model.")


class SharingContract(_SharingPrices, BaseContract):
    """Under `sharing`: it fixes the prices, and the meter fixes the quantities. Its trade is the answer."""

    kind = "sharing-contract"
    adjustment_millicents: Whole = Field(le=0, description="A credit for the whole move, or zero.")
    moved_kwh: KwhSeries | None = Field(None, description="The home's load, less that in its first answer.")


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


class BaseStatement(_Priced):
    day: date
    serial: Count = Field(ge=1, description="Rises with each statement to this home.")
    follows: Count = Field(description="The serial of the statement before this one. 0 for the first.")
    revision: Count = Field(ge=1, description="Above 1, this corrects the day's earlier statement.")
    start: Instant
    slot_minutes: SlotMinutes
    net_wh: list[Whole] = Field(description="The energy billed in each slot.")
    estimated_slots: list[Count] = Field(description="Indexes, from 0, of slots with no reading yet.")
    price_estimated: bool = Field(description="The prices or shares rest on readings that are still missing.")
    adjustment_millicents: Whole
    total_millicents: Whole
    baseline_millicents: Whole = Field(description="The total had there been no battery, and no sharing.")
    shadow: bool = Field(description="The battery was simulated: the amounts are not owed.")
    distributor_slots: list[Count] = Field(
        default=[], description="Indexes of slots billed by the distributor's readings, not the gateway's."
    )
    void: bool = Field(False, description="The home was no member on this day after all. Every amount is 0.")
    totals_only: bool = Field(
        False, description="Its slots were erased. Each energy is two sums, in and out, and each price 0."
    )

    @property
    def estimated(self) -> bool:
        return self.price_estimated or bool(self.estimated_slots)


class Statement(BaseStatement):
    """A home's bill for one day, from `start` to its end. Positive amounts are paid by the home."""

    kind = "statement"
    grid_price: PriceSeries
    baseline_price: PriceSeries = Field(description="The grid price had there been no battery.")
    battery_millicents: Whole
    grid_millicents: Whole

    @property
    def owed_millicents(self) -> int:
        """To the operator, who collects the grid's part too."""
        return self.total_millicents


class SharingStatement(_SharingPrices, BaseStatement):
    """Under `sharing`: a home's bill for one day. Positive amounts are paid by the home."""

    kind = "sharing-statement"
    connection: Connection
    shared_kwh: KwhSeries = Field(description="Taken from neighbours or the battery. Negative: given.")
    taken_millicents: Whole
    given_millicents: Whole
    own_plan_millicents: Whole = Field(description="The energy that was not shared, at the home's own plan.")
    daily_charge_millicents: Whole = Field(description="The plan's. It is in neither total nor baseline.")

    @property
    def owed_millicents(self) -> int:
        """To the community. With separate connections, a home's retailer bills the rest."""
        if self.connection == "single":
            return self.total_millicents + self.daily_charge_millicents
        return self.total_millicents - self.own_plan_millicents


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
