"""A retail electricity plan (a `[plans.NAME]` table in the settings), and its prices on a given day."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from common.dated_settings import Change, DatedSection, changes_field
from common.days import TradingDay
from common.protocol.quantities import MAX_PRICE, PRICE_DECIMALS
from common.series import MISSING, Series
from common.tariffs.price import Price, has_holiday_band, price_per_slot
from common.tariffs.public_holidays import PublicHolidays

# `import` is a Python keyword, so the price fields have aliases.
_CONFIG_WITH_ALIASES = ConfigDict(validate_by_name=True, serialize_by_alias=True)

Charge = Annotated[float, Field(ge=0, le=100 * MAX_PRICE)]
Factor = Annotated[float, Field(ge=0, le=10)]
Percent = Annotated[float, Field(ge=0, le=100)]


@dataclass(frozen=True)
class DayPrices:
    """A retail plan's prices on one day, including tax at `tax_percent` or `export_tax_percent`."""

    import_price: list[float]  # cents per kWh, for each slot
    export_price: list[float]
    daily_charge: float  # cents
    demand_charge: float  # cents per kW and day
    tax_percent: float
    export_tax_percent: float


class PlanChange(Change):
    import_price: Price | None = Field(None, alias="import")
    export_price: Price | None = Field(None, alias="export")
    import_spot_factor: Factor | None = None
    export_spot_factor: Factor | None = None
    spot_fallback: Price | None = None
    daily_charge: Charge | None = None
    demand_charge: Charge | None = None
    tax_percent: Percent | None = None
    export_tax_percent: Percent | None = None


class RetailPlan(DatedSection):
    model_config = _CONFIG_WITH_ALIASES

    import_price: Price = Field(alias="import", description="Cents per kWh bought, on top of any spot price.")
    export_price: Price = Field(
        0.0, alias="export", description="Cents per kWh sold, on top of any spot price."
    )
    import_spot_factor: Factor = Field(0, description="The spot price times this is added to `import`.")
    export_spot_factor: Factor = Field(0, description="The spot price times this is added to `export`.")
    spot_fallback: Price | None = Field(
        None, description="The spot price of a slot that has none. Required with a spot factor."
    )
    daily_charge: Charge = Field(0, description="Cents per day.")
    demand_charge: Charge = Field(
        0, description="For the site: cents per kW and day, on each calendar month's highest slot of import."
    )
    tax_percent: Percent = Field(0, description="Added to imports, and to the daily and demand charges.")
    export_tax_percent: Percent = Field(0, description="Added to exports.")
    tax_included: bool = Field(
        False, description="The plan's own figures include the tax, so it is added to spot prices alone."
    )
    holidays: PublicHolidays | None = Field(None, description="Whose public holidays the bands observe.")
    changes: list[PlanChange] = changes_field()

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        days = self.first_days
        for day in days:
            terms = self.as_of(day)
            if terms.uses_spot(day) and terms.spot_fallback is None:
                raise ValueError("a spot factor needs spot_fallback, for slots with no spot price. Add it.")
            for price in (terms.import_price, terms.export_price, terms.spot_fallback or 0):
                self.check_holidays(price)
        if self.spot_fallback is not None and not any(map(self.uses_spot, days)):
            raise ValueError("spot_fallback has no effect. Set import_spot_factor or export_spot_factor.")
        return self

    def check_holidays(self, price: Price) -> None:
        """Raise ValueError if `price` has a band for holidays but this plan has no holiday calendar."""
        if self.holidays is None and has_holiday_band(price):
            raise ValueError(
                'a band is for holidays, but whose? Give the plan holidays = { country = "AU" }, or the like.'
            )

    def uses_spot(self, day: date) -> bool:
        terms = self.as_of(day)
        return bool(terms.import_spot_factor or terms.export_spot_factor)

    def per_slot(self, price: Price, day: TradingDay) -> list[float]:
        """Return `price` for each slot of `day`, using this plan's holidays. No tax is added."""
        return [round(each, PRICE_DECIMALS) for each in self._unrounded_prices(price, day)]

    def on(self, day: TradingDay, spot: Series | None = None) -> DayPrices:
        """Return the plan's prices on `day`, including tax.

        `spot` holds wholesale prices in cents per kWh before tax. Its slots must be as long as those of
        `day`.
        """
        terms = self.as_of(day.date)
        spot_price = terms._spot_or_fallback(day, spot)

        def with_spot_and_tax(price: Price, spot_factor: float, percent: float) -> list[float]:
            own, market = terms._tax_factor(percent), spot_factor * (1 + percent / 100)
            pairs = zip(terms._unrounded_prices(price, day), spot_price, strict=True)
            return [round(own * charge + market * each, PRICE_DECIMALS) for charge, each in pairs]

        return DayPrices(
            import_price=with_spot_and_tax(terms.import_price, terms.import_spot_factor, terms.tax_percent),
            export_price=with_spot_and_tax(
                terms.export_price, terms.export_spot_factor, terms.export_tax_percent
            ),
            daily_charge=round(terms.daily_charge * terms._tax_factor(terms.tax_percent), PRICE_DECIMALS),
            demand_charge=round(terms.demand_charge * terms._tax_factor(terms.tax_percent), PRICE_DECIMALS),
            tax_percent=terms.tax_percent,
            export_tax_percent=terms.export_tax_percent,
        )

    def _tax_factor(self, percent: float) -> float:
        return 1.0 if self.tax_included else 1 + percent / 100

    def _unrounded_prices(self, price: Price, day: TradingDay) -> list[float]:
        return price_per_slot(price, day, self.holidays is not None and self.holidays.is_holiday(day.date))

    def _spot_or_fallback(self, day: TradingDay, spot: Series | None) -> list[float]:
        if not self.uses_spot(day.date):
            return [0.0] * day.slot_count
        if spot is not None and spot.slot_seconds != day.slot_seconds:
            raise ValueError("the spot prices are on slots of another length than the day's")
        known = [MISSING] * day.slot_count if spot is None else spot.on(day)
        pairs = zip(known, self._unrounded_prices(self.spot_fallback or 0.0, day), strict=True)
        return [fallback if math.isnan(price) else price for price, fallback in pairs]
