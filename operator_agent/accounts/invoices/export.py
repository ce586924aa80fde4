"""Formats a period's invoices as JSON for programs, and as CSV for the bookkeeper."""

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence

from common.billing import MILLICENTS_PER_CENT
from common.text.spreadsheet import escape_formula
from operator_agent.accounts.invoices.tax import TaxSubtotal, tax_by_side, tax_subtotals
from operator_agent.ledger.invoice_records import (
    Addressee,
    Closing,
    Document,
    DocumentKind,
    Invoice,
    Line,
    LineKind,
)

_ENERGY_COLUMNS = ("imported_kwh", "exported_kwh", "taken_kwh", "given_kwh")
_INVOICE_COLUMNS = ("number", "date", "due", "first_day", "last_day", "home", "name", "address", "currency")
_AMOUNT_COLUMNS = (
    "energy_bought",
    "energy_sold",
    "adjustments",
    "daily_charges",
    "membership",
    "corrections",
    "manual",
)
_COLUMN_BY_KIND = (
    dict.fromkeys([LineKind.TAKEN, LineKind.BATTERY_BOUGHT, LineKind.GRID_BOUGHT], "energy_bought")
    | dict.fromkeys([LineKind.GIVEN, LineKind.BATTERY_SOLD, LineKind.GRID_SOLD], "energy_sold")
    | dict.fromkeys([LineKind.GAINS, LineKind.FLEXIBILITY], "adjustments")
    | {LineKind.DAILY: "daily_charges", LineKind.MEMBERSHIP: "membership"}
    | dict.fromkeys([LineKind.MANUAL, LineKind.MANUAL_SOLD], "manual")
)
_TRADE_SIDES = ("sales", "purchases")
_REFERENCE_COLUMNS = ("payment_reference", "self_billing_number", "cancels", "vat_number")
_DAY_COUNT_FIELDS = ("days", "estimated_days", "provisional_days", "shadow_days")


def document_file_name(closing: Closing, invoice: Invoice, document: Document) -> str:
    if document.reference:
        return f"{document.reference}_{invoice.home}.pdf"
    # A home's name cannot contain a dot. Starting the suffix with a dot therefore ensures that this file name
    # differs from that of every other home.
    kind = ".self-billing" if document.kind is DocumentKind.SELF_BILLING else ""
    return f"draft_{closing.period.label}_{invoice.home}{kind}.pdf"


def as_json(closing: Closing, invoices: Sequence[Invoice], is_final: bool) -> str:
    def describe_document(invoice: Invoice, document: Document) -> dict[str, object]:
        lines = invoice.lines_of(document)
        return {
            "kind": document.kind,
            "number": document.number,
            "reference": document.reference,
            "file": document_file_name(closing, invoice, document),
            "total": sum(line.amount for line in lines),
            **_sum_sales_and_purchases(lines, closing),
        }

    def describe_invoice(invoice: Invoice) -> dict[str, object]:
        usage = invoice.usage
        return {
            "number": invoice.number,
            "reference": invoice.reference,
            "file": document_file_name(closing, invoice, invoice.documents[0]),
            "lines": [line.model_dump(mode="json") for line in invoice.lines],
            "total": invoice.total,
            "tax": sum(subtotal.tax for subtotal in _all_tax_subtotals(closing, invoice)),
            "saving": round(usage.saving_millicents / MILLICENTS_PER_CENT),
            **{name: getattr(usage, name) for name in (*_ENERGY_COLUMNS, *_DAY_COUNT_FIELDS)},
            "payment_reference": invoice.payment_reference,
            "documents": [describe_document(invoice, document) for document in invoice.documents],
        }

    run = {
        "format": 1,
        "month": closing.period.month,
        "first_day": str(closing.period.first),
        "last_day": str(closing.period.last),
        "date": str(closing.issued_on),
        "final": is_final,
        "currency": closing.currency,
        "warnings": closing.warnings,
        "invoices": {invoice.home: describe_invoice(invoice) for invoice in invoices},
    }
    return json.dumps(run, indent=2)


def as_csv(invoices: Sequence[tuple[Closing, Invoice]]) -> str:
    """Format one row for each invoice. Money is in whole currency units, such as dollars, not cents."""
    rates = sorted({line.tax_percent for _, invoice in invoices for line in invoice.lines}, reverse=True)
    by_rate = [f"{part}_at_{rate:g}" for rate in rates for part in ("net", "tax")]
    by_side = [f"{side}_{name}" for side in _TRADE_SIDES for name in ("net", "tax", *by_rate)]
    amounts, output = [*_AMOUNT_COLUMNS, "net", "tax", "total", *by_rate, *by_side], io.StringIO()
    writer = csv.writer(output)
    writer.writerow([*_INVOICE_COLUMNS, *_ENERGY_COLUMNS, *amounts, *_REFERENCE_COLUMNS])
    for closing, invoice in invoices:
        addressee, cents = invoice.addressee or Addressee(), _sum_by_column(closing, invoice)
        days = closing.issued_on, closing.due_on, closing.period.first, closing.period.last
        texts = invoice.reference or "", *map(str, days), invoice.home, addressee.name
        last = invoice.documents[-1]
        references = (
            invoice.payment_reference,
            last.reference if last.kind is DocumentKind.SELF_BILLING else None,
            " ".join(invoice.amendment.references.values())
            if invoice.cancels and invoice.amendment
            else None,
            addressee.vat_number,
        )
        writer.writerow(
            [
                *map(escape_formula, (*texts, ", ".join(addressee.address.splitlines()), closing.currency)),
                *(f"{getattr(invoice.usage, name):.3f}" for name in _ENERGY_COLUMNS),
                *(f"{cents[name] / 100:.{closing.decimals}f}" for name in amounts),
                *(escape_formula(text or "") for text in references),
            ]
        )
    return output.getvalue()


def _all_tax_subtotals(closing: Closing, invoice: Invoice) -> list[TaxSubtotal]:
    """Return the tax subtotals of the invoice's sales and purchases.

    Tax is normally rounded separately for sales and for purchases. Invoices with `format` 1 were issued by
    Sunpool 1.1, which rounded the two together. They are still calculated that way, to match what was issued.
    """
    if invoice.format == 1:
        return tax_subtotals(invoice.lines, closing.rounding_unit_cents)
    return [
        subtotal
        for subtotals in tax_by_side(invoice.lines, closing.rounding_unit_cents).values()
        for subtotal in subtotals
    ]


def _sum_sales_and_purchases(lines: Sequence[Line], closing: Closing) -> dict[str, int]:
    return {
        f"{side}_{part}": sum(getattr(subtotal, part) for subtotal in subtotals)
        for side, subtotals in tax_by_side(lines, closing.rounding_unit_cents).items()
        for part in ("net", "tax")
    }


def _sum_by_column(closing: Closing, invoice: Invoice) -> Counter[str]:
    """Sum an invoice's lines into the CSV's money columns, in cents."""
    cents: Counter[str] = Counter()
    for line in invoice.lines:
        cents.update(
            {"corrections" if line.corrects else _COLUMN_BY_KIND[line.kind]: line.amount}, total=line.amount
        )
    sides = tax_by_side(invoice.lines, closing.rounding_unit_cents)
    subtotals_by_prefix = {"": _all_tax_subtotals(closing, invoice)} | {
        f"{side}_": each for side, each in sides.items()
    }
    for prefix, subtotals in subtotals_by_prefix.items():
        for percent, net, tax in subtotals:
            for part, amount in (("net", net), ("tax", tax)):
                cents.update({f"{prefix}{part}": amount, f"{prefix}{part}_at_{percent:g}": amount})
    return cents
