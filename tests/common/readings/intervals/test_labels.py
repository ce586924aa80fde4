"""Inferring start or end labels and interval lengths. Clocks changed on 31 March and 27 October."""

from datetime import timedelta

import pytest

from common.errors import InputError
from tests.support.home_days import VIENNA, holds, quarters, written
from tests.support.meter_files import demand_of, instant, lines, start_of, table, values_of


def read(files, header, template, rows, **options):
    return files.read(written(header, template, rows), VIENNA, 15, **options)


@pytest.mark.parametrize("first", ["2024-03-30T21:00", "2024-10-26T21:00"])
def test_the_times_at_a_clock_change_show_that_they_are_ends(files, first):
    rows = [row | {"old": row["start"] + timedelta(minutes=15)} for row in quarters(first, 40)]
    assert holds(read(files, "time,Use kWh", "{old:%Y-%m-%d %H:%M},{use}", rows), rows, "use", "none")
    assert holds(read(files, "time,Use kWh", "{t},{use}", rows), rows, "use", "none")


def test_a_part_day_from_just_after_midnight_is_asked_about(files):
    rows = quarters(count=40)
    with pytest.raises(InputError, match="--label end"):
        read(files, "Zeit;Bezug (kWh)", "{t_end};{use}", rows)
    assert holds(read(files, "Zeit;Bezug (kWh)", "{t_end};{use}", rows, label="end"), rows, "use", "none")
    assert holds(read(files, "Messzeitpunkt;Bezug (kWh)", "{t_end};{use}", rows), rows, "use", "none")


@pytest.mark.parametrize("template", ["{t};{use_before};{use}", "{t_end};{use_after};{use}"])
def test_a_counter_beside_its_intervals_shows_their_label(files, template):
    rows = quarters("2024-05-14T06:00", 20)
    assert holds(read(files, "Zeit;Zählerstand kWh;Bezug kWh", template, rows), rows, "use", "none")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("midnight", ["00:00", "23:59", "24:00"])
def test_a_days_last_end_may_keep_that_days_date(files, midnight, order):
    rows = [row | {"to": f"{row['end']:%H:%M}".replace("00:00", midnight)} for row in quarters(count=192)]
    result = read(files, "Date,Time,Use kWh", "{start:%Y-%m-%d},{to},{use}", rows[::order])
    assert holds(result, rows, "use", "none")


def test_a_day_cut_in_utc_is_not_taken_for_ends(files):
    text = table("time,Use kWh", [1, 0] * 12, "2024-05-14T00:00", 60, "%Y-%m-%dT%H:%MZ")
    assert start_of(files.read(text, "Europe/London")) == instant("2024-05-14T00:00Z")


def test_registers_that_take_turns_share_one_label(files):
    rows = [row | {"tariff": "Day" if 7 <= row["start"].hour < 17 else "Night"} for row in quarters()]
    assert holds(read(files, "time,Register,kWh", "{t_end},Import {tariff},{use}", rows), rows, "use", "none")


def test_a_start_goes_before_a_time_that_is_not_named_so(files):
    rows = quarters("2024-05-14T06:00", 4)
    template = "{t_end},{use},{start:%Y-%m-%d %H:%M:01},{t_end}"
    assert holds(read(files, "nemTime,kwh,startTime,endTime", template, rows), rows, "use", "none")


@pytest.mark.parametrize(
    ("day", "hours"),
    [("2024-10-27", range(1, 26)), ("2024-03-31", range(1, 24)), ("2024-03-31", [1, 2, *range(4, 25)])],
)
def test_hours_are_counted_through_a_clock_change(files, day, hours):
    rows = [f"2024-01-01;{hour};0" for hour in range(1, 25)] + [f"{day};{hour};{hour % 3}" for hour in hours]
    result = files.read(lines("Fecha;Hora;Consumo kWh", *rows), VIENNA, 60)
    assert demand_of(result)[-len(hours) - 1 :] == [None, *(hour % 3 for hour in hours)]


def test_a_few_hours_may_come_before_or_after_the_quarters(files):
    hours, finer = table("start,c/kWh", [1, 2, 3], minutes=60), table("", [4] * 16, "2024-01-15T03:00", 15)
    assert values_of(files.prices(hours + finer, slot_minutes=60).cents_per_kwh) == [1, 2, 3, 4, 4, 4, 4]
    hours, finer = table("start,kwh", [2] * 8, minutes=60), table("", [0.5] * 4, "2024-01-15T08:00", 15)
    assert demand_of(files.read(hours + finer)) == [1] * 18
