"""[sharing]: how members share energy on their own tariffs."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from common.dated_settings import Change, DatedSection, changes_field
from common.market_model import Connection, Key
from common.protocol.topics import Name
from common.tariffs import Price

Allocator = Literal["own", "distributor"]
Netting = Literal["slot", "none"]
# The number of rounds in which shared energy is divided. Each round offers the members the energy left over
# from the previous round. National rules may limit the rounds: Czechia allows five. The maximum of 100 serves
# only to limit computing time.
Rounds = Annotated[int, Field(ge=1, le=100)]
RoundingKwh = Annotated[float, Field(ge=0.000_001, le=1)]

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


def check_allocation_rule(
    connection: Connection, key: Key, rounds: int | None, round_down_kwh: float | None, site_home: str | None
) -> None:
    """Raise ValueError if these settings contradict each other."""
    if (rounds or round_down_kwh) and key not in ("fixed", "equal"):
        raise ValueError(
            f'rounds and round_down_kwh need key = "fixed" or "equal", but the key is "{key}". '
            "Change the key, or remove them."
        )
    if site_home and connection == "single":
        raise ValueError(
            'behind a "single" connection, the battery has no meter of its own. '
            'Remove site_home, or set connection = "separate".'
        )


class SharingSettings(DatedSection):
    connection: Connection = Field(
        "separate",
        description="`separate`: each home keeps its retailer. `single`: all are behind one meter.",
    )
    key: Key = Field("proportional", description="How local energy is divided among the homes that import.")
    allocation: Allocator = Field(
        "own",
        description="Who decides how much each member took and gave. `own`: Sunpool, by `key`. "
        "`distributor`: the distributor's files, and `key` only estimates a day until its file comes.",
    )
    rounds: Rounds | None = Field(
        None,
        description="For the `fixed` and `equal` keys: how many times the energy that is left is offered to "
        "the members by their shares. Unset: until none is left, or nobody needs more.",
    )
    round_down_kwh: RoundingKwh | None = Field(
        None,
        description="For the `fixed` and `equal` keys: what a member takes in a round is rounded down to a "
        "multiple of this. Unset: no rounding.",
    )
    netting: Netting = Field(
        "slot",
        description="For Sunpool's own allocation. `slot`: a member's import and export in one slot cancel "
        "out. `none`: both are shared and billed, where the readings have both.",
    )
    site_home: Name | None = Field(
        None,
        description="The member whose meter the battery is behind. It gets no invoice, and its money is the "
        "operator's. Unset: the battery trades with what is left after the homes have shared.",
    )
    plan: Name | None = Field(
        None,
        description="The retail plan of every member that has no plan of its own. It may be unset if both "
        "local prices are set and there is no battery. No saving is then claimed.",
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

    @model_validator(mode="after")
    def _check_allocation(self) -> Self:
        check_allocation_rule(self.connection, self.key, self.rounds, self.round_down_kwh, self.site_home)
        if self.allocation == "distributor" and self.connection == "single":
            raise ValueError(
                'behind a "single" connection, the distributor allocates nothing. '
                'Set allocation = "own", or connection = "separate".'
            )
        return self

    @property
    def needs_plan(self) -> bool:
        """Whether a retail plan is required for billing, even in a community without a battery."""
        return self.connection == "single" or None in (self.local_import_price, self.local_export_price)

    @property
    def prices(self) -> dict[str, Price]:
        """The fees and fixed local prices that have a value, by setting name."""
        names = ("fee", "charging_fee", "local_import_price", "local_export_price")
        return {name: price for name in names if (price := getattr(self, name)) is not None}
