"""What-if changes to a study's inputs: more solar, another year's spot prices, or different prices."""

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from common.days import ONE_DAY, Calendar, TradingDay
from common.errors import InputError
from common.series import MISSING, Series
from common.tariffs import DayPrices, RetailPlan
from common.text.formatting import count_of
from operator_agent.market.rules.choice import AnyMarket
from operator_agent.market.rules.paper.market import PaperMarket
from sunpool.study.readings import Readings


def with_pv_scaled(readings: Readings, names: Sequence[str], members: int, scale: float) -> Readings:
    """Return the readings with the homes' PV output multiplied by `scale`.

    A net-metered home is left unchanged. Its meter records only its exports, so its PV output is unknown, and
    exports do not grow in proportion to PV output.
    """
    if scale == 1:
        return readings
    solar = [name for name in names if readings.homes[name].pv_kwh.total()]
    known = [name for name in solar if not readings.homes[name].net_metered]
    if not set(known) & set(names[:members]):
        raise InputError(
            "--pv-scale needs a member's solar output, and the readings hold none: a net meter shows only "
            "what was exported. Give readings of use and generation, or leave it out."
        )
    homes, feeder, notes = dict(readings.homes), readings.feeder_kwh, readings.notes
    for name in known:
        pv = homes[name].pv_kwh
        homes[name] = replace(
            homes[name], pv_kwh=replace(pv, values=array("d", np.multiply(pv.values, scale)))
        )
        if feeder:
            extra_kwh = (scale - 1) * np.nan_to_num(pv.between(feeder.start, feeder.end))
            feeder = replace(feeder, values=array("d", feeder.values - extra_kwh))
    if unknown := len(solar) - len(known):
        notes += (
            f"Solar output is not scaled at {count_of(unknown, 'home')}, where only exports are metered.",
        )
    return replace(readings, homes=homes, feeder_kwh=feeder, notes=notes)


def spot_prices_from(
    year: int, spot: Series | None, calendar: Calendar, days: Sequence[TradingDay]
) -> Series:
    """Return spot prices for the study's days, copied from a different year.

    Each day gets the prices of the day in `year` that has the same weekday and the nearest date. Slots are
    matched by local clock time.
    """
    if spot is None:
        raise InputError("--spot-year needs spot prices. Set prices.file in the settings, or leave it out.")
    priced = {calendar.day_at(at).date for at, _ in spot.known()}
    if all(day.year != year for day in priced):
        held = f"run from {min(priced)} to {max(priced)}" if priced else "are empty"
        raise InputError(f"--spot-year is {year}, but the prices {held}. Choose a year that they cover.")
    prices: dict[int, float] = {}
    for day in days:
        if match := _nearest_same_weekday_in_year(day.date, year, priced):
            source = calendar.day(match)
            by_clock = dict(zip(source.wall_minutes(), spot.on(source), strict=True))
            price = MISSING
            for start, minute in zip(day.slot_starts, day.wall_minutes(), strict=True):
                # If the day being copied lacks this clock time because daylight saving began, repeat the
                # previous slot's price.
                prices[start] = price = by_clock.get(minute, price)
    return Series.from_slots({at: p for at, p in prices.items() if not math.isnan(p)}, calendar.slot_seconds)


def _nearest_same_weekday_in_year(day: date, year: int, priced: set[date]) -> date | None:
    """Return the date in `year` that is closest to `day`'s month and day, and falls on the same weekday.

    Only the dates in `priced`, which have spot prices, are considered. If none fits, the following year is
    tried, because twelve months of prices may span two calendar years. Return None if that fails too.
    """
    for each in (year, year + 1):
        same = date(each, day.month, 1) + ONE_DAY * (day.day - 1)
        ahead = (day.weekday() - same.weekday()) % 7
        for shift in sorted((ahead, ahead - 7), key=abs):
            if (match := same + ONE_DAY * shift) in priced:
                return match
    return None


class _ScaledImportPlan(RetailPlan):
    """A retail plan whose import prices are multiplied by `import_factor`."""

    import_factor: float

    def on(self, day: TradingDay, spot: Series | None = None) -> DayPrices:
        prices = super().on(day, spot)
        return replace(prices, import_price=[self.import_factor * price for price in prices.import_price])


def scale_import_prices(plans: Mapping[str, RetailPlan], percent: float) -> Mapping[str, RetailPlan]:
    """Raise each plan's import price by `percent`. Export prices, fees and other charges are unchanged."""
    return {
        name: _ScaledImportPlan.model_construct(**dict(plan), import_factor=1 + percent / 100)
        for name, plan in plans.items()
    }


def scale_grid_price(market: AnyMarket, percent: float) -> AnyMarket:
    """Return the market with its grid price raised by `percent`, if it uses one of the paper's market models.

    Those models use one grid price for both imports and exports, so both change. Other markets are returned
    unchanged.
    """
    if not isinstance(market, PaperMarket):
        return market
    factor, parts = 1 + percent / 100, ("price_slope", "price_base")
    return market.model_copy(
        update={part: [factor * each for each in getattr(market, part)] for part in parts}
    )
