import pytest

from common.errors import InputError
from tests.support.meter_files import demand_of, instant, lines, noted, pv_of, start_of

HEADER = "100,NEM12,202401170900,MDP,RETAILER"


def channel(suffix, unit="kWh", minutes=30, nmi="4100000001"):
    return f"200,{nmi},E1B1,1,{suffix},N1,METER1,{unit},{minutes},"


def day(value, date="20240115", count=48, quality="A"):
    return f"300,{date},{','.join([str(value)] * count)},{quality},,,20240117090000,"


SOLAR = lines(
    HEADER,
    *(channel("E1"), day(1.125)),
    *(channel("E2", "WH", 15), day(100, count=96)),
    *(channel("B1"), day(0.5)),
    *(channel("Q1", "kVArh"), day(9)),
    "900",
)


@pytest.mark.parametrize(
    "text",
    [SOLAR, SOLAR.partition("\n")[2], SOLAR.lower(), SOLAR.replace(",", ";").replace(".", ",")],
    ids=["clean", "no header", "lower case", "decimal commas"],
)
def test_import_channels_are_added_and_reactive_ones_left_out(files, text):
    result = files.read(text)
    assert (demand_of(result), pv_of(result)) == ([1.325] * 48, [0.5] * 48)
    assert noted(result, "Not used: 'Q1")


@pytest.mark.parametrize(("zone", "offset"), [("Australia/Sydney", "+10:00"), ("Australia/Perth", "+08:00")])
def test_times_are_standard_time_even_in_summer(files, zone, offset):
    assert start_of(files.read(SOLAR, zone)) == instant(f"2024-01-15T00:00{offset}")


def test_each_nmi_is_a_home(files):
    text = lines(HEADER, channel("E1", nmi="B"), day(1), channel("B1", nmi="A"), day(2))
    totals = {name: (h.demand_kwh.total(), h.pv_kwh.total()) for name, h in files.read(text).homes.items()}
    assert list(totals.items()) == [("B", (48, 0)), ("A", (0, 96))]


def test_a_short_row_is_named_and_its_day_is_missing(files):
    first = (channel("E1"), day(1, count=47), day(1, "20240116"))
    result = files.read(lines(HEADER, *first, channel("E2"), day(1), day(1, "20240116")))
    assert demand_of(result) == [None] * 48 + [2] * 48
    assert noted(result, "row 3, with 47 values instead of 48")


def test_null_quality_is_missing_and_estimates_are_reported(files):
    result = files.read(lines(HEADER, channel("E1"), day(1, quality="V"), "400,1,2,N,,", "400,3,48,S14,1,"))
    assert demand_of(result) == [None] * 2 + [1] * 46
    assert noted(result, "estimated")


def test_a_day_sent_again_replaces_the_first(files):
    result = files.read(lines(channel("E1"), day(1), "900", channel("E1"), day(2), "900"))
    assert demand_of(result) == [2] * 48
    assert noted(result, "the later in the file")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([day(1)], "row 2: this 300 record has no 200"),
        ([channel("E1", minutes=7), day(1)], "row 2: '7' is not an interval"),
        ([channel("E1"), day(1, "20241315")], "row 3: '20241315' is not a date"),
        ([channel("E1"), day("x")], "row 3: 'x' is not a number"),
        ([channel("E1"), day(1), "400,1,49,A"], "row 4: .* from 1 to 48"),
        ([channel("E1"), day(1)[1:]], "row 3: .* instead of 300"),
        ([channel("E1", minutes=15), day(1)], "no usable readings.*row 3, with 48 values instead of 96"),
        ([channel("E1", unit=""), day(1)], "--unit"),
        (["100,NEM13"], "NEM13"),
    ],
)
def test_a_broken_record_is_named(files, rows, message):
    with pytest.raises(InputError, match=message):
        files.read(lines(HEADER, *rows))


def test_a_spreadsheet_may_write_the_codes_with_decimals(files):
    day = ",".join(["300.00", "20240115.00", *["1.000"] * 48, "V"])
    result = files.read(lines("200.00,41.00,E1,1.00,E1,N1,M,kWh,30.00,", day, "400.00,1.00,2.00,N"))
    assert (list(result.homes), demand_of(result)) == (["41"], [None] * 2 + [1] * 46)
