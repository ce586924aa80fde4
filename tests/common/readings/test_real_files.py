"""Checks public exports against totals that were computed independently of the reader."""

import json

import pytest

from common.days import Calendar, zone_named
from common.readings import ReadOptions, read_meter_file, read_price_file
from tests.support.meter_files import SYDNEY, instant, noted, only_home, values_of


def read(shared, name, zone=SYDNEY):
    return read_meter_file(shared / name, Calendar(zone_named(zone)))


@pytest.mark.parametrize(
    ("name", "zone", "totals"),
    [
        ("ausgrid-wide.csv", SYDNEY, [76.935, 29.775]),
        ("enphase.csv", "America/New_York", [10_014.152, 10_254.891]),
        ("enphase.csv", "Europe/Amsterdam", [10_014.152, 10_254.891]),
        ("fluvius-nl.csv", "Europe/Brussels", [18.192, 0]),
        ("green-button.xml", "America/New_York", [199.563, 0]),
        ("nem12/Example_NEM12_month_solar.csv", SYDNEY, [270.738, 589.172]),
        ("nem12/Example_NEM12_multiple_meters.csv", SYDNEY, [21.12, 1.92, 0, 3.84]),
        ("nem12/Example_NEM12_missing_header.csv", SYDNEY, [53.328, 0]),
    ],
)
def test_totals(shared, name, zone, totals):
    homes = read(shared, f"meter-files/{name}", zone).homes.values()
    assert [s.total() for home in homes for s in (home.demand_kwh, home.pv_kwh)] == pytest.approx(totals)


def test_home_assistants_dips_add_nothing(shared):
    result = read(shared, "meter-files/home-assistant-history.csv", "Europe/Amsterdam")
    assert only_home(result).pv_kwh.total() == pytest.approx(3862.0, abs=0.1)
    assert noted(result, "glitch, which is ignored (4 cases")


def test_every_nem12_example_reads_and_the_short_row_is_named(shared):
    results = {path.stem: read(shared, path) for path in (shared / "meter-files/nem12").glob("Example*")}
    assert len(results) == 14
    assert noted(results["Example_NEM12_incomplete_interval"], "row 3")


def test_the_ausgrid_year_has_no_gaps(shared):
    homes = read(shared, "data/ausgrid-2012-13.csv.gz").homes
    assert (len(homes), next(iter(homes))) == (53, "13")
    assert {len(list(home.demand_kwh.known())) for home in homes.values()} == {365 * 48}


@pytest.mark.parametrize(
    ("name", "start", "slots", "first"),
    [
        ("DATA201501_NSW1.csv", "2015-01-01T00:00+10:00", 31 * 48, 4.806),
        ("single_area_15min.json", "2025-05-06T22:00Z", 48, 2.234),
    ],
)
def test_prices(shared, name, start, slots, first):
    series = read_price_file(shared / "prices" / name, Calendar(zone_named(SYDNEY))).cents_per_kwh
    assert (series.start, len(list(series.known()))) == (instant(start), slots)
    assert series.values[0] == pytest.approx(first)


@pytest.mark.parametrize("folder", ["allocation/files", "awkward/more-files"])
def test_every_distributors_file_reads_as_expected(shared, folder):
    for name, expected in json.loads((shared / folder / "expected.json").read_text()).items():
        homes = read(shared, f"{folder}/{name}", expected["timezone"]).homes
        assert len(homes) == expected["homes"], name
        assert {home.demand_kwh.start for home in homes.values()} == {instant(expected["first_start"])}, name
        totals = [sum(getattr(h, side).total() for h in homes.values()) for side in ("demand_kwh", "pv_kwh")]
        assert totals == pytest.approx([expected["import_kwh"], expected["export_kwh"]], abs=5e-4), name
        for meter, figures in expected.get("meters", {}).items():
            for figure, kwh in figures.items():
                field = {"import_kwh": "demand_kwh", "export_kwh": "pv_kwh"}.get(figure, figure)
                assert getattr(homes[meter], field).total() == pytest.approx(kwh, abs=5e-4), (name, meter)


def test_every_awkward_meter_file_reads_as_expected(shared):
    folder = shared / "awkward/files"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if "homes" not in expected:
            continue
        options = ReadOptions(unit="kWh" if name == "counter-beside-interval.csv" else None)
        home = only_home(
            read_meter_file(folder / name, Calendar(zone_named(expected["timezone"]), 15), options)
        )
        totals = [home.demand_kwh.total(), home.pv_kwh.total()]
        assert totals == pytest.approx([expected["import_kwh"], expected["export_kwh"]]), name
        assert home.demand_kwh.start == instant(expected["first_start"]), name
        assert None not in values_of(home.demand_kwh) + values_of(home.pv_kwh), name
