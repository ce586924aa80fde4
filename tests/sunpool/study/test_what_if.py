import math
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from common.days import Calendar, dates_between, zone_named
from common.errors import InputError
from common.series import Series
from sunpool.study.what_if import spot_prices_from, with_pv_scaled
from tests.support.prices import price_csv
from tests.support.studies import CALENDAR, LAST, altered, street, study, write_settings

BERLIN = Calendar(zone_named("Europe/Berlin"), 30)
PRICES = {"import_price": 35, "export_price": 5, "first_day": LAST}


def net_metered(*names):
    homes = {name: replace(street().homes[name], net_metered=True) for name in names}
    return replace(street(), homes=street().homes | homes)


def test_scaled_pv_is_the_same_as_more_panels_but_at_a_net_meter():
    readings = net_metered("home-02")
    larger = altered(readings, lambda kwh: 2 * kwh, homes=set(readings.homes) - {"home-02"}, sides=["pv_kwh"])
    found = study(readings, pv_scale=2, **PRICES)
    assert found.models == study(larger, **PRICES).models != study(readings, **PRICES).models
    assert "Solar output is not scaled at 1 home, where only exports are metered." in found.notes


def test_pv_that_is_not_known_cannot_be_scaled():
    with pytest.raises(InputError, match="a net meter shows only what was exported"):
        study(net_metered("home-01", "home-02", "home-03"), pv_scale=2)


def test_the_feeder_carries_the_added_pv():
    day, pv = CALENDAR.day(LAST), street().homes["home-01"].pv_kwh
    readings = replace(street(), feeder_kwh=Series(day.start, 1800, [9.0] * 48))
    feeder = with_pv_scaled(readings, ["home-01"], 1, 3).feeder_kwh
    assert feeder.on(day) == pytest.approx(9 - 2 * np.array(pv.on(day)))


def telling_prices(first, last):
    """Each price spells its own day and its time on the clock."""
    days = map(BERLIN.day, dates_between(first, last))
    values = [day.date.toordinal() * 10_000 + minute for day in days for minute in day.wall_minutes()]
    return Series(BERLIN.instant(first), 1800, values)


@pytest.mark.parametrize(
    ("first", "last"), [(date(2024, 1, 1), date(2024, 12, 31)), (date(2024, 7, 1), date(2025, 6, 30))]
)
def test_another_years_prices_keep_the_season_the_weekday_and_the_clock(first, last):
    days = [BERLIN.day(day) for day in dates_between(date(2011, 8, 1), date(2012, 7, 31))]
    prices, off_the_clock = spot_prices_from(2024, telling_prices(first, last), BERLIN, days), set()
    for day in days:
        ordinals, minutes = np.divmod(np.array(prices.on(day), dtype=int), 10_000)
        (source,) = map(date.fromordinal, set(ordinals))
        assert source.weekday() == day.date.weekday()
        assert min(abs((source.replace(year=2012) - day.date).days + s) for s in (-366, 0, 366)) <= 7
        if minutes.tolist() != day.wall_minutes():
            off_the_clock.add(BERLIN.day(source).slot_count)
    assert off_the_clock <= {46}


def test_a_year_with_no_prices_is_refused_and_a_gap_stays_a_gap():
    spot, days = telling_prices(date(2024, 5, 1), date(2024, 5, 31)), [BERLIN.day(date(2012, 9, 1))]
    with pytest.raises(InputError, match="run from 2024-05-01 to 2024-05-31"):
        spot_prices_from(2023, spot, BERLIN, days)
    assert all(map(math.isnan, spot_prices_from(2024, spot, BERLIN, days).on(days[0])))


def test_a_study_bills_at_the_other_years_prices(tmp_path):
    monday = datetime(2023, 10, 9, tzinfo=CALENDAR.zone)
    (tmp_path / "p.csv").write_bytes(price_csv(int(monday.timestamp()), [20] * 48))
    tables = '[market]\nmodel = "sharing"\n[sharing]\nplan = "spot"\n[prices]\nfile = "p.csv"\n'
    plan = "[plans.spot]\nimport = 10\nimport_spot_factor = 1\nspot_fallback = 8\n"
    settings = write_settings(tmp_path, tables + plan)
    own, moved = (study(settings=settings, first_day=LAST, spot_year=year) for year in (None, 2023))
    assert moved.baseline.members_cost == pytest.approx(own.baseline.members_cost * 30 / 18)
    assert ["--spot-year" in " ".join(found.notes) for found in (own, moved)] == [True, False]


def test_the_price_sweep_is_the_study_at_other_import_prices():
    cheaper, same, dearer = (found := study(sweeps=["price"], **PRICES)).sweeps.price
    assert same == found.answer
    for point, price in ((cheaper, 28), (dearer, 42)):
        other = study(**PRICES | {"import_price": price}).answer
        assert (point.sharing_benefit, point.battery_benefit) == pytest.approx(
            (other.sharing_benefit, other.battery_benefit)
        )


def test_the_papers_gains_grow_in_step_with_its_price():
    gains = [point.community_benefit for point in study(sweeps=["price"], first_day=LAST).sweeps.price]
    assert gains == pytest.approx([0.8 * gains[1], gains[1], 1.2 * gains[1]], rel=1e-3)
