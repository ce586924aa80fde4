"""A re-saved table gives the same result as the original, or an error that names the ambiguity."""

import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from tests.support.meter_files import (
    SYDNEY,
    Files,
    demand_of,
    instant,
    lines,
    noted,
    pv_of,
    start_of,
    table,
)

FIRST = datetime.fromisoformat("2024-01-15T11:30")
TIMES = [FIRST + timedelta(minutes=30 * step) for step in range(4)]
DEMAND, PV = [0.25, 1.125, 0.0, 2.0], [0.5, 0.0, 1.75, 0.125]
HEADER = "start,demand_kwh,pv_kwh"


def table_with_times(format_time, header=HEADER):
    return lines(header, *(f"{format_time(t)},{d},{p}" for t, d, p in zip(TIMES, DEMAND, PV, strict=True)))


CLEAN = table_with_times(datetime.isoformat)


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def assert_clean(result):
    assert (demand_of(result), pv_of(result)) == (DEMAND, PV)
    assert start_of(result) == instant("2024-01-15T11:30+11:00")


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows-1252": ("Relevé détaillé\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lines(
        *('"' + row.replace(",", '","').replace(".", ",") + '"' for row in CLEAN.splitlines())
    ),
    "upper case": CLEAN.upper(),
    "padded": CLEAN.replace(",", " , "),
    "titles": "My 6.6 kW system\nFrom,2024-01-15\nTo,2024-01-16\nExported,2024-02-01 09:00\n,,\n" + CLEAN,
    "a dated title": "2024-02-01,report\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "a total": CLEAN + "Total,3.375,2.375\n",
    "a footer": CLEAN + "Printed on 1 February 2024\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "a row of units": table_with_times(datetime.isoformat, "start,demand,pv\n,[kWh],[kWh]"),
    "units in cells": lines(
        "start,demand,pv", *(f"{t},{d} kWh,{p} kWh" for t, d, p in zip(TIMES, DEMAND, PV, strict=True))
    ),
    "newest first": lines(HEADER, *CLEAN.splitlines()[:0:-1]),
    "joined to itself": CLEAN + "\ufeff" + CLEAN,
    "joined to a table with other headings": lines(
        *CLEAN.splitlines()[:3],
        "start,pv_kwh,demand_kwh",
        *(f"{TIMES[n]},{PV[n]},{DEMAND[n]}" for n in (2, 3)),
        "Date,Cost per kWh",
        "2024-01-15,0.31",
    ),
    "joined with its titles": (
        "Time zone,AEDT\nUnit,kWh\n" + table_with_times(datetime.isoformat, "start,load,pv")
    )
    * 2,
    "each line in one cell": lines(*(f'"{row}"' for row in CLEAN.splitlines())),
    "each line in the first of three cells": CLEAN.replace("\n", ";;\n"),
    "each line in column A": workbook(Data=[[row] for row in CLEAN.splitlines()]),
    "row numbers": lines(*(f"{n or 'id'},{row}" for n, row in enumerate(CLEAN.splitlines()))),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"a.csv": CLEAN, "README.txt": "Thank you.", "__MACOSX/._a.csv": "\0"}),
    "a zip of two halves": zipped(
        a=lines(*CLEAN.splitlines()[:3]), b=gzip.compress(lines(HEADER, *CLEAN.splitlines()[3:]).encode())
    ),
    "date cells": workbook(
        About=[["Thank you."]], Data=[["Usage"], [], HEADER.split(","), *zip(TIMES, DEMAND, PV, strict=True)]
    ),
    "date and time cells": workbook(
        Data=[
            ["Date", "Time", "Demand (kWh)", "PV (kWh)"],
            *((t.date(), t.time(), d, p) for t, d, p in zip(TIMES, DEMAND, PV, strict=True)),
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_resaved_table_reads_like_the_clean_one(files, form):
    assert_clean(files.read(FORMS[form]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.000", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H.%M",
        "%d-%b-%y %H:%M", '"%B %d, %Y %I:%M%p"', '"%a, %d %b %Y %H:%M:%S +1100"', "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S", "%d/%m/%y %H:%M", "%Y-%m-%d %H:%M AEDT", "%d janv. %Y %Hh%M", "%Y-%m-%dT%H:%M+11",
    ],
)  # fmt: skip
def test_dates_may_be_spelt_in_any_usual_way(files, spelling):
    assert_clean(files.read(table_with_times(lambda time: f"{time:{spelling}}")))


@pytest.mark.parametrize(
    "format_time",
    [
        lambda time: int(time.timestamp()),
        lambda time: int(time.timestamp() * 1000),
        lambda time: f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.0000000Z",
        lambda time: (time.replace(tzinfo=None) - datetime.fromisoformat("1899-12-30")) / timedelta(days=1),
    ],
    ids=["unix", "unix ms", "utc", "spreadsheet serial"],
)
def test_times_may_be_numbers_or_utc(files, format_time):
    assert_clean(
        files.read(table_with_times(lambda time: format_time(time.replace(tzinfo=ZoneInfo(SYDNEY)))))
    )


def test_one_day_that_could_be_two_asks_for_the_order(files):
    text = table("time,demand_kwh", [1, 2], start="2024-04-03T00:00", spelling="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"03/04/2024.*--date-order"):
        files.read(text)
    assert start_of(files.read(text, date_order="dmy")) == instant("2024-04-03T00:00+11:00")
    assert start_of(files.read(text, date_order="mdy")) == instant("2024-03-04T00:00+11:00")


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y-%m-%d %H:%M"])
def test_days_that_follow_one_another_settle_the_order(files, spelling):
    text = table("time,demand_kwh", [1, 0] * 48, start="2024-04-03T00:00", spelling=spelling)
    assert start_of(files.read(text)) == instant("2024-04-03T00:00+11:00")


def test_a_thousands_mark_is_told_from_a_decimal_mark(files):
    assert demand_of(files.read(table("time,Consumed (Wh)", ['"1,049"', 510]))) == [1.049, 0.51]
    assert demand_of(files.read("time;Bezug (Wh)\n2024-01-15 00:00;1.049\n2024-01-15 00:30;510")) == [
        1.049,
        0.51,
    ]
    doubtful = table("time,demand_kwh", ['"1,049"', '"2,510"'])
    with pytest.raises(InputError, match="--decimal"):
        files.read(doubtful)
    assert demand_of(files.read(doubtful, decimal="comma")) == [1.049, 2.51]


@pytest.mark.parametrize("word", ["", "unavailable", "unknown", "null", "NaN", "N/A", "-", "#DIV/0!"])
def test_not_a_number_is_missing_and_never_zero(files, word):
    result = files.read(table("time,demand_kwh", [1, word, 0]))
    assert demand_of(result) == [1, None, 0]
    assert noted(result, "gap")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-01-15T13:30,about 1,0", "row 6: 'about 1' in column 'demand_kwh' is not a number"),
        ('2024-01-15T13:30,"1,5",0', "row 6: '1,5' .* decimal point"),
        ("2024-01-15T13:30,1e400,0", "row 6: '1e400'"),
        ("2024-02-30T13:30,1,0", "row 6: '2024-02-30T13:30' is not a date"),
        ("2024-01-15T25:00,1,0", "row 6: .* is not a date"),
        ("2024-01-15T13:30,1,5,0,5", "row 6: it has 5 cells"),
        ("2024-01-15T13:30+11:00,1,0", "row 6: .* UTC offset"),
        ('2024-01-15T13:30,1,"0\n2024-01-15T14:00,1,0', "row 6: a quotation mark"),
    ],
)
def test_a_bad_row_is_named(files, row, message):
    with pytest.raises(InputError, match=message):
        files.read(CLEAN + row + "\n")


def test_short_undated_and_1970_rows_are_reported(files):
    result = files.read(CLEAN + lines("2024-01-15T13:30,1", ",7,7", "1970-01-01T00:00,7,7"))
    assert (demand_of(result), pv_of(result)) == ([*DEMAND, 1], [*PV, None])
    assert all(noted(result, row) for row in ("row 6", "row 7", "row 8"))


def test_too_many_kinds_of_table_are_refused(files):
    text = "".join(table(f"time,load {number} kWh", [1, 0]) for number in range(11))
    with pytest.raises(InputError, match="row 4: a table with other headings"):
        files.read(text)


def test_one_part_of_a_zip_can_be_chosen(files):
    packed = zipped(anna=CLEAN, ben=table_with_times(datetime.isoformat, HEADER).replace(",0.", ",3."))
    with pytest.raises(InputError, match="--part"):
        files.read(packed)
    assert_clean(files.read(packed, part="anna"))
    with pytest.raises(InputError, match="'anna', 'ben'"):
        files.read(packed, part="carl")


@given(
    st.sampled_from(sorted(FORMS)), st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=3)), max_size=4)
)
def test_damage_gives_a_result_or_a_message(tmp_path_factory, form, damage):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    for share, junk in damage:
        place = int(share * len(content))
        content = content[:place] + junk + content[place + 1 :]
    try:
        assert Files(tmp_path_factory.mktemp("damaged")).read(content).homes
    except InputError as error:
        assert "export-0" in str(error)
