"""[sharing]: how members share energy on their own tariffs."""

from typing import Self

from pydantic import Field, model_validator

from common.dated_settings import Change, DatedSection, changes_field
from common.market_model import Connection, Key
from common.protocol.topics import Name
from common.tariffs import Price

NO_FEES_BEHIND_ONE_CONNECTION = (
    'behind a "single" connection, shared energy pays no fee. Remove it, or set connection = "separate".'
)


class SharingChange(Change):
    key: Key | None = None
    plan: Name | None = None
    site_plan: Name | None = None
    fee: Price | None = None
    charging_fee: Price | None = None
    local_import_price: Price | None = None
    local_export_price: Price | None = None


class SharingSettings(DatedSection):
    connection: Connection = Field(
        "separate",
        description="`separate`: each home keeps its retailer. `single`: all are behind one meter.",
    )
    key: Key = Field("proportional", description="How local energy is divided among the homes that import.")
    plan: Name | None = Field(
        None, description="The retail plan of every member that has no plan of its own. Required."
    )
    site_plan: Name | None = Field(
        None, description="The retail plan of the battery's grid connection. Unset: the same as `plan`."
    )
    fee: Price = Field(
        0.0,
        description="The network's fee, in cents per kWh of local energy that a home receives. Negative for "
        "a premium.",
    )
    charging_fee: Price = Field(
        0.0, description="The network's fee, in cents per kWh that the battery stores from homes."
    )
    local_import_price: Price | None = Field(
        None,
        description="A fixed price for local energy that a home receives. Unset: calculated as in "
        "docs/sharing.md.",
    )
    local_export_price: Price | None = Field(
        None,
        description="A fixed price for local energy that a home supplies. Unset: calculated as in "
        "docs/sharing.md.",
    )
    changes: list[SharingChange] = changes_field()

    @model_validator(mode="after")
    def _check_fees(self) -> Self:
        periods = map(self.as_of, self.first_days)
        if self.connection == "single" and any(each.fee or each.charging_fee for each in periods):
            raise ValueError(NO_FEES_BEHIND_ONE_CONNECTION)
        return self

    @property
    def prices(self) -> dict[str, Price]:
        """The fees and fixed local prices that have a value, by setting name."""
        names = ("fee", "charging_fee", "local_import_price", "local_export_price")
        return {name: price for name in names if (price := getattr(self, name)) is not None}
