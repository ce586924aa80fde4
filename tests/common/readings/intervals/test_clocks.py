"""Sydney's clocks skipped 02:00-03:00 on 2025-10-05, and repeated it on 2025-04-06."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from common.days import Calendar
from common.errors import InputError
from tests.support.meter_files import SYDNEY, demand_of, instant, lines, noted, start_of, table

CALENDAR = Calendar(ZoneInfo(SYDNEY))
SPRING, AUTUMN = CALENDAR.day(date(2025, 10, 5)), CALENDAR.day(date(2025, 4, 6))


def format_wall_time(seconds, offset_taken_at=None):
    offset = datetime.fromtimestamp(offset_taken_at or seconds, CALENDAR.zone).utcoffset()
    return f"{datetime.fromtimestamp(seconds, UTC) + offset:%Y-%m-%d %H:%M}"


TIME_NOTATIONS = {
    "offsets": ("start", lambda t: datetime.fromtimestamp(t, CALENDAR.zone).isoformat()),
    "wall-clock starts": ("start", format_wall_time),
    "ends by the new time": ("end", lambda t: format_wall_time(t + 1800)),
    "ends by the old time": ("end", lambda t: format_wall_time(t + 1800, t)),
    "starts and ends": ("start,end", lambda t: f"{format_wall_time(t)},{format_wall_time(t + 1800)}"),
    "a date and two times": (
        "date,from,to",
        lambda t: f"{format_wall_time(t).replace(' ', ',')},{format_wall_time(t + 1740)[11:]}",
    ),
    "utc in the heading": ("Time (UTC)", lambda t: f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M}"),
    "a zone column": (
        "time,zone",
        lambda t: f"{format_wall_time(t)},{datetime.fromtimestamp(t, CALENDAR.zone):%Z}",
    ),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("day", [SPRING, AUTUMN], ids=["46 slots", "50 slots"])
@pytest.mark.parametrize("way", TIME_NOTATIONS)
def test_every_reading_of_a_clock_change_day_lands_in_its_own_slot(files, way, day, newest_first):
    heading, spell = TIME_NOTATIONS[way]
    values = [slot * 7 % 11 / 10 for slot in range(day.slot_count)]
    rows = [f"{spell(start)},{value}" for start, value in zip(day.slot_starts, values, strict=True)]
    result = files.read(lines(f"{heading},demand_kwh", *rows[:: -1 if newest_first else 1]))
    assert (start_of(result), demand_of(result)) == (day.start, values)


def test_a_repeated_hour_may_be_sorted_by_its_labels(files):
    rows = ["01:30,1", "02:00,2", "02:00,4", "02:30,3", "02:30,5", "03:00,0"]
    assert demand_of(files.read(lines("start,kwh", *(f"2025-04-06 {r}" for r in rows)))) == [1, 2, 3, 4, 5, 0]


def test_a_file_that_always_has_48_rows(files):
    spring = files.read(table("start,demand_kwh", [1] * 4 + [0, 0] + [1] * 42, start="2025-10-05T00:00"))
    assert demand_of(spring) == [1] * 46
    autumn = files.read(table("start,demand_kwh", [1] * 4 + [2, 2] + [1] * 42, start="2025-04-06T00:00"))
    assert demand_of(autumn) == [1] * 50
    assert noted(autumn, "shared between both passes")


def test_energy_in_the_skipped_hour_is_kept_and_points_to_standard_time(files):
    text = table("start,demand_kwh", [1] * 48, start="2025-10-05T00:00")
    result = files.read(text)
    assert sum(demand_of(result)) == 48
    assert noted(result, "--file-timezone standard")
    for clock in ("standard", "+10:00", "Australia/Brisbane"):
        assert demand_of(files.read(text, file_timezone=clock)) == [1] * 48


def test_another_zones_repeated_hour_is_added_up_and_reported(files):
    rows = ["01:00,1", "02:00,2", "02:00,3", "03:00,1"]
    text = lines("start,kwh", *(f"2023-10-29 {row}" for row in rows))
    result = files.read(text, "America/New_York", 60)
    assert demand_of(result) == [1, 5, 1]
    assert noted(result, "check --timezone")
    assert demand_of(files.read(text, "Europe/Brussels", 60)) == [1, 2, 3, 1]


def test_a_daily_total_fills_its_own_day(files):
    result = files.read(lines("date,demand_kwh", "2025-10-04,48", "2025-10-05,23", "2025-10-06,48"))
    assert demand_of(result) == [1] * 48 + [0.5] * 46 + [1] * 48


def test_a_counter_runs_through_the_repeated_hour(files):
    rows = ["01:30,5000", "02:15,5001.5", "02:45,5002.5", "02:05,5003.166666667", "03:00,5005"]
    assert demand_of(files.read(lines("time,import_kwh", *(f"2025-04-06 {r}" for r in rows)))) == [1] * 5


def test_an_end_label_closes_its_slot(files):
    result = files.read(lines("period_end,pv_kw", "2024-12-01T06:00Z,0.1437", "2024-12-01T06:30Z,0"))
    (home,) = result.homes.values()
    assert next(home.pv_kwh.known()) == (instant("2024-12-01T05:30Z"), pytest.approx(0.07185))


def test_a_day_from_half_past_midnight_to_midnight_is_labelled_by_ends(files):
    text = table("time,demand_kwh", [1, 0] * 24, start="2024-01-15T00:30")
    assert start_of(files.read(text)) == instant("2024-01-15T00:00+11:00")
    assert noted(files.read(text), "--label start")
    assert start_of(files.read(text, label="start")) == instant("2024-01-15T00:30+11:00")


def test_an_unknown_clock_names_its_option(files):
    with pytest.raises(InputError, match=r"--file-timezone.*Australia/Sydney"):
        files.read(table("time,kwh", [1, 0]), file_timezone="Sidney")


def test_every_column_keeps_its_times_when_a_file_has_48_rows_on_both_clock_change_days(files):
    first = datetime.fromisoformat("2024-10-05")
    times = [first + timedelta(minutes=30 * row) for row in range(185 * 48)]  # past 6 April 2025
    at_noon = [int((time.hour, time.minute) == (12, 0)) for time in times]
    rows = [f"{time:%Y-%m-%d %H:%M},{kwh},{kwh}" for time, kwh in zip(times, at_noon, strict=True)]
    (home,) = files.read(lines("start,demand_kwh,pv_kwh", *rows)).homes.values()
    midsummer = CALENDAR.day(date(2025, 1, 1))
    assert home.demand_kwh.on(midsummer) == home.pv_kwh.on(midsummer) == [0] * 24 + [1] + [0] * 23
