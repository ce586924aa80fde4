"""A street whose bills are owed, and its invoices."""

from contextlib import chdir
from datetime import date, time
from io import BytesIO

from pypdf import PdfReader
from typer.testing import CliRunner

from common.days import ONE_DAY, dates_between
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.ledger.invoice_records import Period
from sunpool.cli.app import app
from tests.support.distributor import ImportingCommunity, generated_wh
from tests.support.ledgers import Street
from tests.support.sharing import TABLES

MARCH, APRIL, MAY = (Period.month_of(date(2025, month, 1)) for month in (3, 4, 5))
NO_BATTERY = {"battery": {"capacity_kwh": 0}}
ISSUER = {"name": "Elm Street Energy", "address": "1 Elm Street\nElmton 2000", "payment": "Account 12-345"}


def draft(books, period):
    return invoice_period(books.settings, books.ledger, books.clock, period, final=False)


def close(books, period):
    return invoice_period(books.settings, books.ledger, books.clock, period, final=True)


class InvoicedStreet(Street):
    """Under `sharing`, with no battery, unless the tables say otherwise."""

    def __init__(self, folder, home_count=4, **tables):
        super().__init__(folder, home_count, **TABLES | NO_BATTERY | {"invoice": ISSUER} | tables)
        self.clock.jump_to(self.calendar.instant(date(2025, 6, 3), time(9)))

    def bill(self, first, days=1, unread=()):
        for day in dates_between(first, first + ONE_DAY * (days - 1)):
            self.trade(day)
            self.meter(day, unread=unread)
            self.settle(day)
        return self

    def change(self, **tables):
        self.settings = type(self.settings).model_validate(dict(self.settings) | tables)

    draft, close = draft, close

    def owed_cents(self, period):
        """By the latest statements, unrounded."""
        latest = {(h, s.day): s for h, s in self.ledger.settlements.statements(period.first, period.last)}
        owed = {}
        for (home, _), statement in latest.items():
            owed[home] = owed.get(home, 0) + statement.owed_millicents * (not statement.shadow) / 1000
        return owed


def totals(run):
    return {invoice.home: invoice.total for invoice in run.invoices}


def text_in(pdf):
    return "\n".join(page.extract_text() for page in PdfReader(BytesIO(pdf), strict=True).pages)


def run(folder, *arguments):
    with chdir(folder):
        done = CliRunner().invoke(app, list(arguments), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def files_in(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def addressed(folder, **tables):
    """Ann, who only buys, and Bob, who also sells, with all their details. No readings yet."""
    tables["invoice"] = ISSUER | tables.get("invoice", {})
    books = ImportingCommunity(folder, [], **tables)
    books.enrol(
        **{home: {"name": home.title(), "address": "2 Elm Street\n8001 Elmton"} for home in ("ann", "bob")}
    )
    return books


def amend(books, home, **fields):
    books.enrol(**{home: books.members[home].model_dump(exclude_defaults=True) | fields})


def take_days(books, first, days=2, seed=0):
    """Import the days, and return them as a period."""
    period = Period(first, first + ONE_DAY * (days - 1))
    books.take(generated_wh(["ann", "bob"], period.first, period.last, seed=seed))
    return period


def pdf_of(books, invoice, index=0):
    return books.ledger.invoices.documents.pdf(invoice.documents[index])


def words_in(pdf):
    return " ".join(text_in(pdf).split())
