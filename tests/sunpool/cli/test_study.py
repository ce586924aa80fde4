import csv
import json
import os
import signal
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from common.errors import InputError
from sunpool.cli.app import app
from sunpool.study.workers import usable_cores
from tests.support.processes import SUNPOOL, sunpool, wait_until
from tests.support.studies import street, write_meters

ZONE = ["--timezone", "Australia/Sydney"]
PRICED = [*ZONE, "--import-price", "35", "--export-price", "5"]


@pytest.fixture(autouse=True)
def meters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    homes = dict(zip(["=1+1", "[/bold]", "Zoë", "d", "e", "f"], street().homes.values(), strict=True))
    write_meters(tmp_path / "meters.csv", homes)


def run(*arguments):
    return CliRunner().invoke(app, ["study", *arguments], catch_exceptions=False)


def test_json_is_alone_on_standard_output_and_nothing_else_is_done(tmp_path):
    done = sunpool("study", "meters.csv", *ZONE, "--homes", 5, "--members", 2, "--to", "2025-10-05", "--json")
    found = json.loads(done.stdout)
    assert (found["format"], found["days"], found["home_count"]) == (1, 2, 5)
    assert list(found["models"]) == ["competitive", "benevolent", "centralized", "cooperative"]
    assert list(found["models"]["competitive"]["homes"]) == ["=1+1", "[/bold]"]
    assert found["sweeps"] == {"capacity": [], "participation": [], "error": [], "price": []}
    assert [path.name for path in tmp_path.iterdir()] == ["meters.csv"]


def test_a_plain_run_answers_and_writes_the_report_and_the_numbers():
    output = run(
        "meters.csv", *ZONE, "--from", "2025-10-06", "--forecast", "perfect", "--cost-per-kwh", "500"
    ).stdout
    assert output.startswith("These are not savings on today's bills.")
    assert "\nA battery of 80 kWh would have" in output
    assert output.endswith(f"The report: {Path('sunpool-study/report.html')}\n")

    def table(name):
        return list(csv.DictReader(Path("sunpool-study", name).read_text("utf-8-sig").splitlines()))

    found = json.loads(Path("sunpool-study/study.json").read_text())
    for row in table("models.csv"):
        total = found["models"][row["model"]]["community_benefit"]
        days = [float(day["community_benefit"]) for day in table("days.csv") if day["model"] == row["model"]]
        assert float(row["community_benefit"]) == sum(days) == pytest.approx(total, abs=0.001)
    assert [row["home"] for row in table("homes.csv")[:3]] == ["'=1+1", "[/bold]", "Zoë"]
    assert {row["sweep"] for row in table("sweeps.csv")} == {"capacity", "participation", "error", "price"}
    assert table("payback.csv")[-1]["cost"] == "4000000.000"
    # Scripts may count on the places of 1.0's columns.
    assert list(table("payback.csv")[0])[4:6] == ["operator_net_gain", "community_yearly"]
    assert list(table("sweeps.csv")[0])[11] == "error_percent"
    assert list(table("homes.csv")[0])[5] == "days_worse"


def test_two_prices_answer_a_treasurers_question_in_one_command():
    prices = ["--import-price", "35", "--export-price", "5", "--currency", "eur", "--connection", "Single"]
    output = " ".join(run("meters.csv", *ZONE, "--from", "2025-10-06", *prices).stdout.split())
    found = json.loads(Path("sunpool-study/study.json").read_text())
    sharing, battery = (
        found["models"]["sharing"][f"{part}_benefit"] / 100 for part in ("sharing", "battery")
    )
    assert output.startswith(f"Sharing would have gained the co-operative €{sharing:.2f} in 1 day.")
    assert f" €{abs(battery):.2f}. That is about €{365 * sharing:,.0f} a year from sharing" in output
    assert "Homes buy a kWh at €0.35 and sell at €0.05" in output
    assert "All homes are behind one connection." in output
    assert [name for name, points in found["sweeps"].items() if points] == ["capacity", "price"]


@pytest.mark.parametrize(("sweep", "is_swept"), [([], True), (["--sweep", "none"], False)])
def test_a_price_compares_sizes_unless_no_sweep_is_wanted(sweep, is_swept):
    arguments = ["--from", "2025-10-06", "--forecast", "perfect", "--cost-per-kwh", "500", "--json", *sweep]
    found = json.loads(run("meters.csv", *ZONE, *arguments).stdout)
    assert any(found["sweeps"].values()) is is_swept
    assert ([size["capacity_kwh"] for size in found["payback"]["sizes"]] != [80]) is is_swept


def test_csv_prints_a_row_per_model():
    rows = list(csv.DictReader(run("meters.csv", *ZONE, "--from", "2025-10-06", "--csv").stdout.splitlines()))
    assert [(row["days"], row["non_members_saving_percent"]) for row in rows] == [("1", "")] * 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Add --timezone"),
        ([*ZONE, "--homes", "7"], "--homes is 7, but the readings hold 6"),
        ([*ZONE, "--homes", "2", "--members", "3"], "--members is 3, but the study has 2"),
        ([*ZONE, "--from", "4/10/2025"], "--from is '4/10/2025'. Write a day as YYYY-MM-DD"),
        ([*ZONE, "--from", "2025-10-06", "--to", "2025-10-04"], "is after --to"),
        ([*ZONE, "--to", "9999-12-31"], "--to is in the year 9999"),
        ([*ZONE, "--capacity", "nan"], "--capacity is nan"),
        ([*ZONE, "--capacity", "0"], "--capacity is 0.0: should be greater"),
        ([*ZONE, "--size", "5", "--size", "0"], "^--size is 0.0"),
        ([*ZONE, "--fixed-cost", "5"], "Add --cost-per-kwh"),
        ([*ZONE, "--grant", "5"], "Add --cost-per-kwh"),
        ([*ZONE, "--wear", "-1"], "^--wear is -1"),
        ([*ZONE, "--discount-percent", "500"], "^--discount-percent is 500"),
        ([*ZONE, "--currency", "EUR"], "needs --import-price and --export-price"),
        ([*PRICED, "--currency", "€"], "^--currency"),
        ([*PRICED, "--connection", "both"], "^--connection is 'both'"),
        ([*PRICED, "--connection", "single", "--fee", "3"], "Remove --fee"),
        ([*PRICED, "--import-price", "21400"], "too high in AUD. Check --currency"),
        ([*PRICED, "--spot-year", "2024"], "needs spot prices"),
        ([*ZONE, "--sweep", "colour"], "--sweep is 'colour'"),
        ([*ZONE, "--json", "--csv"], "Choose one"),
        ([*ZONE, "--out", "meters.csv"], "meters.csv cannot be written"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run("meters.csv", *arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["meters.csv"]


def running_in_group(leader):
    def belongs(stat):
        try:
            state, _, group = stat.read_text().rpartition(")")[2].split()[:3]
        except OSError:
            return False
        return int(group) == leader and state != "Z"

    return sum(map(belongs, Path("/proc").glob("[0-9]*/stat")))


@pytest.mark.skipif(usable_cores() < 2, reason="one core starts no workers")
@pytest.mark.parametrize("how", ["ctrl-c", "killed"])
def test_a_study_that_is_stopped_leaves_nothing_running(how):
    command = [*SUNPOOL, "study", "--homes", "4", "--forecast", "perfect", "--to", "2025-06-30", "--json"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        wait_until(lambda: running_in_group(process.pid) >= 4, "the workers to start")
        os.killpg(process.pid, signal.SIGINT) if how == "ctrl-c" else process.kill()
        errors = process.stderr.read()
    wait_until(lambda: not running_in_group(process.pid), "the workers to end")
    if how == "ctrl-c":
        assert (process.returncode, errors.strip()) == (130, "")
