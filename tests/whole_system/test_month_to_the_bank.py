"""A month from the meter file to the bank and back, by the commands alone."""

import json
import subprocess
import sys
from collections import Counter
from contextlib import chdir

from typer.testing import CliRunner

from sunpool.cli.app import app
from sunpool.generated.bank import Booking, Movement, camt_file, carry_out, csv_file
from tests.operator_agent.accounts.invoices.test_payment_codes import scan
from tests.support.invoices import files_in, run
from tests.support.mail_server import Mailbox
from tests.support.manual import ROOT, blocks, commands, unmentioned
from tests.support.treasury import ACCOUNT, DUE, OWED, SETTINGS, found

PAGE = "docs/payments.md"


def operator(folder, command, *arguments):
    return run(folder, "operator", command, "operator.toml", *arguments).stdout


def balances(folder):
    return json.loads(operator(folder, "balances", "--json"))["balances"]


def test_a_month(tmp_path):
    folder = found(tmp_path / "elm", days=30)
    with Mailbox() as mailbox:
        mail = f'[mail]\nurl = "smtp://127.0.0.1:{mailbox.port}"\nsender = "kassa@example.org"'
        (folder / "operator.toml").write_text(SETTINGS + mail, encoding="utf-8")
        operator(folder, "invoice", "--month", "2025-06", "--final")
        assert "address: 1 member.\n  dee" in operator(folder, "send", "--month", "2025-06")
    assert mailbox.recipients == ["ann", "bob", "cy"]
    assert balances(folder) == {home: 30 * cents for home, cents in OWED.items()}

    operator(folder, "collect", "--out", "bank")
    debits, transfers = (carry_out(file)[0] for _, file in sorted(files_in(folder / "bank").items()))
    (code,) = scan(next(folder.glob("invoices/2025-06/*_dee.pdf")).read_bytes())
    name, account, amount, _, reference = code[5:10]
    assert (name, account, amount) == ("Elm Sonne & Söhne", ACCOUNT, "EUR864")
    scanned = Booking(debits.day, [Movement(86400, text=reference)])
    returned = Booking(debits.day, [max(debits.movements, key=lambda each: each.cents).returned(300)])
    (folder / "a.xml").write_bytes(camt_file(ACCOUNT, [debits, transfers, scanned]))
    (folder / "b.csv").write_bytes(csv_file([scanned, returned]))
    assert "returned." in operator(folder, "payments", "a.xml", "b.csv")
    assert "0 new, 6 known" in operator(folder, "payments", "b.csv", "a.xml")
    assert balances(folder) == {"ann": 0, "bob": 0, "cy": 57600, "dee": 0}
    assert "nothing new to order" in operator(folder, "collect", "--out", "bank")


def kill_at_every_step(treasury, command, *arguments):
    """Return the folders that the killed runs left."""
    treasury.ledger.database.close()
    words = [str(treasury.folder), "operator", command, "operator.toml", *arguments]
    done = subprocess.run(
        [sys.executable, "-m", "tests.support.killed_run", *words], cwd=ROOT, capture_output=True, timeout=170
    )
    assert done.returncode == 0, done.stderr
    copies = sorted(treasury.folder.parent.glob("elm-*"), key=lambda path: int(path.name[4:]))
    assert len(copies) > 10
    return copies


def test_collect_killed_at_any_step_orders_everything_once(treasury):
    for copy in kill_at_every_step(treasury, "collect", "--out", "orders"):
        left = {file.name: file.read_bytes() for file in copy.glob("orders/[dt]*.xml")}
        operator(copy, "collect")
        files = {file.name: file.read_bytes() for file in copy.glob("orders/[dt]*.xml")}
        ordered = [each.cents for file in files.values() for b in carry_out(file) for each in b.movements]
        assert left.items() <= files.items() and sorted(ordered) == [-3168, 960, 1920]


def test_payments_killed_at_any_step_books_everything_once(treasury):
    bookings = [*treasury.at_the_bank(), *[treasury.transfer("dee", 1440)] * 2]
    (treasury.folder / "bank.xml").write_bytes(camt_file(ACCOUNT, bookings))
    for copy in kill_at_every_step(treasury, "payments", "bank.xml"):
        assert "Unmatched entries: 0" in operator(copy, "payments", "bank.xml")
        assert balances(copy) == dict.fromkeys(OWED, 0)


def test_send_killed_at_any_step_sends_nothing_twice_and_names_what_is_unknown(treasury):
    with Mailbox() as mailbox:
        treasury.use_mail(mailbox.port)
        copies = kill_at_every_step(treasury, "send", "--month", "2025-06")
        # Each killed run sends in order of name, so each mail to ann begins the mails of another run.
        runs, unknown = [], Counter()
        for home in (mail["To"].partition("@")[0] for mail in mailbox.mails):
            runs += [[]] if home == "ann" else []
            runs[-1].append(home)
        for copy, first in zip(copies, [[]] * (len(copies) - len(runs)) + runs, strict=True):
            mailbox.mails.clear()
            with chdir(copy):
                done = CliRunner().invoke(app, ["operator", "send", "operator.toml", "--month", "2025-06"])
            assert sorted(first + mailbox.recipients) == ["ann", "bob", "cy"]
            assert done.exit_code == ("Unknown whether" in done.stdout)
            unknown.update(done.stdout.partition("--home NAME: 1 member.")[2].split())
    assert unknown.keys() == {"ann", "bob", "cy"}


def test_the_manuals_commands(treasury):
    (treasury.folder / "statement.xml").write_bytes(
        camt_file(ACCOUNT, [Booking(DUE, [Movement(2880, "Dee Strauss")])])
    )
    with Mailbox() as mailbox:
        treasury.use_mail(mailbox.port, blocks(PAGE, "toml")[0].partition("\n\n")[2])
        *_, payments, owing, _, journal, vat = (run(treasury.folder, *line).stdout for line in commands(PAGE))
    assert "Perhaps dee: the same name and amount" in payments and "due 2025-07-16, overdue" in owing
    assert not unmentioned(journal.split()[0].split(",") + vat.split()[0].split(","), PAGE)
    for words in ("assign 1 dee=2000 cy=880", "undo 1", "ignore 1", "assign 1 dee", "enter ann --cents 60"):
        command, *arguments = words.split()
        run(treasury.folder, "operator", "payment", command, "operator.toml", *arguments)
    assert balances(treasury.folder) == OWED | {"dee": 0, "ann": 900}
    assert "payment 3" in operator(treasury.folder, "balances", "--home", "dee")
