"""Reads generated files in each distributor's format, with the oddities that each format has."""

import io
from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest

from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings import Quality, QuestionError, output
from tests.support.community_files import (
    START,
    consumption_record,
    eda_rows,
    eda_workbook,
    edc_csv,
    generated_meters,
    mscons,
    plain_csv,
    sdat_xml,
    workbook,
    zipped,
)
from tests.support.meter_files import Files, instant, lines, noted, values_of

VIENNA = "Europe/Vienna"
METERS = generated_meters(8)
CONSUMER, _, PRODUCER = METERS
WRITERS = {
    "EDA before 2024": partial(eda_workbook, form="old"),
    "EDA since 2024": eda_workbook,
    "eegfaktura": partial(eda_workbook, form="eegfaktura"),
    "ConsumptionRecord": lambda meters, start: zipped(consumption_record(m, start) for m in meters),
    "EDC": edc_csv,
    "SDAT": sdat_xml,
    "MSCONS": mscons,
    "plain": plain_csv,
}


@pytest.fixture
def read(tmp_path):
    return partial(Files(tmp_path).read, zone=VIENNA, slot_minutes=15)


def report(rows):
    return workbook({"Energiedaten": rows})


@pytest.mark.parametrize("start", [START, "2025-03-30T00:00+01:00", "2025-10-26T00:00+02:00"])
@pytest.mark.parametrize("form", WRITERS)
def test_every_value_is_read_exactly_also_when_the_clocks_change(read, form, start):
    meters = generated_meters(20)
    result = read(WRITERS[form](meters, start))
    assert list(result.homes) == [meter.name for meter in meters]
    for meter, home in zip(meters, result.homes.values(), strict=True):
        measured, shared = (
            (home.pv_kwh, home.given_kwh) if meter.produces else (home.demand_kwh, home.taken_kwh)
        )
        assert (measured.start, list(measured.values)) == (instant(start), meter.kwh)
        assert shared is None if form == "MSCONS" else list(shared.values) == meter.shared_kwh
    assert form == "MSCONS" or not result.notes


@pytest.mark.parametrize("form", ["EDA since 2024", "ConsumptionRecord", "SDAT", "MSCONS", "plain"])
def test_a_slot_has_the_quality_of_its_least_certain_quarter_hour(read, form):
    meter = replace(PRODUCER, quality=[1, 1, 1, 2, 3, 2, 1, 1])
    home = read(WRITERS[form]([meter], START), slot_minutes=30).homes[meter.name]
    assert list(home.quality) == [
        Quality.MEASURED,
        Quality.SUBSTITUTED,
        Quality.PROVISIONAL,
        Quality.MEASURED,
    ]
    assert home.pv_kwh.values[1] == pytest.approx(meter.kwh[2] + meter.kwh[3])


@pytest.mark.parametrize("form", [form for form in WRITERS if form != "plain"])
def test_one_meter_may_have_both_directions_and_is_not_netted(read, form):
    (home,) = read(WRITERS[form]([CONSUMER, replace(PRODUCER, name=CONSUMER.name)], START)).homes.values()
    assert (values_of(home.demand_kwh), values_of(home.pv_kwh), home.lacks) == (
        CONSUMER.kwh,
        PRODUCER.kwh,
        None,
    )


def test_eda_times_may_be_text_or_inexact_dates_and_rows_may_be_short(read):
    rows = eda_rows(METERS, form="eegfaktura")
    rows[6][0] = eda_rows(METERS)[7][0] - timedelta(milliseconds=3)
    del rows[8][4:]
    homes = read(report([*rows, [], [None]])).homes
    assert values_of(homes[CONSUMER.name].taken_kwh) == CONSUMER.shared_kwh
    assert values_of(homes[PRODUCER.name].pv_kwh) == [*PRODUCER.kwh[:2], None, *PRODUCER.kwh[3:]]


def test_an_eda_report_that_spans_8_april_2024_changes_its_rule_for_energy_given(read):
    old, new = eda_rows([PRODUCER], form="old"), eda_rows([PRODUCER])
    rows = [
        [*n, None if number > 10 else o[1]]
        for number, (n, o) in enumerate(zip(new[1:], old[1:], strict=True), 1)
    ]
    for row in rows[6:10]:
        row[3:7] = [None] * 4
    del rows[5]
    assert values_of(read(report(rows)).homes[PRODUCER.name].given_kwh) == PRODUCER.shared_kwh


def test_the_repeated_hour_given_once_keeps_its_total(read):
    (meter, _) = generated_meters(20, consumers=1)
    rows = eda_rows([meter], "2025-10-26T00:00+02:00", "eegfaktura")
    del rows[18:22]
    result = read(report(rows))
    assert result.homes[meter.name].demand_kwh.total() == pytest.approx(sum(meter.kwh[:12] + meter.kwh[16:]))
    assert noted(result, "given once")


def test_rows_for_the_skipped_hour_must_hold_no_energy(read):
    text = lines(
        "Datum;Cas od;Cas do;IN-1-D;OUT-1-D", "30.03.2025;01:45;02:00;1;1", "30.03.2025;02:00;02:15;0;0"
    )
    assert values_of(read(text).homes["1"].pv_kwh) == [1]
    with pytest.raises(InputError, match="a time that the clocks skipped"):
        read(text.replace(";0;0", ";2;2"))


def test_eda_sums_and_total_columns_are_checked(read):
    rows = eda_rows(METERS, form="old")
    assert noted(read(report(rows[:-1])), "do not add up")
    assert noted(read(report([row[:1] + row[4:] for row in rows])), "'TOTAL'")


@pytest.mark.parametrize(
    ("row", "column", "cell", "message"),
    [
        (5, 1, "Peer-to-Peer Bezug [KWH]", "the Metercode 'Peer-to-Peer Bezug .KWH.' is unknown"),
        (3, 3, "GENERATION", "column 4: .* Energy direction CONSUMPTION"),
        (8, 0, "Summe", "row 9: 'Summe' is not a date"),
        (8, 1, "viel", "row 9: 'viel' is not a number"),
        (8, 2, "L4", "row 9: the quality 'L4'"),
    ],
)
def test_an_eda_cell_of_unknown_meaning_is_refused_by_name(read, row, column, cell, message):
    rows = eda_rows(METERS)
    rows[row][column] = cell
    with pytest.raises(InputError, match=message):
        read(report(rows))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (consumption_record(CONSUMER).replace(b"G.02", b"G.09"), "MeterCode '1-1:2.9.0 G.09' is unknown"),
        (consumption_record(CONSUMER).replace(b"KWH", b"MWH"), "the unit KWH"),
        (edc_csv(METERS).replace(b"00:00;00:15", b"00:00;01:00"), "row 2: it is not a quarter-hour"),
        (edc_csv(METERS).replace(b"-D\r", b"-D;Celkem\r"), "the heading 'Celkem'"),
        (edc_csv(METERS).replace(b";\r", b";7\r"), "row 2: a number stands in a column without a heading"),
        (sdat_xml(METERS, status=1), "cancels an earlier delivery"),
        (sdat_xml(METERS, products=["local"]), "read all the files together"),
        (mscons(METERS).partition(b"UNT")[0], "cut short"),
        (mscons(METERS).replace(b"UNS+D'", b""), "has 34 segments, but states 35"),
        (mscons(METERS).replace(b"QTY+220", b"QTY+999"), "a known status"),
        (plain_csv(METERS).replace(b"quality", b"price"), "the column 'price' is unknown"),
        (plain_csv(METERS).replace(b"measured", b"good"), "row 2: the quality 'good'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_accounted_for_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_mscons_may_have_line_breaks_a_decimal_comma_and_unusable_values(read):
    content = mscons([CONSUMER]).replace(b"'", b"'\r\n").replace(b":0.", b":0,").replace(b"UNA:+.", b"UNA:+,")
    home = read(content.replace(b"QTY+220", b"QTY+20", 2).replace(b"QTY+20", b"QTY+220", 1)).homes[
        CONSUMER.name
    ]
    assert values_of(home.demand_kwh) == [CONSUMER.kwh[0], None, *CONSUMER.kwh[2:]]


def test_a_plain_table_from_a_spreadsheet_asks_for_the_order_of_its_dates(read):
    text = lines(
        "Meter;Start;Import_kWh;Taken_kWh", "7;02/06/2025 00:00;0,5;0,25", "7;02/06/2025 00:15;1;", ";;;"
    )
    with pytest.raises(QuestionError, match="--date-order dmy"):
        read(text)
    taken = read(text, date_order="dmy").homes["7"].taken_kwh
    assert (taken.start, values_of(taken)) == (instant(START), [0.25, None])


def test_the_summary_shows_the_allocation_and_the_csv_keeps_its_columns(read):
    result = read(eda_workbook([replace(CONSUMER, quality=[3, 3, 2, 1, 1, 1, 1, 1]), PRODUCER]))
    summary, csv, calendar = io.StringIO(), io.StringIO(), Calendar(zone_named(VIENNA), 15)
    output.write_meter_summary(result, calendar, summary)
    output.write_meter_csv(result, calendar, csv)
    heading, first, *_ = (" ".join(line.split()) for line in summary.getvalue().splitlines())
    assert heading.endswith("Taken kWh Given kWh Quality")
    assert first.endswith(f"{sum(CONSUMER.shared_kwh):.3f} - 1 slot substituted, 2 slots provisional")
    assert csv.getvalue().splitlines()[1] == f"{CONSUMER.name},2025-06-02T00:00:00+02:00,{CONSUMER.kwh[0]},0"
