import json
import shutil
from datetime import date

import pytest

from common.errors import InputError
from operator_agent.accounts.invoices import closing
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from tests.support.distributor import generated_wh, write_file
from tests.support.invoices import APRIL, files_in, run

FINAL = ["operator", "invoice", ".", "--month", "2025-04", "--final", "--json"]


@pytest.fixture
def folder(tmp_path):
    run(tmp_path, "init", ".", "--community", "elm", "--timezone", "Australia/Sydney", "--model", "sharing")
    run(tmp_path, "enrol", ".", "ann", "--no-gateway", "--name", "Ann Smith")
    run(tmp_path, "enrol", ".", "bob", "--no-gateway")
    write_file(tmp_path / "april.csv", generated_wh(["ann", "bob"], APRIL.first, APRIL.first))
    run(tmp_path, "operator", "import", ".", "april.csv")
    return tmp_path


def open_ledger(folder):
    return Ledger(load_operator_settings(folder / "operator.toml"))


def test_a_restored_ledger_gives_no_number_twice_and_can_take_over_the_issued_files(folder):
    charge = ["operator", "charge", ".", "bob", "--cents", "500", "--reason", "Fee"]
    shutil.copytree(folder / "data", folder / "older")
    run(folder, *charge)
    issued = json.loads(run(folder, *FINAL).stdout)
    table = folder / "invoices/2025-04/invoices_2025-04.csv"
    table.write_bytes(table.read_bytes().replace(issued["date"].encode(), b"2025-05-02"))
    sent = files_in(table.parent)
    shutil.rmtree(folder / "data")
    (folder / "older").rename(folder / "data")

    for elsewhere in ([], ["--out", "elsewhere"]):
        with pytest.raises(InputError, match=r"000001_ann.pdf was issued.*--recover"):
            run(folder, *FINAL, *elsewhere)
    with pytest.raises(InputError, match="totals of bob are not those"):
        run(folder, *FINAL, "--recover")
    run(folder, *charge)
    table.write_bytes(sent[table.name].replace(b",", b";"))
    with pytest.raises(InputError, match="no spreadsheet has saved"):
        run(folder, *FINAL, "--recover")
    table.write_bytes(sent[table.name])
    assert files_in(table.parent) == sent

    assert json.loads(run(folder, *FINAL, "--recover").stdout) == issued | {"date": "2025-05-02"}
    with open_ledger(folder) as ledger:
        closed, invoice = ledger.invoices.find_by_reference("000001")
        assert ledger.invoices.documents.pdf(*invoice.documents) == sent["000001_ann.pdf"]
        assert closed.issued_on == date(2025, 5, 2)


def test_an_issued_file_is_never_overwritten_and_a_lost_one_comes_back_as_it_was_sent(folder, monkeypatch):
    run(folder, *FINAL)
    output = folder / "invoices/2025-04"
    sent = files_in(output)
    (output / "000001_ann.pdf").unlink()
    (output / "000002_bob.pdf").write_bytes(b"signed")
    monkeypatch.setattr(
        "operator_agent.accounts.invoices.pdf.document._ADDRESS_TOP_MM", 60
    )  # a new release's look
    run(folder, *FINAL)
    assert files_in(output) == sent | {"000002_bob.pdf": b"signed"}


def test_a_member_erased_during_a_closing_is_billed_once_and_its_name_does_not_come_back(folder, monkeypatch):
    run(folder, "revoke", ".", "ann", "--to", str(APRIL.first))
    owed = json.loads(run(folder, *FINAL[:-2], "--json").stdout)["invoices"]["ann"]["total"]
    render_all = closing.render_all

    def erase_meanwhile(*arguments):
        monkeypatch.undo()
        run(folder, "operator", "erase", ".", "ann", "--yes", "--force")
        return render_all(*arguments)

    monkeypatch.setattr(closing, "render_all", erase_meanwhile)
    invoices = json.loads(run(folder, *FINAL).stdout)["invoices"]
    assert sorted(invoices) == ["bob", "erased-1"] and invoices["erased-1"]["total"] == owed > 0
    with open_ledger(folder) as ledger:
        assert not ledger.privacy.knows("ann") and not ledger.invoices.awaits_invoice("erased-1")
    assert b"Ann Smith" not in b"".join(files_in(folder / "data").values())


def test_erasure_removes_the_members_stored_pdfs_and_no_others(folder):
    run(folder, "revoke", ".", "ann", "--to", str(APRIL.first))
    run(folder, *FINAL)
    run(folder, "operator", "erase", ".", "ann", "--yes")
    with open_ledger(folder) as ledger:
        stored = [ledger.invoices.documents.pdf(*each.documents) for each in ledger.invoices.of_period(APRIL)]
    assert [bool(pdf) for pdf in stored] == [False, True]
