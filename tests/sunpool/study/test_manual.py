"""Runs what docs/study.md, paper.md and python-api.md show, on a few generated homes and days."""

import gzip
import inspect
import json
import shlex
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import sunpool
from common.readings import HomeReadings
from common.series import Series
from sunpool.cli.app import app
from sunpool.generated.neighbourhood import CALENDAR
from sunpool.study.readings import generate_readings
from tests.support.manual import blocks, shell_lines, unmentioned
from tests.support.studies import LAST, street, write_meters

STUDY, PAPER, API = "docs/study.md", "docs/paper.md", "docs/python-api.md"
AUSGRID_DAY = date(2012, 8, 1)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    homes = street().homes
    write_meters(tmp_path / "meters.csv", homes, first=LAST)
    sums = (
        np.sum([getattr(home, side).values for home in homes.values()], axis=0).tolist()
        for side in ("demand_kwh", "pv_kwh")
    )
    whole = HomeReadings(*(Series(homes["home-01"].demand_kwh.start, 1800, kwh) for kwh in sums), False)
    write_meters(tmp_path / "feeder.csv", {"feeder": whole}, first=LAST)
    (tmp_path / "operator.toml").write_text(blocks(STUDY, "toml")[0])


def write_stand_in_for_ausgrid():
    asked = sunpool.StudyOptions(homes=40, first_day=AUSGRID_DAY, last_day=AUSGRID_DAY)
    plain = write_meters(
        Path("plain.csv"), generate_readings(CALENDAR, asked).homes, AUSGRID_DAY, AUSGRID_DAY
    )
    Path("ausgrid-2012-13.csv.gz").write_bytes(gzip.compress(plain.read_bytes()))


@pytest.mark.parametrize(
    "command", shell_lines(STUDY) + shell_lines(PAPER) + shell_lines("docs/performance.md")
)
def test_the_commands_run(command):
    _, name, *arguments = shlex.split(command)
    if "ausgrid" in command:
        write_stand_in_for_ausgrid()
    elif "meters.csv" not in command:
        arguments += ["--homes", "10", "--from", str(LAST), "--to", str(LAST)]

    done = CliRunner().invoke(app, [name, *arguments], catch_exceptions=False)

    assert done.exit_code == 0, done.output
    if "--json" in arguments:
        assert json.loads(done.stdout)["days"] == 1
    elif "--csv" in arguments:
        assert done.stdout.startswith("model,days,community_benefit")
    else:
        assert "<h1>" in Path(f"sunpool-{name}/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("number", range(len(blocks(API, "python"))))
def test_the_python_examples_run(number, capsys):
    exec(blocks(API, "python")[number], {})
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("name", ["study", "paper"])
def test_every_option_is_documented(name):
    options = get_command(app).commands[name].params
    own = [one.opts[0] for one in options if one.name not in {"files", *sunpool.ReadOptions.model_fields}]
    assert "--out" in own
    assert unmentioned(own, f"docs/{name}.md") == []


def test_every_field_of_a_study_is_documented():
    schema = sunpool.Study.model_json_schema(mode="serialization")
    parts = [schema, *(part for name, part in schema["$defs"].items() if name != "Battery")]
    assert unmentioned([field for part in parts for field in part.get("properties", ())], STUDY) == []


def test_the_whole_python_api_is_documented_as_it_is():
    classes = [name for name in sunpool.__all__ if name[0].isupper()]
    assert unmentioned([*classes, *sunpool.StudyOptions.model_fields], API) == []
    for name in set(sunpool.__all__) - set(classes):
        signature = inspect.signature(getattr(sunpool, name))
        bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
        call = f"{name}{inspect.Signature(bare)}".replace("'", '"')
        assert unmentioned([call], API) == []
