import math
from dataclasses import replace
from datetime import date, time, timedelta

import numpy as np
import pytest

from common.errors import InputError
from common.readings import HomeReadings
from common.series import Series
from sunpool.generated.neighbourhood import CALENDAR
from sunpool.study.cautions import data_gap_warnings
from sunpool.study.period import choose_period, mean_day, sample_days
from tests.support.studies import FIRST, LAST, altered, street, study

NOON = CALENDAR.instant(LAST, time(12))


def period_of(readings, first=FIRST, last=LAST):
    return choose_period(readings, list(readings.homes), 3, first, last)


def with_gap(hours, home="home-01", **sides):
    return altered(street(), lambda _: math.nan, NOON, NOON + hours * 3600, [home], **sides)


def test_a_clock_change_day_has_its_own_length():
    assert [day.slot_count for day in period_of(street()).days] == [48, 46, 48]


def test_a_short_gap_is_estimated_and_never_zero():
    period = period_of(with_gap(2))
    assert (period.estimated, period.left_out) == ((LAST,), ())
    for kwh in (period.demand_kwh, period.pv_kwh):
        assert kwh[0, period.day_columns(period.days[-1])][24:28].min() > 0.05
    assert "1 day was replayed with a few missing readings estimated" in study(with_gap(2)).notes[0]


@pytest.mark.parametrize("home", ["home-01", "home-06"])
def test_a_long_gap_costs_the_day_and_says_so(home):
    found = study(with_gap(10, home))
    assert (found.days, found.days_left_out, found.last_day) == (2, [LAST], LAST - timedelta(days=1))
    assert "1 day was left out" in found.notes[0]
    assert data_gap_warnings(found) == ["Days left out for missing readings: 1."]


def test_a_gap_with_no_history_to_estimate_from_costs_the_day():
    young = altered(with_gap(1), lambda _: math.nan, end=CALENDAR.day(LAST).start - 86_400, homes=["home-01"])
    assert LAST in period_of(young).left_out


def test_a_gap_in_solar_that_is_ignored_matters_only_once_that_home_joins():
    readings = with_gap(12, "home-06", sides=["pv_kwh"])
    found = study(readings, sweeps=["participation"])
    assert found.models == study().models
    assert {point.days for point in found.sweeps.participation} == {2}


def test_unset_dates_are_the_whole_days_that_every_home_has():
    home = street().homes["home-04"]
    short = HomeReadings(home.demand_kwh.until(NOON), home.pv_kwh.until(NOON), False)
    period = period_of(replace(street(), homes=street().homes | {"home-04": short}), None, None)
    assert (period.days[0].start, period.days[-1].date) == (home.demand_kwh.start, LAST - timedelta(days=1))
    assert period.truncation_notes == (
        "The study ends on 2025-10-05, with the readings of home 'home-04'. Others end 2025-10-06.",
    )


def test_a_home_whose_readings_begin_late_is_named():
    late = Series(CALENDAR.instant(LAST), 1800, [0.5] * 48)
    readings = replace(street(), homes=street().homes | {"home-02": HomeReadings(late, late, False)})
    found = study(readings, first_day=None)
    assert found.days == 1
    assert found.notes[0].startswith("The study begins on 2025-10-06, with the readings of home 'home-02'")


def test_dates_beyond_the_readings_are_not_counted_as_gaps():
    period = period_of(street(), date(1990, 1, 1), date(2026, 1, 1))
    assert (period.days, period.left_out) == (period_of(street(), None, None).days, ())
    assert period.truncation_notes == (
        "The study was asked to begin on 1990-01-01, but the readings begin on 2025-08-23.",
        "The study was asked to end on 2026-01-01, but the readings end on 2025-10-06.",
    )


def test_more_than_ten_years_are_refused():
    long = Series(CALENDAR.instant(FIRST), 1800, [0.5] * 48 * 3700)
    with pytest.raises(InputError, match="limited to 3,660 days"):
        period_of(replace(street(), homes={"old": HomeReadings(long, long, False)}), None, None)


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        (date(2026, 1, 1), None, "cover 2025-08-23 to 2025-10-06"),
        (None, date(2020, 1, 1), "cover 2025-08-23 to 2025-10-06"),
    ],
)
def test_dates_out_of_reach_are_refused(first, last, message):
    with pytest.raises(InputError, match=message):
        period_of(street(), first, last)


def test_a_period_of_nothing_but_gaps_is_refused():
    with pytest.raises(InputError, match="No day from 2025-10-06 to 2025-10-06 has enough"):
        period_of(with_gap(10), LAST)


def test_the_mean_day_follows_the_wall_clock():
    days = [CALENDAR.day(day) for day in (date(2025, 4, 6), date(2025, 10, 5), date(2025, 7, 1))]
    minutes = [np.array(day.wall_minutes(), dtype=float) for day in days]
    assert mean_day(days, minutes).tolist() == list(range(0, 1440, 30))
    assert mean_day(days[1:2], minutes[1:2]).tolist() == list(range(0, 1440, 30))


@pytest.mark.parametrize("count", [1, 46, 47, 300, 365])
def test_a_sample_reaches_across_the_period_and_the_week(count):
    sample = sample_days(range(count), 46)
    assert min(count, 23) <= len(sample) <= 46
    assert sample[0] < 8 and sample[-1] >= count - 8
    assert len({day % 7 for day in sample}) == min(count, 7)
