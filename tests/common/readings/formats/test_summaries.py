"""Checks that totals and summaries are compared with the readings, and never added to them."""

from datetime import datetime, timedelta

import pytest

from common.readings import QuestionError
from tests.support.community_files import workbook
from tests.support.meter_files import Files, demand_of, lines, noted, table

KWH = [0.25, 0.75, 0.5] * 16
TIMES = [datetime(2024, 1, 15) + timedelta(minutes=30 * slot) for slot in range(49)]  # noqa: DTZ001


@pytest.fixture
def read(tmp_path):
    return Files(tmp_path).read


def totals(result):
    return {name: home.demand_kwh.total() for name, home in result.homes.items()}


@pytest.mark.parametrize("stated", [24, 30])
def test_a_summary_sheet_is_checked_and_left_out(read, stated):
    summary = [["Meter", "From", "Import kWh"], *([meter, TIMES[0], stated] for meter in "AB")]
    rows = [[meter, time, kwh] for meter in "AB" for time, kwh in zip(TIMES, KWH, strict=False)]
    result = read(workbook({"Summary": summary, "Data": [["Meter", "Time", "Import kWh"], *rows]}))
    assert (totals(result), noted(result, "do not add up")) == ({"A": 24, "B": 24}, stated != 24)


@pytest.mark.parametrize("factor", [2, 3])
def test_a_total_is_no_home(read, factor):
    homes = (("A", 1), ("B", 1), ("Total", factor))
    rows = (f"{home},{t},{kwh * k}" for home, k in homes for t, kwh in zip(TIMES, KWH, strict=False))
    long = read(lines("Meter,Time,Import kWh", *rows))
    wide = read(table("Time,Flat 1 kWh,Flat 2 kWh,Total kWh", [f"{v},{v},{v * factor}" for v in KWH]))
    for result in (long, wide):
        assert (list(totals(result).values()), noted(result, "do not add up")) == ([24, 24], factor != 2)


@pytest.mark.parametrize("start", ["2024-01-15T00:00", "2024-01-15T00:30"])
def test_a_days_row_is_not_added_to_its_intervals(read, start):
    assert demand_of(read(table("Time,Import kWh", KWH, start) + "2024-01-15,24\n")) == KWH


def test_midnight_written_as_a_bare_date_is_an_interval(read):
    assert demand_of(read(table("Time,Import kWh", KWH * 2).replace(" 00:00", ""))) == KWH * 2


def test_a_total_above_the_headings_is_checked(read):
    assert noted(read("Total,30\n\n" + table("Time,Import kWh", KWH)), "do not add up")


def test_a_constant_column_that_is_not_read_is_named(read):
    assert noted(read(table("Time,Import kWh,Other", [f"{kwh},0.5" for kwh in KWH])), "Not used: 'Other'")


def test_empty_rows_are_not_rows_without_a_meter(read):
    rows = (f"{meter},{time},{kwh}" for meter in "AB" for time, kwh in zip(TIMES, KWH, strict=False))
    assert totals(read(lines("Meter,Time,Import kWh", *rows, ",,", ",,"))) == {"A": 24, "B": 24}


def test_a_title_row_that_mentions_the_metering_point_names_no_homes(read):
    text = "Zählpunkt,Kennzahl,Exportiere ab\n" + table(
        "Zeit,Bezug kWh,Einspeisung kWh", [f"{v},0" for v in KWH]
    )
    assert totals(read(text)) == {"home": 24}


@pytest.mark.parametrize(("start", "count"), [("2024-01-15T00:30", 8), ("2024-01-15T00:00", 49)])
def test_giving_the_unit_does_not_settle_whether_times_are_ends(read, start, count):
    with pytest.raises(QuestionError, match="--label end"):
        read(table("Time,Import", (KWH * 2)[:count], start), unit="kWh")
