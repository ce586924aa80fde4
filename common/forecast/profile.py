"""The settings that describe a home and its roof, used to forecast before there is meter history."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from pydantic import Field

from common.settings import Section


@dataclass(frozen=True)
class Roof:
    """The panels' location and orientation, in degrees. The azimuth is a compass bearing."""

    latitude: float
    longitude: float
    tilt: float
    azimuth: float


class HomeProfile(Section):
    yearly_use_kwh: float = Field(
        5000.0,
        ge=0,
        le=1_000_000,
        description="Electricity used in a year, own PV included. Used until there are two days of history.",
    )
    pv_kw: float = Field(4.0, ge=0, le=1000, description="The panels' peak power. 0 for a home without PV.")
    latitude: float | None = Field(
        None, ge=-90, le=90, description="Degrees, south negative. By default, that of the time zone's city."
    )
    longitude: float | None = Field(
        None, ge=-180, le=180, description="Degrees, west negative. By default, that of the time zone's city."
    )
    tilt_degrees: float = Field(25.0, ge=0, le=90, description="The panels' slope: 0 is flat, 90 upright.")
    azimuth_degrees: float | None = Field(
        None,
        ge=0,
        le=360,
        description="The compass bearing that the panels face: 0 north, 90 east, 180 south, 270 west. By "
        "default, they face the equator.",
    )

    def roof(self, zone: ZoneInfo) -> Roof:
        """Return the panels' location and orientation. If no location is set, use the time zone's city."""
        latitude, longitude = self.latitude, self.longitude
        if latitude is None:
            latitude = _zone_coordinates(zone)[0]
        if longitude is None:
            longitude = _zone_coordinates(zone)[1]
        towards_equator = 0.0 if latitude < 0 else 180.0
        azimuth = towards_equator if self.azimuth_degrees is None else self.azimuth_degrees
        return Roof(latitude, longitude, self.tilt_degrees, azimuth)


@cache
def _zone_coordinates(zone: ZoneInfo) -> tuple[float, float]:
    """Return the latitude and longitude of the time zone's city.

    A zone with no city, such as UTC, is placed on the equator at the longitude of its UTC offset.
    """
    cities = {row[2]: row[1] for row in _tzdata_rows("zone.tab")}
    name = zone.key
    if name not in cities:
        links = {row[2]: row[1] for row in _tzdata_rows("tzdata.zi") if row[0] == "L"}
        name = links.get(name, name)
    if name in cities:
        # ISO 6709: ±DDMM±DDDMM, with or without seconds.
        middle = len(cities[name]) // 2
        return _parse_degrees(cities[name][:middle], 2), _parse_degrees(cities[name][middle:], 3)
    offset = datetime(2025, 1, 1, tzinfo=zone).utcoffset() or timedelta()
    return 0.0, (offset / timedelta(hours=1) * 15 + 180) % 360 - 180


def _tzdata_rows(file_name: str) -> list[list[str]]:
    import pkgutil  # importlib.resources would use half a megabyte more memory

    text = (pkgutil.get_data("tzdata", f"zoneinfo/{file_name}") or b"").decode()
    return [line.split() for line in text.splitlines() if line.strip() and not line.startswith("#")]


def _parse_degrees(text: str, digits: int) -> float:
    size = int(text[1 : 1 + digits]) + int(text[1 + digits : 3 + digits]) / 60
    return -size if text[0] == "-" else size
