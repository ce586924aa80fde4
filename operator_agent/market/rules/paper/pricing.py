"""Builds a day's slope and base of the grid price from the tariff settings."""

import math
from collections.abc import Sequence

from common.days import TradingDay
from common.series import Series
from operator_agent.market.rules.paper.calibration import band_means, calibrate
from operator_agent.settings.tariff import TariffSettings


def price_day(
    tariff: TariffSettings, day: TradingDay, mean_load_kwh: Sequence[float], day_ahead: Series | None
) -> tuple[list[float], list[float]]:
    """Return the slope φ and the base δ for each slot.

    The grid price is φL + δ at a feeder load of L. `mean_load_kwh` is the feeder's average load in each slot,
    without the battery. If `day_ahead` has no price for a slot, the slot's time-of-use price is used instead.
    """
    minutes = day.wall_minutes()
    prices = [(band.minute, band.price) for band in tariff.bands]
    if tariff.kind == "calibrated":
        calibrated = calibrate(mean_load_kwh, minutes, prices)
        return calibrated.slopes(minutes), calibrated.bases(minutes)
    slopes = band_means([(band.minute, band.slope or tariff.slope or 0) for band in tariff.bands], minutes)
    bases = band_means(prices, minutes)
    if tariff.kind == "day-ahead" and day_ahead:
        pairs = zip(day_ahead.on(day), bases, strict=True)
        bases = [band if math.isnan(price) else price + tariff.markup for price, band in pairs]
    return slopes, bases
