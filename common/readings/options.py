"""Options with which the user supplies what a file does not state, such as its unit or date order.

Each field is also a command-line option of the same name: `date_order` is `--date-order`.
"""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from common.readings.channel import Label, Role
from common.settings import Section

DateOrder = Literal["dmy", "mdy", "ymd"]
Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]


class TableOptions(Section):
    """How any table of times and numbers is written."""

    # The options that error messages suggest when several rows have the same time.
    SERIES_OPTIONS: ClassVar[str] = "--area"

    time_column: str | None = Field(None, description="The column that holds the date, or date and time.")
    date_order: DateOrder | None = Field(None, description="The order of day, month and year in dates.")
    label: Label | None = Field(None, description="Whether a time marks its interval's start or its end.")
    interval_minutes: float | None = Field(
        None, gt=0, le=1440, description="The length of an interval, where the times do not show it."
    )
    file_timezone: str | None = Field(
        None,
        description="The time zone of times that state no offset, if it is not the community's. Give "
        "a zone, an offset such as +10:00, or 'standard' for local time without daylight saving.",
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark in numbers.")
    encoding: str | None = Field(None, description="The text encoding, if neither Unicode nor Windows-1252.")
    part: str | None = Field(None, description="Read only this file of a zip, or this sheet of a workbook.")


class ReadOptions(TableOptions):
    """How to read a meter file. Everything is optional: a message asks for what is needed."""

    SERIES_OPTIONS: ClassVar[str] = "--home-column or --series-column"

    home_column: str | None = Field(None, description="The column that says which home a row belongs to.")
    series_column: str | None = Field(
        None, description="The column that says which register or sensor a row belongs to."
    )
    demand_column: Names = Field(
        (), description="A column, register or entity that holds the home's own use. Several are added up."
    )
    pv_column: Names = Field((), description="A column, register or entity that holds solar generation.")
    import_column: Names = Field(
        (), description="A column, register or entity that holds energy taken from the grid."
    )
    export_column: Names = Field(
        (), description="A column, register or entity that holds energy sent to the grid."
    )
    net_column: Names = Field(
        (), description="A column, register or entity that holds import and export as one signed number."
    )
    measures: Literal["import", "export", "demand", "pv"] | None = Field(
        None, description="What the values measure, in a file that has only one series."
    )
    columns: Literal["homes", "parts"] | None = Field(
        None,
        description="Whether each column is a separate home, or the columns are parts of one home to add up.",
    )
    unit: Literal["Wh", "kWh", "MWh", "W", "kW", "MW"] | None = Field(
        None, description="The unit of the values: energy, or mean power."
    )
    values: Literal["interval", "counter"] | None = Field(
        None, description="Whether energy is given per interval, or as a running total."
    )
    sign: Literal["import-positive", "export-positive"] | None = Field(
        None, description="What a positive number means in a signed column."
    )
    max_kw: float = Field(
        100,
        gt=0,
        description="The most power that the connection can carry, in kW. "
        "A running total that rises faster is treated as faulty.",
    )

    @property
    def named_columns(self) -> dict[Role, tuple[str, ...]]:
        """Return the column names that the user gave for each role, omitting roles with none."""
        return {role: names for role in Role if (names := getattr(self, f"{role.name.lower()}_column"))}


class PriceOptions(TableOptions):
    """How to read day-ahead prices. Everything is optional: a message asks for what is needed."""

    price_column: str | None = Field(None, description="The column that holds the price.")
    area: str | None = Field(None, description="The region or bidding area, in a file that has several.")
    unit: Literal["cents/kWh", "currency/kWh", "currency/MWh"] | None = Field(
        None, description="The unit of the prices, where 'currency' is the major unit, such as $ or €."
    )
