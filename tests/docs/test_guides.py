"""The guides' examples, run as they are written."""

import json
import subprocess
import sys
import time

import jsonschema
import pytest

from tests.support.community import Community, wait_for_log
from tests.support.manual import blocks, commands, text_of
from tests.support.meter_files import table
from tests.support.processes import sunpool, wait_until


@pytest.fixture
def elm(tmp_path, monkeypatch):
    monkeypatch.setenv("SUNPOOL_OPERATOR__DASHBOARD__PORT", "0")
    with Community.founded(tmp_path / "elm", "ann") as community:
        yield community


def run_all(lines, folder):
    outputs = {}
    for arguments in lines:
        done = sunpool(*arguments, cwd=folder)
        assert done.returncode == 0, (arguments, done.stdout, done.stderr)
        outputs[" ".join(arguments[:2])] = done.stdout
    return outputs


def test_the_example_case(tmp_path):
    (tmp_path / "case.json").write_text(*blocks("docs/formats.md", "json"))
    outputs = run_all(commands("docs/formats.md"), tmp_path)
    assert json.loads(outputs["plan case.json"])["community_benefit"] > 0
    assert (tmp_path / "day.html").exists()


def test_the_operators_and_the_householders_commands(elm):
    bundle = elm.home_toml("ann").parent
    (bundle / "history.csv").write_text(table("start,import_kwh,export_kwh", ["0.4,0"] * 96))
    run_home, *at_home = commands("docs/householder.md")
    demo, check, run_operator, *at_server = commands("docs/operator.md")
    assert demo in commands("docs/dashboard.md"), "the dashboard's tests run the demo"
    assert "accepts the connection" in run_all([check], elm.path)["operator check"]
    for (side, verb, config), folder in ((run_home, bundle), (run_operator, elm.path)):
        assert verb == "run"
        elm.start(side, folder / config)
        wait_for_log(folder / config, "Connected to")
    # Whatever the hour, so that `status` has nothing to complain of.
    elm.negotiate("tomorrow")
    wait_until(lambda: sunpool("operator", "status", elm.operator_toml).returncode == 0, "the operator", 150)
    wait_until(lambda: sunpool("home", "status", elm.home_toml("ann")).returncode == 0, "the home", 90)

    outputs = run_all([check, *at_server], elm.path) | run_all(at_home, bundle)
    assert "Tomorrow is traded: 1 of 1 homes" in outputs["operator status"]
    assert "Tomorrow this home sells" in outputs["home status"]
    assert "Imported 96 slots" in outputs["home import"]
    columns = outputs["operator statements"].splitlines()[0].split(",")
    assert all(f"`{column}`" in text_of("docs/formats.md") for column in columns)
    assert (elm.path / "ledger-copy.sqlite").exists() and (bundle / "records-copy.sqlite").exists()


def test_the_protocols_own_home_trades_without_any_of_our_code(elm):
    (program,) = blocks("docs/protocol.md", "python")
    command, bundle = [sys.executable, "-I", "-c", program], elm.home_toml("ann").parent
    with subprocess.Popen(command, cwd=bundle, stdout=subprocess.PIPE) as home:
        try:
            plan = elm.negotiate()
            contract = json.loads(home.stdout.readline())
        finally:
            home.kill()
    jsonschema.validate(contract, json.loads(text_of("docs/schemas/contract.json")))
    assert contract["trade_kwh"] == plan["homes"]["ann"]["trade_kwh"]
    assert 0 < max(contract["trade_kwh"]) < 0.5, "it holds some of its surplus back"
    assert contract["start"] > time.time() - 60
