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
    """Multiply PV output by `scale`.

    Net-metered homes are left unchanged: their meters show exports, which do not grow in proportion to PV.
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
    """Give each day the spot prices of the nearest same weekday in `year`, aligned by local time."""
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
                # An hour that daylight saving skipped on the source day takes the previous price.
                prices[start] = price = by_clock.get(minute, price)
    return Series.from_slots({at: p for at, p in prices.items() if not math.isnan(p)}, calendar.slot_seconds)


def _nearest_same_weekday_in_year(day: date, year: int, priced: set[date]) -> date | None:
    """Return the priced day nearest to `day`'s date in `year` that is the same weekday, or None.

    The next year is tried too, because a year of prices may start part-way through a calendar year.
    """
    for each in (year, year + 1):
        same = date(each, day.month, 1) + ONE_DAY * (day.day - 1)
        ahead = (day.weekday() - same.weekday()) % 7
        for shift in sorted((ahead, ahead - 7), key=abs):
            if (match := same + ONE_DAY * shift) in priced:
                return match
    return None


class _ScaledImportPlan(RetailPlan):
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
    """Raise the paper's grid price by `percent`. It is one price, so imports and exports both change."""
    if not isinstance(market, PaperMarket):
        return market
    factor, parts = 1 + percent / 100, ("price_slope", "price_base")
    return market.model_copy(
        update={part: [factor * each for each in getattr(market, part)] for part in parts}
    )
