"""Converts a rate from OpenEI's Utility Rate Database (URDB). Prices are `rate` + `adj`, in dollars."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, ConfigDict, Field, NonNegativeInt

from common.tariffs.price import DAY_GROUPS
from sunpool.tariff_import.draft import (
    DAYS_PER_MONTH,
    Amount,
    Block,
    PublishedModel,
    TariffDraft,
    Timetable,
    dollars_to_cents,
    price_changes,
)

_DAYS_PER_UNIT = {"$/day": 1, "$/month": DAYS_PER_MONTH, "$/year": 365}
# A tier limit larger than this is treated as no limit. URDB often marks an unlimited last tier with a huge
# number, such as 1e38.
_UNLIMITED_KWH = 1e9
_UNSUPPORTED_FIELDS = {
    "coincidentratestructure": "A demand charge at the utility's own peak",
    "demandratchetpercentage": "A demand ratchet",
    "lookbackpercent": "A demand ratchet",
    "demandreactivepowercharge": "A charge for reactive power",
    "mincharge": "A minimum charge",
    "minmonthlycharge": "A minimum charge",
    "annualmincharge": "A minimum charge",
    "fixedchargeeaaddl": "A charge for further meters",
    "energyattrs": "Further terms on energy",
    "demandattrs": "Further terms on demand",
    "fixedattrs": "Further fixed charges",
}


class Tier(PublishedModel):
    """One usage tier of a URDB price, which applies to usage up to `max`.

    The import price is `rate` plus the adjustment `adj`. The export price is `sell`. All are in dollars.
    """

    rate: Amount = 0
    adj: Amount = 0
    sell: Amount = 0
    max: float | None = None
    unit: str = "kWh"


# The price tiers of each time-of-use period.
Periods = list[Annotated[list[Tier], Field(min_length=1, max_length=100)]]
_Hours = Annotated[list[NonNegativeInt], Field(min_length=24, max_length=24)]
# The index of the time-of-use period that applies in each month and each hour of the day.
Schedule = Annotated[list[_Hours], Field(min_length=12, max_length=12)]


class Rate(PublishedModel):
    """A URDB rate, which is a whole retail plan. The field names are URDB's, in lower case."""

    model_config = ConfigDict(extra="allow")

    utility: str = ""
    name: str = ""
    enddate: int | None = Field(None, ge=0, lt=2**35)
    energyratestructure: Periods
    energyweekdayschedule: Schedule
    energyweekendschedule: Schedule
    fueladjustmentsmonthly: list[Amount] = Field([0] * 12, min_length=12, max_length=12)
    fixedchargefirstmeter: Amount = 0
    fixedchargeunits: Literal["$/day", "$/month", "$/year"] = "$/month"
    # The fixed charge in dollars a month. URDB used this field before version 7 of its API.
    fixedmonthlycharge: Amount = 0
    flatdemandstructure: Periods = Field([])
    flatdemandmonths: list[NonNegativeInt] = Field([])
    flatdemandunit: str = Field(
        "kW", validation_alias=AliasChoices("flatdemandunit", "flatdemandunits", "demandunits")
    )
    demandratestructure: Periods = Field([])
    dgrules: str = ""
    usenetmetering: bool = False


def draft_from_urdb(rate: Rate, draft: TariffDraft) -> None:
    """Fill `draft` with the URDB rate's prices and charges, and list the terms that are left out."""
    draft.title = ": ".join(filter(None, [rate.utility, rate.name]))
    draft.notes.append("A URDB rate states no tax or holidays. Add tax_percent and holidays if they apply.")
    if rate.enddate:
        draft.notes.append(f"The rate's end date is {datetime.fromtimestamp(rate.enddate, UTC):%Y-%m-%d}.")
    _set_energy_prices(rate, draft)
    _set_daily_charge(rate, draft)
    _set_demand_charge(rate, draft)
    for name, what in _UNSUPPORTED_FIELDS.items():
        if _has_nonzero_value((rate.model_extra or {}).get(name)):
            draft.left_out.append(f"{what} ({name}).")
    if rate.dgrules == "Net Metering" or rate.usenetmetering:
        draft.left_out.append("Net metering over a month or a year. Set export to what a kWh sold is worth.")
    elif rate.dgrules == "Buy All Sell All":
        draft.left_out.append("Buy All Sell All. A plan prices only a home's net over each slot.")
    elif not draft.export_price:
        draft.notes.append("The file gives no price for exports. Add export.")


def _has_nonzero_value(value: Any) -> bool:
    return any(map(_has_nonzero_value, value)) if isinstance(value, list) else bool(value)


def _set_energy_prices(rate: Rate, draft: TariffDraft) -> None:
    periods = rate.energyratestructure
    used = {period for month in rate.energyweekdayschedule + rate.energyweekendschedule for period in month}
    if max(used) >= len(periods):
        raise draft.input_error(
            f"the schedule names period {max(used)}, which has no rate. Download it again."
        )
    if without_rate := [
        p for p in sorted(used) if any("rate" not in tier.model_fields_set for tier in periods[p])
    ]:
        raise draft.input_error(
            f'energyratestructure[{without_rate[0]}] has no rate. If it is free, add "rate": 0.'
        )

    @cache
    def import_cents(month: int, period: int) -> float:
        fuel = rate.fueladjustmentsmonthly[month]
        return draft.choose_block_price(
            [_tier_as_block(tier, tier.rate + tier.adj + fuel) for tier in periods[period]]
        )

    @cache
    def export_cents(_month: int, period: int) -> float:
        return draft.choose_block_price([_tier_as_block(tier, tier.sell) for tier in periods[period]])

    draft.import_price = _build_timetable(rate, import_cents)
    if any(tier.sell for period in used for tier in periods[period]):
        draft.export_price = _build_timetable(rate, export_cents)
    if any(rate.fueladjustmentsmonthly):
        draft.notes.append("The import prices include each month's fuel adjustment.")


def _tier_as_block(tier: Tier, dollars: float) -> Block:
    return Block(
        dollars_to_cents(dollars),
        None if tier.max is None or tier.max > _UNLIMITED_KWH else f"{tier.max:,.10g} {tier.unit}",
    )


def _build_timetable(rate: Rate, price: Callable[[int, int], float]) -> Timetable:
    schedules = {"weekdays": rate.energyweekdayschedule, "weekends": rate.energyweekendschedule}
    return {
        month + 1: {
            day: price_changes(
                (60 * hour, price(month, period)) for hour, period in enumerate(schedule[month])
            )
            for group, schedule in schedules.items()
            for day in DAY_GROUPS[group]
        }
        for month in range(12)
    }


def _set_daily_charge(rate: Rate, draft: TariffDraft) -> None:
    amount, unit = rate.fixedchargefirstmeter, rate.fixedchargeunits
    if not amount:
        amount, unit = rate.fixedmonthlycharge, "$/month"
    draft.daily_charge = dollars_to_cents(amount) / _DAYS_PER_UNIT[unit]
    if amount and unit != "$/day":
        draft.notes.append(f"The fixed charge of {amount:.10g} {unit} is spread evenly over a year's days.")


def _set_demand_charge(rate: Rate, draft: TariffDraft) -> None:
    if any(tier.rate + tier.adj for period in rate.demandratestructure for tier in period):
        draft.left_out.append("A demand charge by time of use (demandratestructure).")
    months = set(rate.flatdemandmonths)
    used = [tiers for period, tiers in enumerate(rate.flatdemandstructure) if period in months or not months]
    amounts = {dollars_to_cents(tier.rate + tier.adj) for tiers in used for tier in tiers}
    if not any(amounts):
        return
    if rate.flatdemandunit != "kW":
        draft.left_out.append(
            f"A demand charge per {rate.flatdemandunit} (flatdemandstructure). A plan's is per monthly kW."
        )
    elif len(amounts) > 1:
        draft.left_out.append("A demand charge in blocks or by season (flatdemandstructure).")
    else:
        draft.demand_charge = amounts.pop() / DAYS_PER_MONTH
        draft.notes.append("The monthly demand charge is spread evenly over a year's days.")
