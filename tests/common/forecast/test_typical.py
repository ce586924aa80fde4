from datetime import date
from zoneinfo import ZoneInfo, available_timezones

import pytest

from common.days import Calendar, dates_between
from common.forecast import HomeProfile, typical_demand, typical_pv

JUNE, DECEMBER = date(2025, 6, 21), date(2025, 12, 21)


def day_in(zone, when, minutes=30):
    return Calendar(ZoneInfo(zone), minutes).day(when)


def centre_hour(values):
    return sum((slot + 0.5) / 2 * value for slot, value in enumerate(values)) / sum(values)


def test_a_year_of_typical_demand_is_the_yearly_use():
    days = [day_in("Europe/Berlin", when, 60) for when in dates_between(date(2025, 1, 1), date(2025, 12, 31))]
    total = sum(sum(typical_demand(day, HomeProfile(yearly_use_kwh=3000))) for day in days)
    assert total == pytest.approx(3000, rel=0.002)


@pytest.mark.parametrize(
    ("zone", "least", "most"), [("Australia/Sydney", 1300, 1550), ("Europe/Amsterdam", 800, 1000)]
)
def test_a_kilowatt_of_panels_yields_what_is_usual_there(zone, least, most):
    days = [day_in(zone, date(2025, month, 15)) for month in range(1, 13)]
    assert least < sum(sum(typical_pv(day, HomeProfile(pv_kw=1))) for day in days) * 365 / 12 < most


@pytest.mark.parametrize(
    ("zone", "summer", "winter"), [("Australia/Sydney", DECEMBER, JUNE), ("Europe/Oslo", JUNE, DECEMBER)]
)
def test_the_seasons_follow_the_hemisphere(zone, summer, winter):
    summer, winter, profile = day_in(zone, summer), day_in(zone, winter), HomeProfile()
    assert sum(typical_pv(summer, profile)) > 1.5 * sum(typical_pv(winter, profile))
    assert sum(typical_demand(summer, profile)) < sum(typical_demand(winter, profile))


def test_pv_peaks_at_solar_noon_and_earlier_on_an_east_roof():
    madrid = day_in("Europe/Madrid", JUNE)
    assert centre_hour(typical_pv(madrid, HomeProfile())) == pytest.approx(14.27, abs=0.05)
    assert centre_hour(typical_pv(madrid, HomeProfile(azimuth_degrees=90))) < 13.8
    assert typical_pv(madrid, HomeProfile())[:12] == [0] * 12


def test_a_stated_latitude_overrides_the_zone():
    assert sum(typical_pv(day_in("Europe/Oslo", DECEMBER), HomeProfile(latitude=78))) == 0


@pytest.mark.parametrize("typical", [typical_demand, typical_pv])
def test_slot_length_and_clock_changes_keep_the_energy(typical):
    totals = [sum(typical(day_in("Australia/Sydney", JUNE, m), HomeProfile())) for m in (5, 15, 30, 60)]
    assert totals == pytest.approx([totals[0]] * 4)
    assert len(typical(day_in("Australia/Sydney", date(2025, 10, 5)), HomeProfile())) == 46
    assert len(typical(day_in("Australia/Sydney", date(2025, 4, 6)), HomeProfile())) == 50


@pytest.mark.parametrize(
    ("zone", "place"),
    [
        ("Australia/Sydney", (-33.87, 151.22, 0)),
        ("Australia/NSW", (-33.87, 151.22, 0)),
        ("America/New_York", (40.7, -74.0, 180)),
        ("Europe/Amsterdam", (52.37, 4.9, 180)),
        ("UTC", (0, 0, 180)),
        ("Etc/GMT-10", (0, 150, 180)),
    ],
)
def test_the_zone_places_a_home_that_gives_no_position(zone, place):
    roof = HomeProfile().roof(ZoneInfo(zone))
    assert (roof.latitude, roof.longitude, roof.azimuth) == pytest.approx(place, abs=0.02)


def test_zones_all_over_the_world_have_their_sun_in_the_daytime():
    zones = sorted(z for z in available_timezones() if z.startswith(("Asia/", "America/", "Pacific/")))
    for zone in zones[::9]:
        assert 10.5 < centre_hour(typical_pv(day_in(zone, date(2025, 3, 20)), HomeProfile())) < 15, zone
