"""Changes to members' money are logged with an author, whether a command or a page makes them."""

import pytest

from common.clock import SystemClock
from common.readings import ReadOptions
from operator_agent.accounts.members.editor import command_author
from operator_agent.accounts.readings.file_import import read_import_request, store_and_report
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from tests.support.invoices import run
from tests.support.treasury import found


def test_commands_log_imports_repricing_charges_and_withdrawals(tmp_path):
    folder = found(tmp_path / "elm")
    run(folder, "operator", "settle", "operator.toml", "--reprice", "--from", "2025-06-01")
    run(folder, "operator", "charge", "operator.toml", "bob", "--cents", "500", "--reason", "Fee")
    run(folder, "operator", "withdraw", "operator.toml", "1")
    with Ledger(load_operator_settings(folder / "operator.toml")) as ledger:
        logged = [
            (each.subject, each.home) for each in ledger.log.entries() if each.author == command_author()
        ]
    assert logged == [("readings", None), ("repricing", None), ("charges", "bob"), ("charges", "bob")]


def test_an_interrupted_import_has_its_author_in_the_log(tmp_path):
    folder = found(tmp_path / "elm", days=2)
    settings = load_operator_settings(folder / "operator.toml")

    def stop_after_one_day(progress):
        if progress.stage == "storing":
            raise InterruptedError

    file = folder / "meters.csv"
    file.write_text(file.read_text().replace(",1,0", ",2,0"))
    request = read_import_request(settings, [file], ReadOptions())
    with Ledger(settings) as ledger:
        with pytest.raises(InterruptedError):
            store_and_report(settings, ledger, SystemClock(), request, stop_after_one_day, "Tess")
        assert ledger.log.entries(subject="readings")[-1].author == "Tess"
