import csv
import json
import shutil
import subprocess
import sys

import pytest

from common.errors import InputError
from operator_agent.accounts.invoices.checks.warning import WarningCode
from tests.support.distributor import generated_wh, write_file
from tests.support.invoices import APRIL, MARCH, InvoicedStreet, files_in, run, text_in
from tests.support.manual import ROOT, blocks, commands, unmentioned
from tests.support.processes import SUNPOOL, sunpool, wait_until
from tests.support.sharing import TOML

PAGE = "docs/invoices.md"
FINAL = ["operator", "invoice", "operator.toml", "--month", "2025-04", "--final", "--json"]


def write_settings(folder, url="mqtt://127.0.0.1:1", extra=""):
    own = f'community = "sunny-street"\ntimezone = "Australia/Sydney"\nbroker.url = "{url}"\n'
    rest = "battery.capacity_kwh = 0\ndashboard.enabled = false\n"
    (folder / "operator.toml").write_text(own + TOML + rest + extra, encoding="utf-8")


@pytest.fixture
def books(tmp_path):
    """A day in March, with a reading missing, and a day in April."""
    (tmp_path / "elm").mkdir()
    write_settings(tmp_path / "elm")
    books = InvoicedStreet(tmp_path / "elm", 3).bill(MARCH.first, unread=["home-02"]).bill(APRIL.first)
    books.folder = tmp_path / "elm"
    return books


def test_the_manuals_commands_and_formats(books):
    write_settings(books.folder, extra=blocks(PAGE, "toml")[0])
    lines = [[word.replace("ann", "home-01") for word in line] for line in commands(PAGE)]
    *_, draft, final, cancel, quarter = (run(books.folder, *line) for line in lines)
    assert "--final" in draft.stdout and "estimates" in draft.stderr and "ELM-000003" in final.stdout

    folder = books.folder / "invoices/2025-03"
    files = files_in(folder)
    issued = (f"ELM-00000{number}_home-0{home}.pdf" for number, home in enumerate((1, 2, 3, 2, 2), 1))
    assert sorted(files) == [*issued, "invoices_2025-03.csv"]
    assert "ELM-000004 cancels ELM-000002" in cancel.stdout and "ELM-000005 replaces" in cancel.stdout
    assert {file.stat().st_mode & 0o077 for file in folder.iterdir()} == {0}
    text = text_in(files["ELM-000001_home-01.pdf"])
    assert "Thanks for hosting" in text and "Joining fee" not in text
    row = next(csv.DictReader(files["invoices_2025-03.csv"].decode("utf-8-sig").splitlines()))
    assert float(row["total"]) == pytest.approx(
        (books.owed_cents(MARCH)["home-01"] - 1490.3) / 100, abs=0.006
    )
    assert not unmentioned([*(name for name in row if "_at_" not in name), *WarningCode], PAGE)
    assert {"net_at_0", "tax_at_10", "sales_net_at_10", "purchases_tax_at_0"} < row.keys()

    document = json.loads(quarter.stdout)
    invoice = document["invoices"]["home-01"]
    assert (document["month"], document["final"], invoice["number"]) == (None, False, None)
    assert invoice["total"] == sum(line["amount"] for line in invoice["lines"])
    assert (books.folder / "second-quarter" / invoice["file"]).exists()
    assert not unmentioned([*document, *invoice, *invoice["lines"][0]], PAGE)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("invoice", "Name the period"),
        ("invoice --month 2025-03 --from 2025-03-01", "Name the period"),
        ("invoice --from 2025-03-01", "Name the period"),
        ("invoice --month March", "YYYY-MM"),
        ("invoice --month 2025-13", "YYYY-MM"),
        ("invoice --month 2025-03 --final --out members.json", "in the way"),
        ("charge nobody --cents 5 --reason why", "no home named 'nobody'"),
        ("charge home-01 --cents 5 --reason=", "--reason"),
        ("credit home-01 --cents 5 --reason why --tax-percent nan", "--tax-percent"),
        ("invoice --month 2025-03 --final --strict", "stays open"),
        ("invoice --month 2025-03 --final --accept all", "Choose from: not-ended"),
        ("invoice --month 2025-03 --final --recover", "needs invoices_2025-03.csv"),
        ("cancel 000001 --reason why", "No final invoice has the number"),
        ("withdraw 4", "not waiting"),
    ],
)
def test_a_wrong_command_is_refused_and_changes_nothing(books, line, words):
    verb, *rest = line.split()
    with pytest.raises(InputError, match=words):
        run(books.folder, "operator", verb, "operator.toml", *rest)
    assert books.ledger.invoices.closings() == books.ledger.invoices.uninvoiced_entries() == []


def test_an_erased_leavers_name_goes_from_the_ledger_and_its_file_is_kept_as_it_was_sent(tmp_path):
    run(tmp_path, "init", ".", "--community", "elm", "--timezone", "Australia/Sydney", "--model", "sharing")
    run(tmp_path, "enrol", ".", "bob", "--no-gateway")
    run(tmp_path, "enrol", ".", "ann", "--no-gateway", "--name", "Ann Smith", "--address", "2 Elm Street")
    write_file(tmp_path / "april.csv", generated_wh(["ann", "bob"], APRIL.first, APRIL.first))
    run(tmp_path, "operator", "import", ".", "april.csv")
    run(tmp_path, "revoke", ".", "ann", "--to", str(APRIL.first))
    with pytest.raises(InputError, match="invoice"):
        run(tmp_path, "operator", "erase", ".", "ann", "--yes")
    before = json.loads(run(tmp_path, *FINAL).stdout)["invoices"]["ann"]
    sent = files_in(tmp_path / "invoices/2025-04")
    assert "Ann Smith" in str(json.loads(run(tmp_path, "operator", "export", ".", "ann").stdout)["invoices"])

    run(tmp_path, "operator", "erase", ".", "ann", "--yes")
    assert b"Ann Smith" not in b"".join(files_in(tmp_path / "data").values())
    after = json.loads(run(tmp_path, *FINAL).stdout)["invoices"]["erased-1"]
    renamed = {"file": "000001_erased-1.pdf"}
    assert after == before | renamed | {"documents": [before["documents"][0] | renamed]}
    kept = files_in(tmp_path / "invoices/2025-04")
    assert kept.keys() == sent.keys() and kept["000001_ann.pdf"] == sent["000001_ann.pdf"]
    run(tmp_path, *FINAL, "--out", "again")
    assert "Ann" not in text_in((tmp_path / "again" / after["file"]).read_bytes())


@pytest.fixture
def expected(books, tmp_path):
    """April, with a correction to March and a manual entry, as a run that nobody kills gives it."""
    books.close(MARCH)
    books.meter(MARCH.first)
    books.settle(MARCH.first)
    books.ledger.invoices.add_entry("home-03", 500, 0, "Joining fee")
    books.ledger.database.close()
    calm = shutil.copytree(books.folder, tmp_path / "calm")
    invoices = json.loads(run(calm, *FINAL).stdout)["invoices"]
    assert [each["number"] for each in invoices.values()] == [4, 5, 6]
    return invoices, files_in(calm / "invoices/2025-04")


def kill_at_every_step(*arguments):
    program = [sys.executable, "-m", "tests.support.killed_run", *map(str, arguments), *FINAL]
    subprocess.run(program, cwd=ROOT, check=True, capture_output=True, timeout=170)


def assert_is_mended_by_another_run(folder, expected):
    invoices, files = expected
    output = folder / "invoices/2025-04"
    left = files_in(output) if output.exists() else {}
    assert all(files[name] == content for name, content in left.items() if not name.startswith("."))
    assert json.loads(run(folder, *FINAL).stdout)["invoices"] == invoices
    assert files_in(output) == files
    with pytest.raises(InputError, match="nothing to invoice"):  # nothing is left over, to be billed twice
        run(folder, "operator", "invoice", "operator.toml", "--month", "2025-05", "--final")


def test_a_final_run_killed_at_any_step_loses_nothing_and_keeps_its_numbers(books, expected, tmp_path):
    kill_at_every_step(books.folder)
    copies = list(tmp_path.glob("elm-*"))
    assert len(copies) > 20
    for copy in copies:
        assert_is_mended_by_another_run(copy, expected)


def test_the_same_beside_a_running_daemon(books, expected, mosquitto):
    write_settings(books.folder, mosquitto.url)
    with subprocess.Popen([*SUNPOOL, "operator", "run", "operator.toml"], cwd=books.folder) as daemon:
        try:
            status = ["operator", "status", "operator.toml"]
            wait_until(lambda: "running and connected" in sunpool(*status, cwd=books.folder).stdout)
            kill_at_every_step("--in-place", books.folder)
            assert_is_mended_by_another_run(books.folder, expected)
            assert daemon.poll() is None
        finally:
            daemon.kill()


def test_nothing_is_invoiced_by_a_clock_that_is_behind_the_ledger(books):
    books.ledger.database.set_fact("begun_at", str(7e9))
    done = sunpool(*FINAL, cwd=books.folder)
    assert done.returncode == 1 and "earlier than the ledger" in done.stderr
    assert books.ledger.invoices.closings() == []
