"""Composes the titles, sentences and file name of an invoice. `pdf.py` lays them out on the page."""

from collections.abc import Iterator
from datetime import date, timedelta

from common.billing import MILLICENTS_PER_CENT
from common.text.formatting import count_of, format_billed_energy, format_with_symbol, long_date
from operator_agent.ledger.invoice_records import Closing, Invoice, Line


def format_amount(cents: float, closing: Closing, extra_decimals: int = 0) -> str:
    """Format an amount in the currency, and with the decimals, that the period was invoiced in."""
    return format_with_symbol(cents, closing.currency, closing.decimals + extra_decimals)


def due_date(closing: Closing) -> date:
    return closing.issued_on + timedelta(days=closing.terms.payment_days)


def invoice_title(invoice: Invoice) -> str:
    name = "Credit note" if invoice.total < 0 else "Invoice"
    return name if invoice.number else f"Draft {name.lower()}"


def invoice_file_name(closing: Closing, invoice: Invoice) -> str:
    return f"{closing.reference(invoice) or f'draft_{closing.period.label}'}_{invoice.home}.pdf"


def format_line_quantity(line: Line) -> str:
    if not line.quantity:
        return ""
    if line.kind.is_daily:
        sign = ("+" if line.quantity > 0 else "−") if line.corrects else ""
        return sign + count_of(abs(line.quantity), "day")
    return format_billed_energy(line.quantity, with_sign=bool(line.corrects))


def payment_instructions(closing: Closing, invoice: Invoice) -> str:
    terms, amount = closing.terms, format_amount(abs(invoice.total), closing)
    if invoice.number is None:
        opening = "This is a draft. Do not pay it."
    elif invoice.total > 0:
        reference = closing.reference(invoice)
        opening = f"Please pay {amount} by {long_date(due_date(closing))}, with the reference {reference}."
    else:
        opening = f"You are owed {amount}." if invoice.total else "There is nothing to pay."
    bank_details = terms.payment if invoice.total > 0 else terms.payout if invoice.total else ""
    return f"{opening}\n{bank_details.strip()}".strip()


def describe_saving(closing: Closing, invoice: Invoice) -> str:
    cents = invoice.usage.saving_millicents / MILLICENTS_PER_CENT
    amount, is_loss = format_amount(abs(cents), closing), round(cents / closing.rounding_unit_cents) < 0
    return f"Your energy cost {amount} more than it would have alone." if is_loss else f"You saved {amount}."


def footnotes(closing: Closing, invoice: Invoice) -> Iterator[str]:
    """Yield the footnotes that apply to this invoice."""
    usage = invoice.usage
    if usage.days:
        yield "The saving is on energy alone, against having no sharing and no community battery."
        yield "Where prices vary, a line shows their mean."
    if usage.keeps_retailer:
        yield "Your retailer bills the energy that you did not share."
    if fee := round(usage.network_fee_millicents / MILLICENTS_PER_CENT / closing.rounding_unit_cents):
        amount = format_amount(abs(fee) * closing.rounding_unit_cents, closing)
        yield (
            f"The community pays {amount} in network fees for the energy that you took, out of its price."
            if fee > 0
            else f"The community receives a premium of {amount} for the energy that you took."
        )
    if usage.estimated_days:
        yield (
            f"Estimates stand in for missing readings on {count_of(usage.estimated_days, 'day')}. "
            "A later invoice will correct any difference."
        )
    if usage.shadow_days:
        yield f"Nothing is charged for {count_of(usage.shadow_days, 'day')} with a simulated battery."
    if any(line.corrects for line in invoice.lines):
        yield "A correction is what has changed in an earlier period since it was invoiced."
