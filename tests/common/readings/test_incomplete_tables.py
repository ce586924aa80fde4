from zoneinfo import ZoneInfo

import pytest

from common.days import Calendar
from common.errors import InputError
from common.readings import read_meter_files
from tests.support.community_files import edc_csv, generated_meters

PRAGUE = Calendar(ZoneInfo("Europe/Prague"), 15)


def test_an_edc_meter_without_its_out_column_gets_a_note(tmp_path):
    rows = (line.split(";") for line in edc_csv(generated_meters(96)).decode().splitlines())
    (path := tmp_path / "edc.csv").write_text("\n".join(";".join(row[:4] + row[5:]) for row in rows))
    assert "no OUT column" in " ".join(read_meter_files([path], PRAGUE).notes)


def test_a_long_row_that_only_its_duration_marks_is_refused(tmp_path):
    rows = [f"2025-06-02 {n // 4:02}:{n % 4 * 15:02},15,0.{n % 7 + 1}" for n in range(96)]
    (path := tmp_path / "a.csv").write_text("\n".join(["Start,Duration,Import kWh", *rows]))
    assert read_meter_files([path], PRAGUE).homes
    path.write_text(path.read_text() + "\n2025-06-02 00:00,1440,38")
    with pytest.raises(InputError, match=r"row 98 .* Delete the rows that sum up"):
        read_meter_files([path], PRAGUE)
