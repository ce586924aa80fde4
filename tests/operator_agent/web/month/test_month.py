import io
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import pytest
from pypdf import PdfReader

from common.clock import SystemClock
from common.errors import InputError
from operator_agent.accounts.invoices.checks.warning import WarningCode
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.web.message_text import for_page
from operator_agent.web.month.wording import MENDS
from sunpool.generated.bank import Booking, Movement, camt_file
from tests.support.browser import browser
from tests.support.dashboard import PASSWORD, add_user, served
from tests.support.mail_server import Mailbox
from tests.support.month import Treasurer, text_of
from tests.support.treasury import ACCOUNT, DUE, JULY, OWED, Treasury, found

OF_JULY = "/month?period=2025-07"


@pytest.fixture
def treasury(tmp_path):
    treasury = Treasury(found(tmp_path / "elm"))
    add_user(treasury.settings)
    with treasury.ledger:
        yield treasury


@contextmanager
def signed_in(treasury):
    with served(treasury, is_trading=False) as url, Treasurer(url) as tess:
        yield tess.sign_in()


def test_readings_are_stored_only_after_the_preview_and_changed_drafts_are_not_closed(treasury):
    treasury.clock.jump_to(SystemClock().now())  # billing refuses a clock that is before the first import
    july = (treasury.folder / "meters.csv").read_text().replace("2025-06", "2025-07")
    config, ledger = treasury.folder / "operator.toml", treasury.ledger
    with signed_in(treasury) as tess:
        page = tess.press(tess.get(OF_JULY), "Read the files", {"meters": ("photo.csv", b"\x89PNG\0\0\0")})
        assert "could not be read" in text_of(page) and str(treasury.folder) not in page.text
        page = tess.press(tess.get(OF_JULY), "Read the files", {"meters": ("july.csv", july)})
        assert "From the grid: 48.0 kWh" in text_of(page) and not ledger.days.has(JULY.first)
        tess.press(page, "Store the readings")
        config.write_text(config.read_text().replace("import_price = 20", "import_price = 30"))
        page = tess.press(tess.get(OF_JULY), "Check the month")
        assert "Close July" not in page.text
        version = page.text.partition('name="version" value="')[2][:16]
        assert tess.send_form("/month/close?period=2025-07", version=version).status_code == 422
        tess.press(page, "Bill those days again")
        page = tess.get(OF_JULY)
        assert "Bill those days again" not in page.text
        while ">Accept<" in page.text:
            page = tess.press(page, "Accept")
        assert "€14.40" in text_of(tess.get("/month/invoices?period=2025-07"))

        ledger.invoices.add_entry("ann", 500, 0, "Joining")
        assert "changed since you looked" in text_of(tess.press(page, "Close July 2025"))
        assert len(ledger.invoices.closings()) == 1
        assert "is closed" in text_of(tess.press(tess.check_and_accept(OF_JULY), "Close July 2025"))
        assert "19.40" in tess.get("/downloads/invoices?period=2025-07").text

        number = ledger.invoices.of_period(JULY)[0].reference
        page = tess.press(
            tess.get(f"/month/cancel?number={number}"), "Cancel it", reason="No fee", without="1"
        )
        assert "replaces it: €14.40" in text_of(page)
    subjects = {each.subject for each in ledger.log.entries() if each.author == "Tess"}
    assert subjects == {"readings", "repricing", "warning", "closing", "invoice"}


def test_closing_itself_refuses_a_draft_that_has_changed(treasury):
    treasury.go_to(date(2025, 8, 2))
    books = treasury.books[:3]
    seen = invoice_period(*books, JULY, final=False).version
    assert invoice_period(*books, JULY, final=False, seen_version=seen).version == seen
    treasury.ledger.invoices.add_entry("ann", 500, 0, "Joining")
    with pytest.raises(InputError, match="changed since you looked"):
        invoice_period(*books, JULY, final=False, seen_version=seen)


def test_failed_and_unknown_mails_are_repeated_on_request_and_paper_comes_as_one_file(treasury):
    with Mailbox() as mailbox:
        treasury.use_mail(mailbox.port)
        mailbox.refused, mailbox.dropped = {"ann@example.org"}, {"cy@example.org"}
        with signed_in(treasury) as tess:
            assert "Sent 1 mail." in text_of(tess.press(tess.get("/month"), "Send 3 mails"))
            page = tess.get("/month")
            assert "Not sent to 1 member" in page.text and "mail to Cy Young may or may not" in page.text
            mailbox.refused, mailbox.dropped = set(), set()
            tess.press(page, "Send 1 mail")
            assert mailbox.recipients == ["ann", "bob", "cy"]
            tess.press(page, "Send again")
            assert mailbox.recipients == ["ann", "bob", "cy", "cy"]
            job_number = tess.press(page, "Make the file to print").url.path.rpartition("/")[2]
            pages = PdfReader(io.BytesIO(tess.get(f"/downloads/paper/{job_number}").content)).pages
            assert "Dee Strauß" in pages[0].extract_text()
            page = tess.press(page, "Prepare the bank's files")
            assert b"M-3" in tess.press(page, "Download the direct debits").content
            assert "Next is step 4" in tess.get("/month").text
            tess.press(page, "Download the transfers")
            assert "Next is step 5" in tess.get("/month").text


def test_payments_are_assigned_split_ignored_entered_and_undone(treasury):
    movements = Movement(2880, "Dee Strauss", "Strom"), Movement(-250, "Bank", "Fee"), Movement(1000, "Gran")
    statement = camt_file(ACCOUNT, [Booking(DUE, [each]) for each in movements])
    treasury.go_to(date(2025, 7, 20))
    add_user(treasury.settings, "Rita", "reader")
    with signed_in(treasury) as tess:
        page = tess.press(
            tess.get("/payments"), "Read the statement", {"statements": ("bank.xml", statement)}
        )
        assert "match no member: 3" in text_of(page)
        rita = Treasurer(tess.base_url).sign_in("Rita")
        for path in ("/month", "/payments", "/payments/members/ann", "/month/invoices?period=2025-06"):
            main = rita.get(path).raise_for_status().text.partition("<main")[2]
            assert 'method="post"' not in main and "/downloads/" not in main
        tess.press(tess.press(tess.get("/payments"), "Book for Dee Strauß"), "Ignore")
        assert "Fee" in tess.get("/payments/ignored").text
        page = tess.get("/payments/entries/3")
        parts = {"home0": "ann", "amount0": "4", "home1": "cy"}
        assert "add up to" in text_of(tess.press(page, "Book the parts", amount1="5", **parts))
        tess.press(page, "Book the parts", amount1="6,00", **parts)
        page = tess.get("/payments/members/ann")
        assert "no thousands mark" in tess.press(page, "Enter the", amount="1.000", day="2025-07-19").text
        entered = tess.press(page, "Enter the", amount="5.60", day="2025-07-19")
        assert tess.press(page, "Enter the", amount="5.60", day="2025-07-19").status_code == 422
        assert treasury.balances() == OWED | {"ann": 0, "cy": 1320, "dee": 0}
        assert "owes €5.60" in tess.press(entered, "Undo").text
        assert "28.80" in tess.get("/downloads/books?year=2025").text
        assert "2025-Q3" in tess.get("/downloads/books?year=2025&vat_per=quarter").text


def test_cash_from_a_member_whose_debit_is_in_a_bank_file_gets_a_warning(treasury):
    treasury.go_to(date(2025, 7, 20))
    with signed_in(treasury) as tess:

        def enter(direction):
            page = tess.get("/payments/members/ann")
            return text_of(tess.press(page, "Enter the", direction=direction, amount="2", day="2025-07-19"))

        assert "twice" not in enter("in")
        treasury.at_the_bank()
        assert "does not stop it" in tess.get("/payments/members/ann").text
        assert "may pay twice: a direct debit of 7.60 EUR" in enter("in")
        assert "twice" not in enter("out")
        treasury.read(Booking(DUE, [Movement(500, "Gran")]))
        assert "may pay twice" in text_of(tess.press(tess.get("/payments/entries/1"), "Book", home="ann"))


def test_a_returned_debit_is_ordered_again_on_request(treasury):
    debits, _ = treasury.at_the_bank()
    debit = debits.movements[0]
    treasury.read(debits, Booking(DUE, [replace(debit, cents=-debit.cents, is_return=True)]))
    with signed_in(treasury) as tess:
        assert "returned by the bank" in tess.get("/payments").text
        assert "Returned by the bank. −€9.60" in text_of(tess.get("/payments/members/ann"))
        assert "Order it again" not in tess.get("/payments/members/cy").text
        page = tess.press(tess.get("/payments/members/ann"), "Order it again")
        assert b"M-1" in tess.press(page, "Download the direct debits").content
        assert "returned by the bank" not in tess.get("/payments").text


def test_the_pages_off_the_usual_path_are_accessible(treasury):
    treasury.read(Booking(DUE, [Movement(-250, "Bank", "Fee")]))
    treasury.editor.ignore(1)
    cancel = f"/month/cancel?number={treasury.invoices['ann'].reference}"
    with served(treasury, is_trading=False) as url, browser() as chromium:
        tab = chromium.open(f"{url}/month").sign_in("Tess", PASSWORD)
        for path in ("/month/invoices?period=2025-06", cancel, "/payments/entries/1", "/payments/ignored"):
            assert tab.page.goto(url + path).ok and tab.page.url == url + path
            tab.check_page()


def test_every_warning_has_a_mend():
    assert set(MENDS) == set(WarningCode)


def test_a_message_names_pages_and_fields_instead_of_commands():
    message = "/srv/jobs/1/uploads/0000/a--b.csv is odd. Check --date-order. Run `sunpool enrol --meter` now."
    assert for_page(message) == (
        "a--b.csv is odd. Check “Date order”. "
        "You can change members, their dates and their meters on the Members page."
    )
