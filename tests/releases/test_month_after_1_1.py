"""A community that release 1.1 made, with a closed month, does its next month on the pages."""

import json
import os
import subprocess
import sys
from datetime import date
from types import SimpleNamespace

import pytest
import tomlkit

from common.clock import SystemClock
from operator_agent.accounts.payments.balances import read_accounts
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from tests.support.dashboard import add_user, served
from tests.support.distributor import generated_wh, only, owed_by_the_rule, write_file
from tests.support.month import Treasurer, text_of

NET = generated_wh(["ann", "bob", "cat"], date(2025, 1, 30), date(2025, 2, 2))


def test_the_next_month_is_closed_printed_and_paid(release_1_1, tmp_path):
    def old(*arguments):
        command = [sys.executable, "-m", "sunpool", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(release_1_1.root)}
        return subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True).stdout

    folder, config = tmp_path / "elm", tmp_path / "elm/operator.toml"
    january, february = only(NET, last=date(2025, 1, 31)), only(NET, first=date(2025, 2, 1))
    old("init", folder, "--community", "elm", "--timezone", "Australia/Sydney", "--model", "sharing")
    old("enrol", folder, *NET, "--no-gateway")
    old("operator", "import", config, write_file(tmp_path / "january.csv", january))
    closed = json.loads(old("operator", "invoice", config, "--month", "2025-01", "--final", "--json"))

    settings = tomlkit.parse(config.read_text())
    settings.setdefault("dashboard", {})["port"] = 0  # any free port
    config.write_text(tomlkit.dumps(settings))
    community = SimpleNamespace(settings=load_operator_settings(config), clock=SystemClock())
    add_user(community.settings)
    with served(community, is_trading=False) as url, Treasurer(url) as tess:
        page = tess.sign_in().get("/month")
        assert "February 2025 Next is step 1" in text_of(page)
        file = "february.csv", write_file(tmp_path / "february.csv", february).read_bytes()
        tess.press(tess.press(page, "Read the files", {"meters": file}), "Store the readings")
        page = tess.check_and_accept()
        assert (
            f"${closed['invoices']['cat']['total'] / 100:.2f}"
            in tess.get("/month/invoices?period=2025-02").text
        )
        tess.press(page, "Close February 2025")
        tess.press(tess.get("/month"), "Make the file to print")
        assert "February 2025 Next is step 5" in text_of(tess.get("/month"))
        with Ledger(community.settings) as ledger:
            owed = {home: account.balance_cents for home, account in read_accounts(ledger).items()}
            assert [each.number for _, each in ledger.invoices.of_home("ann")] == [1, 4]
        assert owed == pytest.approx(owed_by_the_rule(february), abs=2)
        page = tess.get("/payments/members/cat")
        page = tess.press(page, "Enter the payment", amount=f"{owed['cat'] / 100:.2f}", day="2025-03-05")
        assert "cat owes nothing" in text_of(page)
        assert (
            f"owes ${closed['invoices']['cat']['total'] / 100:.2f}" in tess.press(page, "It is unpaid").text
        )
