"""A generated neighbourhood in Sydney. No part of it comes from a real meter.

Each home has its own size, habits and roof. The weather is shared, and lasts for days.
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
_AZIMUTHS = (315.0, 0.0, 45.0)
_SEED = 2016


@dataclass(frozen=True)
class MeteredDay:
    """One row per home, one column per slot. Every home has PV here; callers choose whose counts."""

    demand_kwh: Vector
    pv_kwh: Vector


def home_names(count: int = HOME_COUNT) -> list[str]:
    return [f"home-{number:02}" for number in range(1, count + 1)]


def generate_day(day: TradingDay, home_count: int = HOME_COUNT) -> MeteredDay:
    """The same date always gives the same day."""
    traits = np.random.default_rng(_SEED).random((home_count, 4))
    yearly_mwh, pv_kw = 3.5 + 5.5 * traits[:, :1], 1.5 + 4.5 * traits[:, 1:2]
    lateness, roofs = np.rint(4 * traits[:, 2] - 2).astype(int), (3 * traits[:, 3]).astype(int)
    chance = np.random.default_rng([_SEED, day.date.toordinal()])
    size = (home_count, day.slot_count)

    per_mwh = np.array(typical_demand(day, HomeProfile(yearly_use_kwh=1000)))
    habits = yearly_mwh * np.array([np.roll(per_mwh, shift) for shift in lateness]).reshape(size)
    appliances = (chance.random(size) < 0.4 * habits) * chance.uniform(0.2, 0.9, size)
    demand = 0.78 * habits * chance.lognormal(0, 0.2, size) * (1 + 0.08 * _weather(day.date, 1)) + appliances

    per_kw = np.array(
        [typical_pv(day, HomeProfile(pv_kw=1, azimuth_degrees=azimuth)) for azimuth in _AZIMUTHS]
    )
    sunshine = np.clip(1.05 + 0.35 * _weather(day.date, 2), 0.2, 1.35)
    passing_cloud = np.convolve(
        chance.normal(0, 0.3 * (1.4 - sunshine), day.slot_count), np.ones(3) / 2, "same"
    )
    pv = pv_kw * per_kw[roofs] * np.clip(sunshine + passing_cloud, 0.08, 1.45) * chance.normal(1, 0.03, size)
    return MeteredDay(demand.round(3), pv.round(3))


def _weather(day: date, stream: int) -> float:
    """About standard normal, and like the days just before."""
    draws = [np.random.default_rng([_SEED, stream, day.toordinal() - ago]).normal() for ago in range(4)]
    return float(np.dot(draws, [0.75, 0.5, 0.35, 0.25]))
