"""A generated neighbourhood in Sydney. No part of it comes from a real meter.

Each home's readings are typical demand and PV profiles, adjusted by four random traits: yearly demand, PV
size, roof direction, and how early or late the household's daily routine is. All homes have the same weather,
and each day's weather resembles that of the days before. The coefficients were chosen by judgement, to give
plausible curves.
"""

from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from common.days import Calendar, TradingDay
from common.forecast import HomeProfile, typical_demand, typical_pv
from operator_agent.market.optimiser.day import Vector

CALENDAR = Calendar(ZoneInfo("Australia/Sydney"), 30)
HOME_COUNT = 40
MEMBER_COUNT = 16
_ROOF_AZIMUTHS_DEGREES = (315.0, 0.0, 45.0)
_RANDOM_SEED = 2016


@dataclass(frozen=True)
class MeteredDay:
    """A day's generated demand and PV output, with one row per home and one column per slot.

    Every home is given PV output. A caller sets it to zero for the homes that should have no panels.
    """

    demand_kwh: Vector
    pv_kwh: Vector


def home_names(count: int = HOME_COUNT) -> list[str]:
    return [f"home-{number:02}" for number in range(1, count + 1)]


def generate_day(day: TradingDay, home_count: int = HOME_COUNT) -> MeteredDay:
    """Generate every home's demand and PV for a day. The same date always gives the same values."""
    traits = np.random.default_rng(_RANDOM_SEED).random((home_count, 4))
    yearly_mwh, pv_kw = 3.5 + 5.5 * traits[:, :1], 1.5 + 4.5 * traits[:, 1:2]
    shift_slots, roofs = np.rint(4 * traits[:, 2] - 2).astype(int), (3 * traits[:, 3]).astype(int)
    rng = np.random.default_rng([_RANDOM_SEED, day.date.toordinal()])
    size = (home_count, day.slot_count)

    per_mwh = np.array(typical_demand(day, HomeProfile(yearly_use_kwh=1000)))
    typical_kwh = (
        yearly_mwh * per_mwh[(np.arange(day.slot_count) - shift_slots[:, np.newaxis]) % day.slot_count]
    )
    appliances = (rng.random(size) < 0.4 * typical_kwh) * rng.uniform(0.2, 0.9, size)
    demand = (
        0.78 * typical_kwh * rng.lognormal(0, 0.2, size) * (1 + 0.08 * _weather_anomaly(day.date, 1))
        + appliances
    )

    per_kw = np.array(
        [typical_pv(day, HomeProfile(pv_kw=1, azimuth_degrees=azimuth)) for azimuth in _ROOF_AZIMUTHS_DEGREES]
    )
    sunshine = np.clip(1.05 + 0.35 * _weather_anomaly(day.date, 2), 0.2, 1.35)
    passing_cloud = np.convolve(rng.normal(0, 0.3 * (1.4 - sunshine), day.slot_count), np.ones(3) / 2, "same")
    pv = pv_kw * per_kw[roofs] * np.clip(sunshine + passing_cloud, 0.08, 1.45) * rng.normal(1, 0.03, size)
    return MeteredDay(demand.round(3), pv.round(3))


def _weather_anomaly(day: date, stream: int) -> float:
    """Return a random number for how far the day's weather is from average, in standard deviations.

    The number is correlated with the numbers for the previous three days. Each value of `stream` gives an
    independent random sequence.
    """
    draws = [
        np.random.default_rng([_RANDOM_SEED, stream, day.toordinal() - ago]).normal() for ago in range(4)
    ]
    return float(np.dot(draws, [0.75, 0.5, 0.35, 0.25]))
