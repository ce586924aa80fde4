"""Each numbered folder holds what one version stored, and what it printed from that. None ever changes."""

import contextlib
import csv
import json
import shutil
import sqlite3
import tomllib
from datetime import date
from pathlib import Path

import pytest

from common.days import ONE_DAY
from common.mqtt.broker import BrokerSettings
from household_agent.records import Records
from household_agent.settings import load_home_settings
from operator_agent.settings.members import read_members
from sunpool.demo.simulation import DemoSetup, simulate
from tests.support.community import provision
from tests.support.stored import holds
from tests.support.street import assert_books_balance, at, disagreements, write_home, write_operator

# The versions that have a gateway's records beside the ledger
VERSIONS = sorted(file.parent for file in Path(__file__).parent.glob("*/records.sql"))
BILLED_DAY = date(2025, 6, 11)


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    for name, folder in (("ledger", tmp_path / "data"), ("records", tmp_path / "home-01/data")):
        folder.mkdir(parents=True)
        with contextlib.closing(sqlite3.connect(folder / f"{name}.sqlite")) as connection:
            connection.executescript((request.param / f"{name}.sql").read_text())
    return request.param


def own_settings(stored):
    """Where a version's community did not run on the defaults."""
    return "".join(file.read_text() for file in stored.glob("operator.toml"))


def test_it_prints_what_it_printed(stored, tmp_path):
    operator = write_operator(tmp_path, "mqtt://127.0.0.1", [], own_settings(stored))
    home = write_home(tmp_path / "home-01", "mqtt://127.0.0.1", "home-01")
    shutil.copy(stored / "members.json", tmp_path)
    assert read_members(tmp_path / "members.json").homes["home-02"].rating_kw == 14.5

    plan = provision("operator", "negotiate", operator, "--day", BILLED_DAY, "--json")
    assert holds(json.loads(plan), json.loads((stored / "plan.json").read_text()))
    lines = list(csv.DictReader((stored / "statements.csv").read_text().splitlines()))
    own = [line for line in lines if line["home"] == "home-01"]
    for side, settings, expected in (("operator", operator, lines), ("home", home, own)):
        printed = csv.DictReader(provision(side, "statements", settings, "--csv").splitlines())
        assert all(holds(now, then) for now, then in zip(printed, expected, strict=True))
    for file in stored.glob("invoices.json"):
        then = json.loads(file.read_text())
        period = "--from", then["first_day"], "--to", then["last_day"]
        assert holds(
            json.loads(provision("operator", "invoice", operator, *period, "--final", "--json")), then
        )
    with Records(load_home_settings(home)) as records:
        assert records.status().findings


@pytest.mark.parametrize("stored", [VERSIONS[1]], indirect=True, ids=["2"])
def test_invoices_of_1_1_count_as_sent_and_paid_until_one_is_reopened(stored, tmp_path):
    operator = write_operator(tmp_path, "mqtt://127.0.0.1", [], own_settings(stored))
    shutil.copy(stored / "members.json", tmp_path)
    then = json.loads((stored / "invoices.json").read_text())
    period = "--from", then["first_day"], "--to", then["last_day"]

    def balances():
        printed = json.loads(provision("operator", "balances", operator, "--json"))
        return {home: cents for home, cents in printed["balances"].items() if cents}

    assert provision("operator", "send", operator, *period, "--dry-run").startswith("Closed by release 1.1")
    assert balances() == {}
    invoice = then["invoices"]["home-01"]
    provision("operator", "payment", "reopen", operator, invoice["reference"])
    assert balances() == {"home-01": invoice["total"]}


def test_the_daemons_carry_on_from_it(stored, mosquitto, tmp_path):
    day = BILLED_DAY + ONE_DAY
    setup = {"home_count": 4, "member_count": 1, "history_days": 0}
    setup["operator"] = tomllib.loads(own_settings(stored))
    scenario = DemoSetup(
        BrokerSettings(url=mosquitto.url), tmp_path, at(day, 23), community="street", **setup
    )
    with simulate(scenario) as run:
        run.advance_to(at(day + ONE_DAY, 1))
        ledger, home = run.operator.ledger, run.homes["home-01"]
        assert assert_books_balance(ledger, day).revision == 1
        (statement,) = home.records.trades.statements(day, day)
        assert home.records.trades.verdict(day).contract
        assert statement.total_millicents != statement.baseline_millicents
        assert home.records.trades.describe_disputes(date.min) == run.operator.faults.sentences == []
        assert "the statements" not in disagreements(ledger, "home-01", home.records)
