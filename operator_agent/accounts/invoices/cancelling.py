"""Cancels a final invoice with a credit note, and issues it again."""

from collections.abc import Collection
from dataclasses import dataclass

from common.clock import Clock
from common.errors import InputError
from operator_agent.accounts.invoices.closing import DraftBasis, drafting_attempts
from operator_agent.accounts.invoices.drafting import redraft_invoice
from operator_agent.accounts.invoices.issued_files import IssuedFiles
from operator_agent.accounts.invoices.manual_entries import clean_reason
from operator_agent.accounts.invoices.numbering import number_invoices
from operator_agent.accounts.invoices.pdf import render_all
from operator_agent.accounts.members.editor import command_author
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Amendment, Closing, Invoice, Line, Usage
from operator_agent.settings import OperatorSettings

_NO_ISSUED_FILES = IssuedFiles(())


@dataclass(frozen=True)
class Cancellation:
    """The result of cancelling an invoice: the credit note that reverses it, and any replacement."""

    # A copy of the `Closing` (the record of the invoiced period) that the cancelled invoice belongs to, with
    # today's date and the current invoice settings.
    closing: Closing
    credit_note: Invoice
    # The invoice that replaces the cancelled one, or None if there is no longer anything to invoice.
    replacement: Invoice | None


def cancel_invoice(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    reference: str,
    reason: str,
    *,
    without_entries: Collection[int] = (),
    issued_files: IssuedFiles = _NO_ISSUED_FILES,
    author: str | None = None,
) -> Cancellation:
    """Cancel the invoice whose printed number is `reference`, and issue a replacement.

    If the invoice has a self-billing document for energy that the member sold, that is cancelled too.
    `without_entries` holds the numbers of manual charges or credits to withdraw and leave off the
    replacement.
    """
    repository, reason = ledger.invoices, clean_reason(reason)
    attempts = drafting_attempts(settings, ledger, clock)
    while True:
        basis = next(attempts)
        issued, old = _find_cancellable_invoice(ledger, reference)
        entries = {entry.number: entry for entry in repository.entries_on(old)}
        if unknown := sorted(set(without_entries) - entries.keys()):
            listed = ", ".join(f"{entry.number} ({entry.reason})" for entry in entries.values()) or "none"
            raise InputError(f"Entry {unknown[0]} is not on {reference}. Its entries: {listed}.")
        today = settings.calendar.day_at(clock.now()).date
        closing = issued.model_copy(update={"issued_on": today, "terms": settings.invoice})
        kept = [entry for number, entry in entries.items() if number not in without_entries]
        draft = redraft_invoice(settings, ledger, closing, basis.members, old, kept)
        references = {each.kind: each.reference or "" for each in old.documents}
        amendment = Amendment(references=references, issued_on=issued.issued_on, reason=reason)
        negated = {"lines": list(map(_negate_line, old.lines)), "usage": Usage(), "months": ()}
        drafts = [old.model_copy(update=negated | {"cancels": old.id, "format": 2}), *draft.invoices]
        invoices = number_invoices(
            ledger, closing, [each.model_copy(update={"amendment": amendment}) for each in drafts]
        )
        pdfs = render_all(closing, invoices)
        with ledger.database.transaction():
            if DraftBasis.read(ledger, clock) == basis:
                issued_files.refuse_or_recover(closing, invoices)
                repository.release_entries(old)
                for number in without_entries:
                    repository.withdraw_entry(number)
                repository.add(closing, invoices, pdfs, draft.days, draft.entries)
                facts = {"cancelled": (None, reference), "reason": (None, reason)}
                ledger.log.add(clock.now(), author or command_author(), "invoice", facts, old.home)
                return Cancellation(closing, invoices[0], invoices[1] if draft.invoices else None)


def _find_cancellable_invoice(ledger: Ledger, reference: str) -> tuple[Closing, Invoice]:
    closing, invoice = ledger.invoices.require_by_reference(reference)
    if invoice.cancels:
        raise InputError(
            f"{reference} is itself a cancellation. Cancel the invoice that followed it instead."
        )
    if invoice.addressee is None:
        raise InputError(f"The member of {reference} has been erased, so no document can be addressed.")
    for _, other in ledger.invoices.of_home(invoice.home):
        if other.cancels == invoice.id:
            raise InputError(f"{reference} has already been cancelled, by {other.reference}.")
    return closing, invoice


def _negate_line(line: Line) -> Line:
    spans = tuple(
        span.model_copy(update={"quantity": 0 - span.quantity, "amount": -span.amount}) for span in line.spans
    )
    return line.model_copy(update={"quantity": 0 - line.quantity, "amount": -line.amount, "spans": spans})
