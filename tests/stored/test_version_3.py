"""Folder 3 holds a generated community that has closed a day, ordered its money and read a bank statement."""

import contextlib
import csv
import hashlib
import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from tests.support.community import provision
from tests.support.stored import holds

STORED = Path(__file__).with_name("3")


@pytest.fixture
def config(tmp_path):
    (tmp_path / "data").mkdir()
    with contextlib.closing(sqlite3.connect(tmp_path / "data/ledger.sqlite")) as connection:
        connection.executescript((STORED / "ledger.sql").read_text())
    shutil.copy(STORED / "members.json", tmp_path)
    return Path(shutil.copy(STORED / "operator.toml", tmp_path))


def test_it_prints_the_statements_and_balances_that_it_printed(config):
    printed = csv.DictReader(provision("operator", "statements", config, "--csv").splitlines())
    assert holds(list(printed), list(csv.DictReader((STORED / "statements.csv").read_text().splitlines())))
    balances = json.loads(provision("operator", "balances", config, "--json"))
    assert holds(balances, json.loads((STORED / "balances.json").read_text()))


def test_its_documents_come_out_as_they_were_issued(config):
    then = json.loads((STORED / "invoices.json").read_text())
    period = "--from", then["first_day"], "--to", then["last_day"]
    assert holds(json.loads(provision("operator", "invoice", config, *period, "--final", "--json")), then)
    written = sorted(config.parent.glob("invoices/**/*.pdf"))
    digests = [f"{hashlib.sha256(pdf.read_bytes()).hexdigest()}  {pdf.name}" for pdf in written]
    assert digests == (STORED / "documents.sha256").read_text().splitlines()


def test_its_account_and_its_log_are_kept(config):
    with Ledger(load_operator_settings(config)) as ledger:
        assert [(user.name, user.role) for user in ledger.users.all()] == [("Tess", "treasurer")]
    assert "Ann Example" in provision("operator", "log", config)
