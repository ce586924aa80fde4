"""Units, signs, counters and resampling."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import InputError
from tests.support.meter_files import Files, demand_of, lines, noted, only_home, pv_of, table


@pytest.mark.parametrize(
    ("unit", "value"), [("kWh", 0.5), ("Wh", 500), ("kW", 1), ("W", 1000), ("MWh", 0.0005)]
)
def test_the_unit_comes_from_the_heading_or_the_option(files, unit, value):
    assert demand_of(files.read(table(f"time,Load ({unit})", [value, 0]))) == [0.5, 0]
    assert demand_of(files.read(table("time,Load", [value, 0]), unit=unit)) == [0.5, 0]


def test_a_space_does_not_turn_kilowatt_hours_into_watt_hours(files):
    assert demand_of(files.read(table("time,Load (K Wh)", [0.5, 0]))) == [0.5, 0]


def test_no_unit_is_not_guessed(files):
    with pytest.raises(InputError, match=r"unit of 'Load'.*--unit"):
        files.read("My 5 kW system\n" + table("time,Load", [1, 0]))


@pytest.mark.parametrize(("heading", "values"), [("load_kw", [900, 400, 700]), ("load_w", [0.9, 0.4, 0.7])])
def test_an_implausible_size_is_flagged(files, heading, values):
    assert noted(files.read(table(f"time,{heading}", values)), "implausible")


def test_a_signed_column_is_split_before_it_is_resampled(files):
    result = files.read(table("time,grid_kwh", [1, -0.25, -2, -1], start="2024-01-15T12:00", minutes=15))
    assert (demand_of(result), pv_of(result), only_home(result).net_metered) == ([1, 0], [0.25, 3], True)


def test_negative_nights_ask_for_the_sign(files):
    text = table("time,net_kwh", [-1, -2, 0.5])
    with pytest.raises(InputError, match="--sign export-positive"):
        files.read(text)
    result = files.read(text, sign="export-positive")
    assert (demand_of(result), pv_of(result)) == ([1, 2, 0], [0, 0, 0.5])


def test_phases_cancel_one_another(files):
    header = "time,Grid L1 (W),Grid L2 (W),Grid L3 (W)"
    result = files.read(
        table(header, ["-113,-164,31"] * 2, start="2024-01-15T12:00", minutes=60), slot_minutes=60
    )
    assert (demand_of(result), pv_of(result)) == ([0, 0], [0.246, 0.246])


def test_export_written_as_negative_and_an_inverters_own_use(files):
    assert pv_of(files.read(table("time,import_kwh,export_kwh", ["1,0", "0,-2"]))) == [0, 2]
    result = files.read(table("time,demand_kwh,pv_kwh", ["1,-0.01", "0,2"]))
    assert (demand_of(result), pv_of(result)) == ([1.01, 0], [0, 2])


def test_pv_at_night_points_to_the_time_zone(files):
    assert noted(files.read(table("time,pv_kwh", [2, 1] + [0] * 44 + [1, 2])), "falls at night")
    assert not noted(files.read(table("time,pv_kwh", [0] * 22 + [1, 2, 2, 1] + [0] * 22)), "falls at night")


@pytest.mark.parametrize(
    ("readings", "energy", "note"),
    [
        ([13423.7, 0, 13423.8], [0.05, 0.05], "glitch"),
        ([5000, 5001, 4860, 5003, 5004], [1, 1, 1, 1], "glitch"),
        ([5000, 5001, 99999, 5003, 5004], [1, 1, 1, 1], "glitch"),
        ([5000, 5001, 5020, 5003, 5004], [1, 1, 1, 1], "glitch"),
        ([5000, 5001, 0, 0, 5004], [1, 1, 1, 1], "glitch"),
        ([5000, 5001, "unavailable", 5003], [1, 1, 1], "bridged"),
        ([5000, 5001, 0.5, 1.5, 2.5], [1, 0.5, 1, 1], "reset"),
        ([5000, 5001, 9000, 9001], [1, None, 1], "--max-kw"),
        ([5000, 5001, 3000, 3001], [1, None, 1], "--max-kw"),
    ],
)
def test_a_counters_faults_neither_add_nor_hide_energy(files, readings, energy, note):
    result = files.read(table("time,import_kwh", readings))
    assert demand_of(result) == energy
    assert noted(result, note)


def test_a_daily_counter_starts_again(files):
    assert (
        pv_of(files.read(table("time,Yield today (kWh)", [0, 1, 2, 3, 0, 1, 2, 3, 4])))
        == [1, 1, 1, 0] + [1] * 4
    )


def test_a_still_counter_is_known_by_its_neighbour(files):
    result = files.read(table("time,import_kwh,export_kwh", ["5000,3.2", "5001,3.2", "5002,3.2"]))
    assert (demand_of(result), pv_of(result)) == ([1, 1], [0, 0])


def test_what_may_be_a_counter_is_asked_about(files):
    text = table("time,import_kwh", [10, 10.5, 11])
    with pytest.raises(InputError, match="--values counter or --values interval"):
        files.read(text)
    assert demand_of(files.read(text, values="counter")) == [0.5, 0.5]
    assert demand_of(files.read(text, values="interval")) == [10, 10.5, 11]
    assert demand_of(files.read(table("time,import_kwh", [0.1, 0.2, 0.3]))) == [0.1, 0.2, 0.3]


@given(
    st.lists(st.integers(0, 3000), min_size=2, max_size=40),
    st.sampled_from([1, 5, 7, 10, 15, 20, 30, 60, 120, 1440]),
    st.sampled_from([5, 15, 30, 60]),
    st.sampled_from(["2024-01-15T00:00", "2024-01-15T09:13"]),
)
def test_resampling_conserves_energy(tmp_path_factory, watt_hours, minutes, slot_minutes, start):
    text = table("start,demand_wh", watt_hours, start=start, minutes=minutes)
    result = Files(tmp_path_factory.mktemp("slots")).read(text, slot_minutes=slot_minutes, values="interval")
    assert only_home(result).demand_kwh.total() == pytest.approx(sum(watt_hours) / 1000)
    assert None not in demand_of(result)


def test_a_meter_may_change_its_interval(files):
    hourly = table("start,demand_kwh", [2] * 24, minutes=60)
    finer = table("", [0.5] * 96, start="2024-01-16T00:00", minutes=15)
    assert demand_of(files.read(hourly + finer)) == [1] * 96


def test_a_missing_row_is_a_gap_and_an_incomplete_slot_is_missing(files):
    rows = table("start,demand_kwh", [1] * 8, minutes=15).splitlines()
    result = files.read(lines(*rows[:3], *rows[4:]))
    assert demand_of(result) == [2, None, 2, 2]
    assert noted(result, "2024-01-15 00:30, 1.000 kWh")


def test_duplicates_count_once_and_are_reported(files):
    text = table("start,demand_kwh", [1, 2, 0])
    result = files.read(text + lines("2024-01-15 00:00,1", "2024-01-15 00:30,3"))
    assert demand_of(result) == [1, 3, 0]
    assert noted(result, "counts once")
    assert noted(result, "the later in the file")


def test_notes_stay_few_however_many_homes_have_gaps(files):
    rows = [
        f"h{home},2024-01-15 0{hour}:00,{'' if hour == 1 else 1},0"
        for home in range(200)
        for hour in range(3)
    ]
    (note,) = files.read(lines("home,start,demand_kwh,pv_kwh", *rows)).notes
    assert "400 cases" in note
