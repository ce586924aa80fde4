"""The messages of the `sharing` market."""

from typing import Literal, Self

from pydantic import Field, model_validator

from common.market_model import Connection
from common.protocol.base import Answer, BaseContract, BaseOffer, BaseStatement, SeriesPayload
from common.protocol.quantities import SHARED_DECIMALS, Count, JsonSafeInt, KwhSeries, PriceSeries, PriceSlope


class _SharingPrices(SeriesPayload):
    import_price: PriceSeries = Field(description="In an offer, the community's plan; otherwise the home's.")
    export_price: PriceSeries
    local_import_price: PriceSeries = Field(description="For energy taken from neighbours or the battery.")
    local_export_price: PriceSeries = Field(description="For energy given to neighbours or the battery.")


class SharingOffer(_SharingPrices, BaseOffer):
    """Under `sharing`: the day's local prices. A home answers with its expected surplus."""

    kind = "sharing-offer"
    best_round: Count = Field(
        1,
        ge=1,
        description="The best round so far. If signal is null, the home repeats its answer of that round.",
    )
    signal: PriceSeries | None = Field(
        None, description="After round 1: the price signal, in cents per kWh of load."
    )
    import_fee: PriceSeries | None = Field(
        None, description="Sent with signal: added to it for imported energy."
    )
    stiffness: PriceSlope | None = Field(
        None, description="Sent with signal: the ADMM penalty ρ, in cents per kWh² of change."
    )

    @model_validator(mode="after")
    def _check_signal_fields(self) -> Self:
        if len({part is None for part in (self.signal, self.import_fee, self.stiffness)}) > 1:
            raise ValueError("signal, import_fee and stiffness come together")
        return self


class FlexibleAnswer(Answer):
    """Under `sharing`: the answer of a home that can move loads, and so will answer later rounds."""

    kind = "flexible-answer"


class SharingContract(_SharingPrices, BaseContract):
    """Under `sharing`: fixes the day's prices. `trade_kwh` is the home's answer; bills use the meter."""

    kind = "sharing-contract"
    adjustment_millicents: JsonSafeInt = Field(
        le=0, description="The credit for moving loads fully as agreed, or zero."
    )
    moved_kwh: KwhSeries | None = Field(None, description="The home's load, less that in its first answer.")


class SharingStatement(_SharingPrices, BaseStatement):
    """Under `sharing`: a home's bill for one day. Positive amounts are paid by the home."""

    kind = "sharing-statement"
    connection: Connection
    shared_kwh: KwhSeries = Field(description="Taken from neighbours or the battery. Negative: given.")
    two_way_wh: list[Count] | None = Field(
        None,
        description="Only if import and export are billed separately within a slot: the energy to add to "
        "both the import and the export that net_wh shows.",
    )
    given_kwh: KwhSeries | None = Field(
        None, description="Sent with two_way_wh: the energy given. The energy taken is shared_kwh plus this."
    )
    allocated_by: Literal["key", "distributor", "estimate"] = Field(
        "key",
        description="Who decided the shared energy: the community's key, the distributor, or the key as an "
        "estimate until the distributor's figures come.",
    )
    retail_plan_known: bool = Field(
        True,
        description="If false, the local prices stand in for the home's plan. Only the amounts for energy "
        "taken and given are then real.",
    )
    taken_millicents: JsonSafeInt
    given_millicents: JsonSafeInt
    own_plan_millicents: JsonSafeInt = Field(
        description="The energy that was not shared, at the home's own plan."
    )
    daily_charge_millicents: JsonSafeInt = Field(
        description="The retail plan's daily charge. Not included in the total or the baseline."
    )

    @model_validator(mode="after")
    def _check_two_way_fields(self) -> Self:
        if (self.two_way_wh is None) != (self.given_kwh is None):
            raise ValueError("two_way_wh and given_kwh come together")
        return self

    @property
    def taken_kwh(self) -> list[float]:
        """The energy taken from neighbours or the battery in each slot."""
        if self.given_kwh is None:
            return [kwh if kwh > 0 else 0.0 for kwh in self.shared_kwh]
        return [shared + given for shared, given in zip(self.shared_kwh, self.given_kwh, strict=True)]

    @property
    def shared_totals_kwh(self) -> tuple[float, float]:
        """The day's energy taken, and its energy given."""
        net = sum(self.shared_kwh)
        given = sum(self.given_kwh) if self.given_kwh else (sum(map(abs, self.shared_kwh)) - net) / 2
        return round(net + given, SHARED_DECIMALS) + 0.0, round(given, SHARED_DECIMALS) + 0.0

    @property
    def owed_millicents(self) -> int:
        """The amount that the home owes the community."""
        if self.keeps_retailer:
            return self.total_millicents - self.own_plan_millicents
        return self.total_millicents + self.daily_charge_millicents

    @property
    def has_baseline(self) -> bool:
        return self.retail_plan_known

    @property
    def known_totals_millicents(self) -> tuple[int, int]:
        """The day's total and its baseline (the cost without the community), as displayed to users.

        If the home's retail plan is unknown, both values are the amount that the home owes the community.
        """
        if self.retail_plan_known:
            return self.total_millicents, self.baseline_millicents
        return self.owed_millicents, self.owed_millicents

    @property
    def keeps_retailer(self) -> bool:
        """Whether the home's own retailer bills the unshared energy and the daily charge."""
        return self.connection == "separate"
