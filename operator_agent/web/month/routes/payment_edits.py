"""Routes that assign, enter and undo payments, repeat or withdraw orders, and send reminders."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from urllib.parse import quote

from fastapi import Response
from pydantic import BaseModel

from operator_agent.accounts.payments.balances import Account, read_accounts
from operator_agent.accounts.payments.by_hand import PaymentEditor
from operator_agent.accounts.payments.collecting import withdraw_order
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.forms import Form
from operator_agent.web.month import sending_jobs
from operator_agent.web.month.routes.payments import (
    Number,
    account_page,
    entry_page,
    hash_account_payments,
    payments_page,
)
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_treasurers = router_for(Rule.TREASURER)

# A bank entry can be split into this many parts. The form in templates/month/entry.html has a row for each.
_MAX_SPLIT_PARTS = 4


class _PaymentDayForm(BaseModel):
    day: date


@contextlib.contextmanager
def _open_payment_editor(visit: Visit) -> Iterator[PaymentEditor]:
    with visit.site.ledger() as ledger:
        yield PaymentEditor(visit.site.settings, ledger, visit.site.clock, visit.user.name)


def _parse_amount_cents(form: Form, name: str) -> int:
    """Parse the amount of money in the form field `name`, and return it in cents.

    The decimal separator may be a point or a comma. Thousands separators are rejected as ambiguous.
    """
    if not re.fullmatch(r"[0-9]{1,10}([.,][0-9]{1,2})?", form[name]):
        raise form.field_error(
            name, "Write the amount like 12.50 or 12,50, with no sign and no thousands mark."
        )
    return int(Decimal(form[name].replace(",", ".")) * 100)


def _account_url(home: str) -> str:
    return f"/payments/members/{quote(home)}"


@for_treasurers.post("/payments/entries/{number}/assign")
def assign(visit: CurrentVisit, form: PostedForm, number: Number) -> Response:
    """Book a bank entry as the payment of one member, or of a whole batch of SEPA orders."""
    with form.catching_errors(), _open_payment_editor(visit) as editor:
        warning = ""
        if form["batch"]:
            editor.assign_to_batch(number, form["batch"])
        elif form["home"]:
            warning = editor.double_payment_warning(editor.assign(number, form["home"])[0])
        else:
            raise form.field_error("home", "Choose a member.")
        whom = visit.member_names().get(form["home"], form["home"]) or "the whole order"
        return visit.redirect("/payments", f"The entry is booked for {whom}. {warning}".strip())
    return entry_page(visit, form, number)


@for_treasurers.post("/payments/entries/{number}/split")
def split(visit: CurrentVisit, form: PostedForm, number: Number) -> Response:
    """Divide a bank entry's amount among several members."""
    with form.catching_errors(), _open_payment_editor(visit) as editor:
        stored = editor.ledger.payments.find_entry(number)
        sign = -1 if stored and stored.entry.cents < 0 else 1
        parts: Counter[str] = Counter()
        for row in range(_MAX_SPLIT_PARTS):
            if home := form[f"home{row}"]:
                parts[home] += sign * _parse_amount_cents(form, f"amount{row}")
        editor.split(number, parts)
        names = visit.member_names()
        whom = ", ".join(names.get(home, home) for home in parts)
        return visit.redirect("/payments", f"The entry is booked for {whom}.")
    return entry_page(visit, form, number)


@for_treasurers.post("/payments/entries/{number}/ignore")
def ignore(visit: CurrentVisit, form: PostedForm, number: Number) -> Response:
    """Mark a bank entry as not being a member's payment."""
    with form.catching_errors(), _open_payment_editor(visit) as editor:
        editor.ignore(number)
        return visit.redirect("/payments", "The entry is ignored.")
    return payments_page(visit, form)


@for_treasurers.post("/payments/members/{home}")
def enter(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    """Record a payment that the treasurer has typed in."""
    with form.catching_errors(), _open_payment_editor(visit) as editor, editor.ledger.database.transaction():
        cents = _parse_amount_cents(form, "amount") * (-1 if form["direction"] == "out" else 1)
        form.require_version(hash_account_payments(read_accounts(editor.ledger).get(home, Account())))
        payment = editor.enter(home, cents, form.parse(_PaymentDayForm).day, form["note"])
        message = f"The payment is entered. {editor.double_payment_warning(payment)}"
        return visit.redirect(_account_url(home), message.strip())
    return account_page(visit, form, home)


@for_treasurers.post("/payments/members/{home}/undo/{number}")
def undo(visit: CurrentVisit, form: PostedForm, home: str, number: Number) -> Response:
    """Undo one of a member's payments."""
    with form.catching_errors(), _open_payment_editor(visit) as editor, editor.ledger.database.transaction():
        form.require_version(hash_account_payments(read_accounts(editor.ledger).get(home, Account())))
        if editor.undo(number)[0].bank_entry:
            return visit.redirect("/payments", "The payment is undone. Assign or ignore its bank entry.")
        return visit.redirect(_account_url(home), "The payment is undone.")
    return account_page(visit, form, home)


@for_treasurers.post("/payments/members/{home}/reopen")
def reopen(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    """Mark an invoice as unpaid."""
    with form.catching_errors(), _open_payment_editor(visit) as editor:
        editor.reopen(form["number"])
        return visit.redirect(_account_url(home), f"{form['number']} now counts as unpaid.")
    return account_page(visit, form, home)


@for_treasurers.post("/payments/members/{home}/order")
def order_again(visit: CurrentVisit, form: PostedForm, home: str) -> Response:
    """Start a job that repeats a member's direct debit or payout after the bank has returned it."""
    with form.catching_errors():
        title = "Preparing the bank's files"
        return visit.start_job(title, sending_jobs.prepare_orders, [home], back_url=_account_url(home))
    return account_page(visit, form, home)


@for_treasurers.post("/payments/withdraw")
def withdraw(visit: CurrentVisit, form: PostedForm) -> Response:
    """Withdraw a SEPA order, which is a file of direct debits or payouts for the bank."""
    with form.catching_errors(), visit.site.ledger() as ledger:
        withdraw_order(ledger, visit.site.clock, visit.user.name, form["order"])
        return visit.redirect("/month", "The order is withdrawn.")
    return payments_page(visit, form)


@for_treasurers.post("/payments/reminders")
def remind(visit: CurrentVisit, form: PostedForm) -> Response:
    """Start the job that mails payment reminders."""
    with form.catching_errors():
        return visit.start_job("Sending reminders", sending_jobs.send_reminders, back_url="/payments")
    return payments_page(visit, form)
