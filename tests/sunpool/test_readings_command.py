import subprocess
import sys

import pytest

from tests.support.meter_files import lines, table


@pytest.fixture
def sunpool(tmp_path):
    def run(command, content, *options):
        (path := tmp_path / "export.csv").write_text(content)
        arguments = [
            sys.executable,
            "-m",
            "sunpool",
            command,
            path,
            "--timezone",
            "Australia/Sydney",
            *options,
        ]
        return subprocess.run(arguments, capture_output=True, text=True, check=False)

    return run


def test_csv_alone_is_on_standard_output_and_reads_back_the_same(sunpool):
    rows = ("01:00,1000", "02:00,", "02:00,1", "03:00,0")
    text = lines("home,time,Usage (Wh)", *(f'"=1+1, \x1b[31m",2025-04-06 {row}' for row in rows))
    first = sunpool("readings", text, "--csv", "--slot-minutes", "60")
    name = '"\'=1+1, \\x1b[31m"'
    assert first.stdout == lines(
        "home,start,demand_kwh,pv_kwh",
        f"{name},2025-04-06T01:00:00+11:00,1,0",
        f"{name},2025-04-06T02:00:00+11:00,,0",
        f"{name},2025-04-06T02:00:00+10:00,0.001,0",
        f"{name},2025-04-06T03:00:00+10:00,0,0",
    )
    assert "gap" in first.stderr
    assert sunpool("readings", first.stdout, "--csv", "--slot-minutes", "60").stdout == first.stdout


def test_the_summary_gives_totals_and_takes_options(sunpool):
    options = ("--import-column", "a", "--import-column", "b", "--export-column", "c", "--unit", "KW")
    result = sunpool("readings", table("time,a,b,c", ["1,2,0", "0,0,5"]), *options)
    assert result.stdout.splitlines()[1].split()[-3:] == ["1.500", "2.500", "none"]
    assert "Import comes from 'a', 'b': mean power in kW." in result.stdout


def test_prices_are_summarised_and_read_back_the_same(sunpool):
    text = table("start,EUR/MWh", [100, -20, ""])
    assert "lowest -2.00, mean 4.00, highest 10.00" in sunpool("prices", text).stdout
    tidy = sunpool("prices", text, "--csv").stdout
    assert tidy.splitlines()[:2] == ["start,cents_per_kwh", "2024-01-15T00:00:00+11:00,10"]
    assert sunpool("prices", tidy, "--csv").stdout == tidy


@pytest.mark.parametrize(
    ("heading", "options", "message"),
    [
        ("cents_per_kwh", (), "`sunpool prices`"),
        ("kwh", ("--unit", "joules"), "--unit is 'joules'"),
        ("kwh", ("--slot-minutes", "7"), "--slot-minutes is 7"),
    ],
)
def test_bad_input_exits_2_with_a_message(sunpool, heading, options, message):
    result = sunpool("readings", table(f"start,{heading}", [1, 0]), "--csv", *options)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_loading_the_command_loads_no_reader():
    code = "import sys, sunpool.cli.readings; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "common.readings.options" in loaded.split()
    assert {"common.readings.tables.rows", "openpyxl", "defusedxml", "numpy"}.isdisjoint(loaded.split())


def test_accents_pass_through_an_ascii_locale(sunpool, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    text = table("start,home,Dépense kWh", ["Zoë,1", "Zoë,0"])
    for more in ((), ("--csv",)):
        result = sunpool("readings", text, "--demand-column", "Dépense kWh", *more)
        assert (result.returncode, "Zoë" in result.stdout) == (0, True), result.stderr
