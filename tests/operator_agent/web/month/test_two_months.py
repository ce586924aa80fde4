"""A new community's first two months in a real browser, with no command after `init` and `operator serve`."""

import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
import tomlkit

from common.days import dates_between
from operator_agent.ledger.invoice_records import Period
from sunpool.generated.bank import Booking, Movement, camt_file, carry_out, made_up_iban
from tests.support.browser import browser
from tests.support.community import provision
from tests.support.dashboard import PASSWORD
from tests.support.mail_server import Mailbox
from tests.support.month import text_of
from tests.support.processes import free_port

ACCOUNT = made_up_iban(1)
JUNE, JULY = (Period.month_of(date(2025, month, 1)) for month in (6, 7))


@pytest.fixture
def first_link(tmp_path):
    provision(
        "init",
        tmp_path / "elm",
        "--community",
        "elm",
        "--timezone",
        "UTC",
        "--currency",
        "EUR",
        "--model",
        "sharing",
    )
    config = tmp_path / "elm/operator.toml"
    # The test needs a port of its own. A user keeps the default.
    settings = tomlkit.parse(config.read_text())
    settings.setdefault("dashboard", {})["port"] = free_port()
    config.write_text(tomlkit.dumps(settings))
    command = [sys.executable, "-m", "sunpool", "operator", "serve", str(config)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield next(line.strip() for line in server.stdout if "/join/" in line)
        finally:
            server.terminate()


def meter_file(path, first, last, ann_kwh=1):
    """From 10:00 to 14:00 the producer exports 4 kWh a slot, and covers both consumers. No unit is stated."""
    rows = [
        f"{meter},{day}T{slot // 2:02}:{slot % 2 * 30:02}:00+00:00,{values}\n"
        for day in dates_between(first, last)
        for slot in range(48)
        for meter, values in {"M1": f"{ann_kwh},0", "M2": f"0,{4 * (20 <= slot < 28)}", "M3": "0.5,0"}.items()
    ]
    path.write_text("meter,start,import,export\n" + "".join(rows))
    return path


class KeyboardUser:
    """Presses every button and link with the keyboard. `see` also checks the page's accessibility."""

    def __init__(self, tab):
        self.tab, self.page = tab, tab.page
        self.page.set_default_timeout(90_000)
        self.page.on("dialog", lambda dialog: dialog.accept())

    @property
    def text(self):
        return text_of(SimpleNamespace(text=self.page.inner_html("main")))

    def control(self, name):
        link = self.page.get_by_role("link", name=name).and_(self.page.locator(":not([href^='#'])"))
        return self.page.get_by_role("button", name=name).or_(link).first

    def press(self, *names):
        for name in names:
            with self.page.expect_navigation():
                self.control(name).press("Enter")
            self.page.wait_for_selector("main:not(:has([data-job=running]))")
            self.page.wait_for_load_state()
            assert self.text

    def fill(self, values):
        for label, value in values.items():
            self.page.get_by_label(label).first.fill(value)

    def download(self, name):
        with self.page.expect_download() as started:
            self.control(name).press("Enter")
        return started.value.path().read_bytes()

    def open_tab(self, name):
        with self.page.expect_navigation():
            self.page.get_by_role("navigation", name="Pages").get_by_role("link", name=name).press("Enter")

    def see(self, *texts):
        for text in texts:
            assert text in self.text
        self.tab.check_page()

    def read_meters(self, path):
        self.page.get_by_label("Meter files").set_input_files(path)
        self.press("Read the files")
        assert "A question about the files" in self.text

    def read_statement(self, bookings):
        file = {"name": "bank.xml", "mimeType": "text/xml", "buffer": camt_file(ACCOUNT, bookings)}
        self.page.get_by_label("Bank statement").set_input_files(file)
        self.press("Read the statement")

    def send_everything(self):
        """Return what the bank books for the two files."""
        self.press("Send 2 mails", "Continue", "Make the file to print")
        assert self.download("Download the PDF").startswith(b"%PDF")
        self.press("Go back to the month", "Prepare the bank's files")
        self.see("Next is step 4", "upload it in your online banking")
        files = [self.download(f"Download the {kind}") for kind in ("direct debits", "transfers")]
        self.press("I have downloaded the files")
        return [booking for file in files for booking in carry_out(file)]


def set_up(tess, mail_port):
    tess.fill({"Your name": "Tess", "Password": PASSWORD, "Password again": PASSWORD})
    tess.press("Save and sign in")
    tess.fill({"Legal name": "Elm Energy", "Postal address": "1 Elm Street", "IBAN": ACCOUNT})
    tess.fill({"SEPA creditor id": "DE98ZZZ09999999999"})
    tess.fill({"Price that members pay": "20", "Price that members are paid": "10"})
    tess.page.get_by_label("Who divides the energy").select_option("own")
    tess.press("Save and add members")
    site = tess.page.url.partition("/members")[0]
    for number, (home, details) in enumerate({"ann": {"Meter ids": "M1"}, "bob": {}}.items(), 2):
        tess.page.goto(f"{site}/new-member")
        tess.fill({"Short name": home, "Full name": f"{home.title()} Elm", "Postal address": "2 Elm Street"})
        tess.fill({"Mail address": f"{home}@example.org", "IBAN": made_up_iban(number)} | details)
        tess.fill({"Mandate id": f"M-{number}", "Mandate signed on": "2025-01-01"})
        tess.press("Add the member")
    tess.page.goto(f"{site}/community/mail")
    tess.fill({"Sender's address": "tess@example.org", "Server": "127.0.0.1", "Port": str(mail_port)})
    tess.press("Save")
    tess.open_tab("Month")


def do_june(tess, folder):
    """Each day ann takes 8 kWh and Cy takes 4, at 20 cents, and bob gives 12 at 10 cents."""
    tess.see("Next is step 1")
    tess.read_meters(meter_file(folder / "june.csv", JUNE.first, JUNE.last))
    tess.see("Nothing has been stored")
    tess.press("kWh")
    tess.see("From the grid: 1,440 kWh", "2 meters without a member")
    tess.page.get_by_label("Whose meter is this?").first.select_option("bob")
    tess.press("Give it to this member")
    tess.page.get_by_text("It belongs to a new member").press("Enter")
    tess.fill({"Name": "Cy Young"})
    tess.press("Add the member", "Store the readings", "Continue", "Check the month")
    tess.see("June 2025 Next is step 2", "A name or an address is missing")
    tess.press("Accept: member details", "Read the drafts")
    tess.see("€48.00", "−€36.00", "€24.00")
    assert tess.download("Draft invoice").startswith(b"%PDF")
    tess.press("Go back to close the month")
    tess.see("Next is step 3", "Accepted by Tess")
    tess.press("Close June 2025", "Continue")
    debits, transfers = tess.send_everything()
    (debit,) = debits.movements
    returned = Booking(debits.day + timedelta(3), [replace(debit, cents=-debit.cents, is_return=True)])
    tess.read_statement([debits, transfers, returned, Booking(debits.day, [Movement(2400, "Cy Young")])])
    assert "The bank returned €48.00 of ann" in tess.text
    tess.press("Continue")
    tess.see("returned by the bank", "match no member (1)")
    tess.press("Book for Cy Young")
    assert "Members owe €48.00, and are owed €0.00" in tess.text
    tess.press("Ann Elm")
    tess.see("Ann Elm owes €48.00", "The bank returned the last order")


def do_july(tess, folder):
    """The distributor doubles ann's readings of 30 June, which adds 8 kWh for ann and for bob."""
    tess.open_tab("Month")
    assert "July 2025 Next is step 1" in tess.text
    tess.read_meters(meter_file(folder / "corrected.csv", JUNE.last, JUNE.last, ann_kwh=2))
    tess.press("kWh", "Store the readings")
    assert "ann is invoiced 1.60 EUR more" in tess.text
    tess.press("Continue")
    tess.read_meters(meter_file(folder / "july.csv", JULY.first, JULY.last))
    tess.press("kWh", "Store the readings", "Continue", "Check the month", "Accept: member details")
    tess.press("Read the drafts")
    tess.see("with a correction €51.20", "−€38.00", "€24.80", "€48.00")
    tess.press("Go back to close the month", "Close July 2025", "Continue")
    assert b"51.20" in tess.download("Download the bookkeeper's table")
    bookings = tess.send_everything()
    tess.read_statement(bookings)
    tess.press("Continue")
    tess.see("All five steps are done", "Still owed: €72.80, by 2 members")


@pytest.mark.timeout(600)
def test_two_months_with_a_correction_and_a_returned_debit(first_link, tmp_path):
    with Mailbox() as mailbox, browser() as chromium:
        tess = KeyboardUser(chromium.open(first_link))
        set_up(tess, mailbox.port)
        do_june(tess, tmp_path)
        do_july(tess, tmp_path)
        assert mailbox.recipients == ["ann", "ann", "bob", "bob"]
        assert tess.tab.errors == []
