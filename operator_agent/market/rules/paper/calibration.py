"""The paper's method of choosing the slope φ and the base δ of the grid price p = φL + δ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.errors import InputError
from common.tariffs.steps import slot_means
from operator_agent.settings.tariff import SYDNEY_RETAIL_BANDS

# As in the paper, the grid price rises 1.5 times as steeply with the load from 16:00 to 23:00.
PEAK_MINUTES = range(16 * 60, 23 * 60)
PEAK_SLOPE_RATIO = 1.5


def band_means(bands: Sequence[tuple[int, float]], wall_minutes: Sequence[int]) -> list[float]:
    """Return the average value of the time-of-use `bands` within each slot.

    `wall_minutes` holds each slot's start time, in minutes after local midnight.
    """
    return slot_means(bands, wall_minutes, math.gcd(60, *wall_minutes))


@dataclass(frozen=True)
class CalibratedTariff:
    """The slope φ and base δ of the grid price p = φL + δ, where L is the feeder's load."""

    off_peak_slope: float
    price_base: float

    def slopes(self, wall_minutes: Sequence[int]) -> list[float]:
        """Return the price slope φ of each slot, which is steeper in the evening peak."""
        return [self.off_peak_slope * (PEAK_SLOPE_RATIO if m in PEAK_MINUTES else 1) for m in wall_minutes]

    def bases(self, wall_minutes: Sequence[int]) -> list[float]:
        """Return the base price δ of each slot, which is the same all day."""
        return [self.price_base] * len(wall_minutes)


def calibrate(
    mean_load_kwh: Sequence[float],
    wall_minutes: Sequence[int],
    reference: Sequence[tuple[int, float]] = SYDNEY_RETAIL_BANDS,
) -> CalibratedTariff:
    """Fit the grid price's slope φ and base δ to a reference time-of-use tariff.

    At the load `mean_load_kwh`, the fitted price has the same daily mean as the reference, and the same gap
    between its highest and lowest values.
    """
    prices = np.array(band_means(reference, wall_minutes))
    shape = np.multiply(CalibratedTariff(1, 0).slopes(wall_minutes), mean_load_kwh)
    if np.ptp(shape) < 1e-9 or np.ptp(prices) == 0:
        raise InputError(
            "The tariff cannot be calibrated, because the feeder's mean load or the reference price is "
            "the same all day. Check the meter history, or set fixed time-of-use bands."
        )
    slope = float(np.ptp(prices) / np.ptp(shape))
    return CalibratedTariff(slope, float(prices.mean() - slope * shape.mean()))
