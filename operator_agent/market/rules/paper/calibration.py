"""The grid's price, p = φL + δ, and the paper's way of choosing φ and δ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.errors import InputError
from common.tariffs.steps import slot_means
from operator_agent.settings.tariff import SYDNEY_RETAIL

PEAK_MINUTES = range(16 * 60, 23 * 60)
PEAK_SLOPE_RATIO = 1.5


def banded(bands: Sequence[tuple[int, float]], wall_minutes: Sequence[int]) -> list[float]:
    """The mean in each of a whole day's slots, whose starts show their length."""
    return slot_means(bands, wall_minutes, math.gcd(60, *wall_minutes))


@dataclass(frozen=True)
class CalibratedTariff:
    off_peak_slope: float
    price_base: float

    def slopes(self, wall_minutes: Sequence[int]) -> list[float]:
        return [self.off_peak_slope * (PEAK_SLOPE_RATIO if m in PEAK_MINUTES else 1) for m in wall_minutes]

    def bases(self, wall_minutes: Sequence[int]) -> list[float]:
        return [self.price_base] * len(wall_minutes)


def calibrate(
    mean_load_kwh: Sequence[float],
    wall_minutes: Sequence[int],
    reference: Sequence[tuple[int, float]] = SYDNEY_RETAIL,
) -> CalibratedTariff:
    """Gives the feeder's mean day, with no battery, the range and the mean of a reference price."""
    prices = np.array(banded(reference, wall_minutes))
    shape = np.multiply(CalibratedTariff(1, 0).slopes(wall_minutes), mean_load_kwh)
    if np.ptp(shape) < 1e-9 or np.ptp(prices) == 0:
        raise InputError(
            "The tariff cannot be calibrated, because the feeder's mean load or the reference price is "
            "the same all day. Check the meter history, or set fixed time-of-use bands."
        )
    slope = float(np.ptp(prices) / np.ptp(shape))
    return CalibratedTariff(slope, float(prices.mean() - slope * shape.mean()))
