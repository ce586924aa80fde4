"""Models of an electricity plan as published by Australia's Consumer Data Right (CDR) API.

They cover the fields that Sunpool reads from versions 1 to 3 of the "Get Generic Plan Detail" response.
"""

import re
from typing import Annotated, Literal

from pydantic import AliasChoices, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from common.tariffs.price import DAY_GROUPS, HOLIDAYS, WEEK
from common.tariffs.steps import MINUTES_PER_DAY
from sunpool.tariff_import.draft import Amount, PublishedModel

_DAYS_BY_CDR_NAME = {day[:3].upper(): (day,) for day in WEEK} | {
    "PUBLIC_HOLIDAYS": (HOLIDAYS,),
    "BUSINESS_DAYS": DAY_GROUPS["weekdays"],
}
_TIME_PATTERN = re.compile(r"T?([01]\d|2[0-4]):?([0-5]\d)(?::?[0-5]\d(?:\.\d+)?)?(Z|[+-]\d\d(?::?\d\d)?)?")
MonthDay = Annotated[str, Field(pattern=r"^(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])$")]


def _parse_days(names: object) -> object:
    if not isinstance(names, list) or any(str(name) not in _DAYS_BY_CDR_NAME for name in names):
        raise ValueError(f"it should list days out of {', '.join(_DAYS_BY_CDR_NAME)}.")
    return [day for name in names for day in _DAYS_BY_CDR_NAME[name]]


def _parse_minute(text: str) -> int:
    """Convert a time such as "20:00" to minutes since midnight.

    A time that is one minute away from a multiple of five minutes is rounded to that multiple. Retailers
    write the same boundary between two time windows as 19:59, 20:00 or 20:01, and all three mean 20:00.
    """
    hours, minutes, _ = _TIME_PATTERN.findall(text)[0]
    minute = int(hours) * 60 + int(minutes)
    return (minute + {4: 1, 1: -1}.get(minute % 5, 0)) % MINUTES_PER_DAY


class _CdrModel(PublishedModel):
    model_config = ConfigDict(alias_generator=to_camel)


class Window(_CdrModel):
    """The days and hours in which a time-of-use rate applies."""

    days: Annotated[tuple[str, ...], BeforeValidator(_parse_days)] = WEEK
    start_time: str = Field("00:00", pattern=f"^{_TIME_PATTERN.pattern}$")
    end_time: str = Field("00:00", pattern=f"^{_TIME_PATTERN.pattern}$")

    @property
    def minutes(self) -> list[int]:
        """Every minute that the window covers, counted from midnight.

        A window that crosses midnight, such as 22:00 to 06:00, covers both the start and the end of the same
        day.
        """
        start, end = _parse_minute(self.start_time), _parse_minute(self.end_time)
        return [*range(start, end)] if start < end else [*range(end), *range(start, MINUTES_PER_DAY)]

    @property
    def has_offset(self) -> bool:
        """Whether the window's start or end time states an offset from UTC."""
        return any(_TIME_PATTERN.findall(text)[0][2] for text in (self.start_time, self.end_time))


class UnitRate(_CdrModel):
    """The price in dollars for one tier of usage. `volume` is the tier's usage limit, if it has one."""

    unit_price: Amount
    measure_unit: str = "KWH"
    volume: Amount | None = None


class Rates(_CdrModel):
    """The prices per kWh for each tier of usage, and the time windows in which those prices apply."""

    rates: list[UnitRate] = Field([], max_length=20)
    # The feed-in price in dollars per kWh. Only version 1 of the CDR format uses this field.
    amount: Amount | None = None
    period: str = "P1Y"
    windows: list[Window] = Field(
        [Window()], max_length=50, validation_alias=AliasChoices("timeOfUse", "timeVariations")
    )


ManyRates = Annotated[
    list[Rates], BeforeValidator(lambda one: [one] if isinstance(one, dict) else one), Field(max_length=20)
]


class DemandCharge(_CdrModel):
    amount: Amount
    measure_unit: str = "KW"
    measurement_period: str = ""
    charge_period: str = ""
    min_demand: Amount = 0
    max_demand: Amount = 0
    start_time: str = "00:00"
    end_time: str = "00:00"
    days: list[str] | dict[str, bool] = Field(list(_DAYS_BY_CDR_NAME))

    @property
    def is_on_the_monthly_peak(self) -> bool:
        """Whether this demand charge is the kind that Sunpool supports.

        That kind is a price per kW per day, applied to the month's highest demand at any time of any day.
        """
        is_always = self.start_time.startswith("00:00") and self.end_time.startswith(("00:00", "23:59"))
        is_always &= {day[:3].upper() for day in WEEK} <= set(self.days)
        terms = (self.measure_unit, self.measurement_period, self.charge_period)
        return is_always and terms == ("KW", "MONTH", "DAY") and not (self.min_demand or self.max_demand)


class Season(_CdrModel):
    """A part of the year with its own rates. CDR calls it a tariff period."""

    start_date: MonthDay
    end_date: MonthDay
    time_zone: Literal["LOCAL", "AEST"] | None = None
    daily_supply_charge: Amount = Field(
        0, validation_alias=AliasChoices("dailySupplyCharge", "dailySupplyCharges")
    )
    banded_daily_supply_charges: list[object] = Field([])
    single_rate: ManyRates = Field([])
    time_of_use_rates: ManyRates = Field([])
    demand_charges: list[DemandCharge] = Field([])

    @property
    def months(self) -> list[int]:
        """The months whose 15th day falls within the season."""
        first, last = self.start_date, self.end_date
        middles = {month: f"{month:02}-15" for month in range(1, 13)}
        if first <= last:
            return [month for month, middle in middles.items() if first <= middle <= last]
        return [month for month, middle in middles.items() if not last < middle < first]


class FeedIn(_CdrModel):
    """One entry in a plan's list of feed-in tariffs, which are the prices paid for exported energy."""

    display_name: str = ""
    description: str = ""
    scheme: str = "OTHER"
    payer_type: str = "RETAILER"
    start_date: str = ""
    end_date: str = "9999"
    single_tariff: ManyRates = Field([])
    time_varying_tariffs: ManyRates = Field([])


class NamedItem(_CdrModel):
    """An item of a plan, such as a fee or a discount, of which only the name and type are read."""

    display_name: str = ""
    type: str = ""


class Fee(NamedItem):
    term: str = ""
    amount: Amount | None = None


class Contract(_CdrModel):
    pricing_model: str = ""
    # The retailer's own description of how the prices may change.
    variation: str = ""
    time_zone: Literal["LOCAL", "AEST"] = "AEST"
    tariff_period: list[Season] = Field(min_length=1, max_length=24)
    solar_feed_in_tariff: list[FeedIn] = Field([], max_length=24)
    controlled_load: object = None
    discounts: list[NamedItem] = Field([])
    incentives: list[NamedItem] = Field([])
    fees: list[Fee] = Field([])
    green_power_charges: list[NamedItem] = Field([])


class Plan(_CdrModel):
    brand_name: str = ""
    display_name: str = ""
    description: str = ""
    effective_from: str = ""
    electricity_contract: Contract
    metering_charges: list[NamedItem] = Field([])
