"""Base classes of the messages: the fields that are the same in every market."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from common.days import SlotMinutes
from common.protocol.quantities import Count, JsonSafeInt, Kwh, KwhSeries, UnixSeconds


class Payload(BaseModel):
    # Unknown fields are ignored, so that a later version can add fields.
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, extra="ignore", defer_build=True)

    # The name of this kind of message, which is also the last level of its MQTT topic.
    kind: ClassVar[str]
    version: Literal[1] = 1


class SeriesPayload(Payload):
    """A message with price or energy series. All the series must have the same number of slots."""

    @model_validator(mode="after")
    def _check_series_lengths(self) -> Self:
        if len({len(series) for series in self._series()}) != 1:
            raise ValueError("the series differ in length")
        return self

    def _series(self) -> Iterator[list[float]]:
        """Return the message's lists that have one value per slot."""
        fields = vars(self).items()
        return (value for name, value in fields if isinstance(value, list) and not name.endswith("_slots"))

    @classmethod
    @cache
    def price_fields(cls) -> tuple[str, ...]:
        return tuple(name for name in cls.model_fields if name.endswith("_price"))

    @property
    def slot_count(self) -> int:
        return len(next(self._series()))


class BaseOffer(SeriesPayload):
    day: date
    negotiation: Count = Field(description="Increases with every negotiation that the operator opens.")
    round: Count = Field(ge=1)
    expires_at: UnixSeconds = Field(description="When the negotiation will have ended. Unix seconds.")
    start: UnixSeconds = Field(description="The start of the first slot. Unix seconds.")
    slot_minutes: SlotMinutes


class Answer(Payload):
    """A home's best response to an offer."""

    kind = "answer"
    day: date
    negotiation: Count
    round: Count
    trade_kwh: KwhSeries | None = Field(
        description="x, the energy sold to the battery (negative: bought). Null if the home declines."
    )


class BaseContract(SeriesPayload):
    day: date
    negotiation: Count
    round: Count = Field(description="The round whose offer and answer this confirms.")
    start: UnixSeconds
    slot_minutes: SlotMinutes
    trade_kwh: KwhSeries


class BaseStatement(SeriesPayload):
    day: date
    serial: Count = Field(ge=1, description="Increases with each statement to this home.")
    follows: Count = Field(description="The serial of the statement before this one. 0 for the first.")
    revision: Count = Field(ge=1, description="Above 1, this corrects the day's earlier statement.")
    start: UnixSeconds
    slot_minutes: SlotMinutes
    net_wh: list[JsonSafeInt] = Field(description="The energy billed in each slot.")
    estimated_slots: list[Count] = Field(description="Indexes, from 0, of slots with no reading yet.")
    price_estimated: bool = Field(description="Prices or shares are estimated, as readings are missing.")
    adjustment_millicents: JsonSafeInt
    total_millicents: JsonSafeInt
    baseline_millicents: JsonSafeInt = Field(
        description="The total had there been no battery, and no sharing."
    )
    shadow: bool = Field(description="The battery was simulated: the amounts are not owed.")
    distributor_slots: list[Count] = Field(
        default=[], description="Indexes of slots billed by the distributor's readings, not the gateway's."
    )
    provisional_slots: list[Count] = Field(
        default=[], description="Indexes of slots whose readings the distributor expects to replace."
    )
    metered_kwh: tuple[Kwh, Kwh] | None = Field(
        None,
        description="The day's import and export at the meter. Null if they are the sums of the positive and "
        "of the negative values of net_wh.",
    )
    void: bool = Field(False, description="Cancelled: the home was not a member that day. Amounts are 0.")
    totals_only: bool = Field(
        False,
        description="Per-slot data was erased. Energy series hold two totals (in and out), and prices are 0.",
    )

    @property
    def estimated(self) -> bool:
        """Whether any energy or price in the statement is an estimate."""
        return self.price_estimated or bool(self.estimated_slots)

    @property
    def has_baseline(self) -> bool:
        """Whether the home's cost without the community is known, so that a saving can be stated."""
        return True

    @property
    def known_totals_millicents(self) -> tuple[int, int]:
        """The day's total and its baseline (the cost without the community), as displayed to users."""
        return self.total_millicents, self.baseline_millicents

    @property
    def meter_totals_kwh(self) -> tuple[float, float]:
        """The day's total import and total export at the meter. Neither is subtracted from the other."""
        if self.metered_kwh:
            return self.metered_kwh
        both_wh, net_wh = sum(map(abs, self.net_wh)), sum(self.net_wh)
        return (both_wh + net_wh) / 2000, (both_wh - net_wh) / 2000

    @property
    def imported_kwh(self) -> float:
        return self.meter_totals_kwh[0]

    @property
    def exported_kwh(self) -> float:
        return self.meter_totals_kwh[1]
