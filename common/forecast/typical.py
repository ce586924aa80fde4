"""Typical demand and PV for a home with no history.

The demand shape, seasonal swing, cloud cover and diffuse share were chosen by judgement, not fitted to data.
"""

import math
from datetime import date
from functools import lru_cache

from common.days import TradingDay
from common.forecast.profile import HomeProfile, Roof

# Actual PV output as a share of the rated output, after heat, dirt, wiring and inverter losses. 0.8 is the
# usual rule of thumb.
PERFORMANCE_RATIO = 0.8

# Relative demand at half past each hour: low at night, a small morning peak and a larger evening peak.
_RELATIVE_DEMAND_BY_HOUR = (
    *(0.70, 0.60, 0.55, 0.52, 0.52, 0.60, 0.82, 1.05, 1.05, 0.97, 0.94, 0.94),
    *(0.96, 0.95, 0.95, 1.00, 1.17, 1.48, 1.66, 1.60, 1.50, 1.36, 1.14, 0.90),
)
_SOLAR_CONSTANT_KW_PER_M2 = 1.353
_DIFFUSE_LIGHT_SHARE = 0.2
_IRRADIANCE_STEP_SECONDS = 300


def typical_demand(day: TradingDay, profile: HomeProfile) -> list[float]:
    """Return a typical home's demand in each slot, in kWh.

    Demand is higher in winter than in summer. The difference grows with distance from the equator.
    """
    latitude = profile.roof(day.zone).latitude
    season = 1 + 0.25 * math.sin(math.radians(latitude)) * _northern_winter_factor(day.date)
    hourly_kwh = profile.yearly_use_kwh / 365 * season / sum(_RELATIVE_DEMAND_BY_HOUR)
    slot_hours = day.slot_seconds / 3600
    return [
        hourly_kwh * slot_hours * _relative_demand_at(minute / 60 + slot_hours / 2)
        for minute in day.wall_minutes()
    ]


def typical_pv(day: TradingDay, profile: HomeProfile) -> list[float]:
    """Return the PV output in each slot, in kWh, under average cloud for the latitude and season."""
    roof = profile.roof(day.zone)
    sunshine = _sunshine_share(roof.latitude, day.date)
    sample_kwh = profile.pv_kw * PERFORMANCE_RATIO * _IRRADIANCE_STEP_SECONDS / 3600
    offsets = range(_IRRADIANCE_STEP_SECONDS // 2, day.slot_seconds, _IRRADIANCE_STEP_SECONDS)
    return [
        sample_kwh
        * sum(_irradiance_kw_per_m2(roof, day.date, start + offset, sunshine) for offset in offsets)
        for start in day.slot_starts
    ]


def _relative_demand_at(hour: float) -> float:
    earlier, share = divmod(hour - 0.5, 1)
    return (1 - share) * _RELATIVE_DEMAND_BY_HOUR[int(earlier) % 24] + share * _RELATIVE_DEMAND_BY_HOUR[
        int(earlier + 1) % 24
    ]


def _day_of_year(day: date) -> int:
    return day.toordinal() - date(day.year, 1, 1).toordinal() + 1


def _northern_winter_factor(day: date) -> float:
    """Return a seasonal factor that goes from 1 in mid-January to -1 in mid-July."""
    return math.cos(math.tau * (_day_of_year(day) - 15) / 365)


def _sunshine_share(latitude: float, day: date) -> float:
    """Return the fraction of daylight hours that have direct sun.

    The fraction is lower at latitudes beyond 33 degrees, especially in winter.
    """
    poleward = min(max(abs(latitude) - 33, 0) / 20, 1)
    winter = _northern_winter_factor(day) * math.copysign(1, latitude)
    return 0.6 - poleward * (0.27 + 0.1 * winter)


def _irradiance_kw_per_m2(roof: Roof, day: date, instant: int, sunshine: float) -> float:
    """Return the panels' irradiance: Meinel's clear-sky beam times `sunshine`, plus diffuse light."""
    east, north, up = _sun_direction(roof, day, instant)
    if up <= 0:
        return 0.0
    tilt, azimuth = math.radians(roof.tilt), math.radians(roof.azimuth)
    incidence = up * math.cos(tilt) + math.sin(tilt) * (east * math.sin(azimuth) + north * math.cos(azimuth))
    beam = sunshine * math.pow(0.7, up**-0.678) * max(incidence, 0)
    diffuse = _DIFFUSE_LIGHT_SHARE * up * (1 + math.cos(tilt)) / 2
    return _SOLAR_CONSTANT_KW_PER_M2 * (beam + diffuse)


@lru_cache(maxsize=1)
def _declination_and_equation_of_time(day: date) -> tuple[float, float]:
    """Return the sun's declination in radians, and the equation of time in minutes.

    The declination uses Cooper's formula. The equation of time uses the usual three-term approximation.
    """
    year_angle = math.tau * (_day_of_year(day) - 81) / 365
    minutes = 9.87 * math.sin(2 * year_angle) - 7.53 * math.cos(year_angle) - 1.5 * math.sin(year_angle)
    return math.radians(23.45) * math.sin(year_angle), minutes


def _sun_direction(roof: Roof, day: date, instant: int) -> tuple[float, float, float]:
    """Return a unit vector (east, north, up) towards the sun."""
    declination, equation_of_time_minutes = _declination_and_equation_of_time(day)
    hour_angle = math.radians((instant % 86_400 / 60 + equation_of_time_minutes) / 4 + roof.longitude - 180)
    latitude = math.radians(roof.latitude)
    along_axis, across_axis = math.sin(declination), math.cos(declination) * math.cos(hour_angle)
    return (
        -math.cos(declination) * math.sin(hour_angle),
        along_axis * math.cos(latitude) - across_axis * math.sin(latitude),
        along_axis * math.sin(latitude) + across_axis * math.cos(latitude),
    )
