"""Routes that show what each member owes, and the bank transactions not yet matched to a member."""

from typing import Annotated

from fastapi import HTTPException, Path, Query, Response

from operator_agent.accounts import bookkeeping
from operator_agent.accounts.mail.sending import REMINDER_PAUSE_DAYS, MailState, MemberMail
from operator_agent.accounts.payments.balances import Account, ItemState, read_accounts
from operator_agent.accounts.payments.unmatched import list_unmatched
from operator_agent.ledger.payment_records import Decision
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.forms import Form, version_of
from operator_agent.web.month.routes.parts import (
    UPLOAD_MEGABYTES,
    PageNumber,
    ShortText,
    csv_download_response,
    page_of,
)
from operator_agent.web.routes.visit import CurrentVisit, Visit

for_readers = router_for(Rule.READER)
for_treasurers = router_for(Rule.TREASURER)

# This is the number of a bank entry or a payment, taken from the URL's path.
Number = Annotated[int, Path(ge=1, le=10**12)]
Year = Annotated[int, Query(ge=2000, le=2099)]
_MAX_UNMATCHED_ENTRIES_SHOWN = 20


def _has_returned_order(account: Account) -> bool:
    """Return whether, for any unpaid invoice, the latest direct debit or payout bounced at the bank."""
    latest = {item.invoice: item for item in account.items if not item.is_withdrawn}
    unpaid = {debt.invoice.invoice for debt in account.debts() if debt.invoice}
    return any(
        account.state_of(item) is ItemState.RETURNED
        and (item.invoice in unpaid if item.cents > 0 else account.balance_cents < 0)
        for item in latest.values()
    )


def payments_page(visit: Visit, form: Form, page: int = 1, search: str = "") -> Response:
    site, search = visit.site, search.strip().lower()
    with site.ledger() as ledger:
        members = ledger.members.read(site.clock.now()).everyone
        accounts = {home: Account() for home in members} | read_accounts(ledger)
        unmatched = list_unmatched(ledger, site.clock)
        reminders = MemberMail(site.settings, ledger, site.clock, "").plan_reminders()
        first_year = min(
            (each.issued_on for each in ledger.invoices.closings()), default=site.today.date
        ).year
    names = {home: member.name for home, member in members.items() if member.name}
    rows = [
        (home, account, next(iter(account.debts()), None))
        for home, account in accounts.items()
        if (search in f"{home} {names.get(home, '')}".lower() if search else account.balance_cents)
    ]
    rows.sort(key=lambda row: (row[2] is None, row[2] and row[2].due_on, row[0]))
    balances = [account.balance_cents for account in accounts.values()]
    return visit.render(
        "month/payments.html",
        form,
        rows=page_of(rows, page),
        names=names,
        has_returned_order=_has_returned_order,
        owed=sum(cents for cents in balances if cents > 0),
        credit=-sum(cents for cents in balances if cents < 0),
        unmatched=unmatched[:_MAX_UNMATCHED_ENTRIES_SHOWN],
        unmatched_count=len(unmatched),
        reminders=reminders,
        to_remind=[each for each in reminders if each.state in (MailState.DUE, MailState.FAILED)],
        pause_days=REMINDER_PAUSE_DAYS,
        has_mail_server=site.settings.mail is not None,
        years=range(site.today.date.year, first_year - 1, -1),
        megabytes=UPLOAD_MEGABYTES,
    )


@for_readers.get("/payments")
def payments(visit: CurrentVisit, page: PageNumber = 1, search: ShortText = "") -> Response:
    return payments_page(visit, Form.showing({"search": search}), page, search)


def hash_account_payments(account: Account) -> str:
    """Return a hash of a member's payments, for the hidden `version` field of the payment form.

    Entering a payment changes the hash. If the same form is submitted twice, the second submission has an
    outdated hash and is rejected.
    """
    return version_of(account.payments)


def account_page(visit: Visit, form: Form, home: str) -> Response:
    with visit.site.ledger() as ledger:
        member = ledger.members.read(visit.site.clock.now()).everyone.get(home)
        account, invoices = read_accounts(ledger).get(home, Account()), ledger.invoices.of_home(home)
        paid_before_upgrade = ledger.payments.paid_before_upgrade()
    if not (member or invoices):
        raise HTTPException(404, "There is no such member.")
    return visit.render(
        "month/account.html",
        form,
        home=home,
        name=(member and member.name) or home,
        account=account,
        version=hash_account_payments(account),
        is_returned=_has_returned_order(account),
        invoices=invoices[::-1],
        paid_before_upgrade=paid_before_upgrade,
    )


@for_readers.get("/payments/members/{home}")
def member_account(visit: CurrentVisit, home: str) -> Response:
    return account_page(visit, Form.showing({"day": visit.site.today.date}), home)


def entry_page(visit: Visit, form: Form, number: int) -> Response:
    with visit.site.ledger() as ledger:
        stored = ledger.payments.find_entry(number)
        members = ledger.members.read(visit.site.clock.now()).everyone
    if not stored:
        raise HTTPException(404, "There is no such bank entry.")
    choices = [(home, f"{member.name} ({home})" if member.name else home) for home, member in members.items()]
    return visit.render("month/entry.html", form, stored=stored, members=sorted(choices, key=lambda c: c[1]))


@for_treasurers.get("/payments/entries/{number}")
def bank_entry(visit: CurrentVisit, number: Number) -> Response:
    return entry_page(visit, Form(), number)


@for_treasurers.get("/payments/ignored")
def ignored_entries(visit: CurrentVisit, page: PageNumber = 1) -> Response:
    with visit.site.ledger() as ledger:
        ignored = [each for each in ledger.payments.entries()[::-1] if each.decision is Decision.IGNORED]
    return visit.render("month/ignored.html", entries=page_of(ignored, page))


@for_treasurers.get("/downloads/books")
def books(visit: CurrentVisit, year: Year, vat_per: bookkeeping.VatPeriod | None = None) -> Response:
    """Return the year's journal, or its VAT report if `vat_per` is given."""
    currency = visit.site.settings.currency
    with visit.site.ledger() as ledger:
        journal = bookkeeping.make_journal(ledger, year)
    if vat_per:
        table = bookkeeping.as_csv(
            bookkeeping.VatRow._fields, bookkeeping.sum_vat(journal, vat_per), currency
        )
        return csv_download_response(f"vat_{year}.csv", table)
    return csv_download_response(
        f"journal_{year}.csv", bookkeeping.as_csv(bookkeeping.JournalRow._fields, journal, currency)
    )
