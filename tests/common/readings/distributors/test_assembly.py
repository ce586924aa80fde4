"""Combines deliveries that overlap, correct one another, or hold different parts of a meter's energy."""

from dataclasses import replace
from itertools import permutations

import pytest

from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings import Quality, read_meter_files
from tests.support.community_files import START, Meter, eda_workbook, edc_csv, plain_csv, sdat_xml, zipped
from tests.support.meter_files import Files, instant, lines, noted, only_home, values_of

FIRST = Meter("1", [1.0] * 4, [0.5] * 4)
CORRECTED = Meter("1", [2.0] * 4, [0.25] * 4)
HALF_PAST = "2025-06-02T00:30+02:00"


@pytest.fixture
def read(tmp_path):
    files = Files(tmp_path)
    return lambda *contents, slot_minutes=15: read_meter_files(
        list(map(files.write, contents)), Calendar(zone_named("Europe/Zurich"), slot_minutes)
    )


def test_the_newest_creation_wins_in_any_order_as_files_or_in_a_zip(read):
    older, newer = "2025-06-03T05:00:00Z", "2025-06-09T05:00:00Z"
    for order in permutations([sdat_xml([FIRST], START, older), sdat_xml([CORRECTED], HALF_PAST, newer)]):
        for result in (read(*order), read(zipped(order))):
            home = only_home(result)
            assert values_of(home.demand_kwh) == [1, 1, 2, 2, 2, 2]
            assert values_of(home.taken_kwh) == [0.5, 0.5, 0.25, 0.25, 0.25, 0.25]
            assert list(home.created_at.values) == [instant(older)] * 2 + [instant(newer)] * 4
            assert noted(result, "A newer delivery corrects a value")


@pytest.mark.parametrize("products", [("total", "local"), ("total", "rest"), ("local", "rest")])
def test_any_two_products_in_separate_files_give_the_import_and_the_energy_taken(read, products):
    home = only_home(read(*(sdat_xml([CORRECTED], products=[product]) for product in products)))
    assert (values_of(home.demand_kwh), values_of(home.taken_kwh)) == ([2] * 4, [0.25] * 4)


def test_a_final_value_beats_a_provisional_one_in_any_order(read):
    for order in permutations([eda_workbook([replace(FIRST, quality=[3] * 4)]), eda_workbook([CORRECTED])]):
        home = only_home(read(*order))
        assert (values_of(home.taken_kwh), set(home.quality)) == ([0.25] * 4, {Quality.MEASURED})


def test_without_a_creation_time_the_last_file_wins_with_a_note(read):
    result = read(edc_csv([FIRST]), edc_csv([CORRECTED], HALF_PAST))
    assert values_of(only_home(result).taken_kwh) == [0.5, 0.5, 0.25, 0.25, 0.25, 0.25]
    assert noted(result, "the file read last is used")
    assert not read(edc_csv([FIRST]), edc_csv([FIRST], HALF_PAST)).notes


def test_one_file_may_not_contradict_itself(read):
    with pytest.raises(InputError, match="two different values for the import of '1' at 2025-06-02 00:00"):
        read(plain_csv([FIRST, CORRECTED]))


def test_an_hours_value_is_not_added_to_its_quarter_hours(read):
    hourly = sdat_xml([Meter("1", [9.0, 8.0], [0, 0])], products=["total"]).replace(b">15<", b">60<")
    result = read(hourly, sdat_xml([FIRST]))
    assert values_of(only_home(result).demand_kwh) == [1] * 4 + [2] * 4
    assert noted(result, "spans finer ones")


def test_a_slot_that_lacks_a_quarter_hour_is_missing(read):
    result = read(edc_csv([FIRST], "2025-06-02T00:15+02:00"), slot_minutes=30)
    assert values_of(only_home(result).taken_kwh) == [None, 1, None]
    assert noted(result, "incomplete")


def test_implausible_allocations_are_reported(read):
    result = read(plain_csv([Meter("1", [1, 1, 1], [0.5, -0.5, 1.5])]))
    assert values_of(only_home(result).taken_kwh) == [0.5, None, 1.5]
    assert noted(result, "negative energy")
    assert noted(result, "does not fit the measured energy")


def test_a_general_table_may_hold_other_days_of_a_delivered_meter(read):
    earlier = lines("meter,start,import_kwh", "1,2025-06-01 23:30,4", "1,2025-06-01 23:45,0")
    home = only_home(read(eda_workbook([replace(FIRST, quality=[3] * 4)]), earlier))
    assert values_of(home.demand_kwh) == [4, 0, 1, 1, 1, 1]
    assert values_of(home.taken_kwh) == [None, None, 0.5, 0.5, 0.5, 0.5]
    assert list(home.quality) == [1, 1, 3, 3, 3, 3]


def test_a_wrong_year_is_refused_before_memory_is_spent(read):
    with pytest.raises(InputError, match="more than the limit"):
        read(edc_csv([FIRST]), edc_csv([FIRST], "2095-06-02T00:00+02:00"))
