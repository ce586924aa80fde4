"""Builds requests and parses replies for Forecast.Solar, Solcast and Open-Meteo.

In all three services' replies, a timestamp marks the end of its interval.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated
from urllib.parse import urlencode

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from common.days import Calendar
from common.download import Request
from common.forecast.profile import Roof
from common.forecast.typical import PERFORMANCE_RATIO
from household_agent.forecast.settings import ProviderName, SolarSettings
from household_agent.forecast.slots import Interval

_HOUR_SECONDS = 3600


@dataclass(frozen=True)
class Site:
    """The details of a home that a solar provider needs for its forecast."""

    settings: SolarSettings
    roof: Roof
    pv_kw: float
    calendar: Calendar

    @property
    def position(self) -> tuple[float, float]:
        """Latitude and longitude, rounded to about a kilometre so as not to identify the house."""
        return round(self.roof.latitude, 2), round(self.roof.longitude, 2)

    @property
    def degrees_west_of_south(self) -> int:
        return round(self.roof.azimuth) - 180


@dataclass(frozen=True)
class Provider:
    """A solar forecast service: how to build its request, parse its reply, and respect its quota."""

    title: str
    # The time to wait after each request, whether or not it succeeded. It is long enough to leave some of the
    # provider's free quota for the user's other software.
    request_interval_seconds: int
    request: Callable[[Site, str | None], Request]
    intervals: Callable[[Site, bytes], list[Interval]]
    # This function returns the retry time stated in the body of an HTTP 429 reply, or None.
    retry_at: Callable[[bytes, float], float | None] = lambda _body, _now: None
    # True if an HTTP 429 without a retry time means that the service is busy, not that the quota is used up.
    refuses_when_busy: bool = False


class _ProviderReplyModel(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class _ForecastSolarResult(_ProviderReplyModel):
    watt_hours_period: dict[AwareDatetime, float]


class _ForecastSolarReply(_ProviderReplyModel):
    result: _ForecastSolarResult


class _ForecastSolarLimit(_ProviderReplyModel):
    retry_at: AwareDatetime = Field(alias="retry-at")


class _ForecastSolarMessage(_ProviderReplyModel):
    ratelimit: _ForecastSolarLimit


class _ForecastSolarRefusal(_ProviderReplyModel):
    message: _ForecastSolarMessage


def _forecast_solar_request(site: Site, key: str | None) -> Request:
    base = site.settings.url or "https://api.forecast.solar"
    plane = (*site.position, round(site.roof.tilt), site.degrees_west_of_south, site.pv_kw)
    path = "/".join(map(str, [*([key] if key else []), "estimate", *plane]))
    return Request(f"{base}/{path}?time=iso8601")


def _forecast_solar_intervals(site: Site, body: bytes) -> list[Interval]:
    """Parse a Forecast.Solar reply into intervals of energy.

    Each value in the reply is the Wh generated since the previous timestamp. The reply omits the night, which
    is given zero energy here.
    """
    periods = _ForecastSolarReply.model_validate_json(body).result.watt_hours_period
    points = sorted({_unix_seconds(end): watt_hours for end, watt_hours in periods.items()}.items())
    if not points:
        return []
    midnight = site.calendar.day_at(points[0][0]).start
    points.append((site.calendar.day_at(points[-1][0] - 1).end, 0.0))
    starts = [midnight, *(end for end, _ in points[:-1])]
    return [
        Interval(start, end, wh / 1000)
        for start, (end, wh) in zip(starts, points, strict=True)
        if start < end
    ]


def _forecast_solar_retry_at(body: bytes, _now: float) -> float | None:
    try:
        return _ForecastSolarRefusal.model_validate_json(body).message.ratelimit.retry_at.timestamp()
    except ValidationError:
        return None


class _SolcastPeriod(_ProviderReplyModel):
    pv_estimate: float | None
    period_end: AwareDatetime
    period: timedelta


class _SolcastReply(_ProviderReplyModel):
    forecasts: list[_SolcastPeriod]


def _solcast_request(site: Site, key: str | None) -> Request:
    base = site.settings.url or "https://api.solcast.com.au"
    url = f"{base}/rooftop_sites/{site.settings.site}/forecasts?format=json&hours=72"
    return Request(url, {"Authorization": f"Bearer {key}"})


def _solcast_intervals(_site: Site, body: bytes) -> list[Interval]:
    """Parse the reply, in which `pv_estimate` is the mean power in kW over each period."""
    intervals = []
    for row in _SolcastReply.model_validate_json(body).forecasts:
        end, seconds = _unix_seconds(row.period_end), round(row.period.total_seconds())
        if row.pv_estimate is not None:
            intervals.append(Interval(end - seconds, end, row.pv_estimate * seconds / _HOUR_SECONDS))
    return intervals


def _solcast_retry_at(body: bytes, now: float) -> float | None:
    """Return the next midnight UTC if the daily quota is used up, or None if the service is only busy."""
    return (now // 86_400 + 1) * 86_400 if b"TooManyRequests" in body else None


class _OpenMeteoHours(_ProviderReplyModel):
    time: list[Annotated[int, Field(strict=True)]]
    global_tilted_irradiance: list[float | None]


class _OpenMeteoReply(_ProviderReplyModel):
    hourly: _OpenMeteoHours


def _open_meteo_request(site: Site, key: str | None) -> Request:
    base = site.settings.url or f"https://{'customer-api' if key else 'api'}.open-meteo.com"
    query = {
        "latitude": site.position[0],
        "longitude": site.position[1],
        "hourly": "global_tilted_irradiance",
        "tilt": round(site.roof.tilt),
        "azimuth": site.degrees_west_of_south,
        "timeformat": "unixtime",
        # Open-Meteo counts these days in UTC. Past days are requested because a net-metered home needs past
        # PV to infer its gross demand.
        "forecast_days": 4,
        "past_days": 7,
    }
    return Request(f"{base}/v1/forecast?{urlencode(query | ({'apikey': key} if key else {}))}")


def _open_meteo_intervals(site: Site, body: bytes) -> list[Interval]:
    """Convert mean irradiance on the panels to kWh. Panels are rated at 1,000 W/m².

    Negative values, which the service has sent at dusk, are read as zero.
    """
    hours = _OpenMeteoReply.model_validate_json(body).hourly
    return [
        Interval(end - _HOUR_SECONDS, end, max(irradiance, 0) / 1000 * site.pv_kw * PERFORMANCE_RATIO)
        for end, irradiance in zip(hours.time, hours.global_tilted_irradiance, strict=True)
        if irradiance is not None
    ]


def _unix_seconds(moment: datetime) -> int:
    return round(moment.timestamp())


PROVIDERS: dict[ProviderName, Provider] = {
    "forecast.solar": Provider(
        "Forecast.Solar",
        _HOUR_SECONDS,
        _forecast_solar_request,
        _forecast_solar_intervals,
        _forecast_solar_retry_at,
    ),
    "solcast": Provider(
        "Solcast",
        4 * _HOUR_SECONDS,
        _solcast_request,
        _solcast_intervals,
        _solcast_retry_at,
        refuses_when_busy=True,
    ),
    "open-meteo": Provider("Open-Meteo", _HOUR_SECONDS, _open_meteo_request, _open_meteo_intervals),
}
