"""Formats a period's invoices as JSON for programs, and as CSV for the bookkeeper."""

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence

from common.billing import MILLICENTS_PER_CENT
from common.text.spreadsheet import escape_formula
from operator_agent.accounts.invoices.invoice_text import due_date, invoice_file_name
from operator_agent.accounts.invoices.lines import tax_bands
from operator_agent.ledger.invoice_records import Addressee, Closing, Invoice, Line, LineKind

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
    | {LineKind.DAILY: "daily_charges", LineKind.MEMBERSHIP: "membership", LineKind.MANUAL: "manual"}
)


def as_json(closing: Closing, invoices: Sequence[Invoice], is_final: bool) -> str:
    def to_dict(invoice: Invoice) -> dict[str, object]:
        usage = invoice.usage
        return {
            "number": invoice.number,
            "reference": closing.reference(invoice),
            "file": invoice_file_name(closing, invoice),
            "lines": [line.model_dump(mode="json") for line in invoice.lines],
            "total": invoice.total,
            "tax": sum(band.tax for band in tax_bands(invoice.lines, closing.rounding_unit_cents)),
            "saving": round(usage.saving_millicents / MILLICENTS_PER_CENT),
        } | {
            name: getattr(usage, name) for name in (*_ENERGY_COLUMNS, "days", "estimated_days", "shadow_days")
        }

    document = {
        "format": 1,
        "month": closing.period.month,
        "first_day": str(closing.period.first),
        "last_day": str(closing.period.last),
        "date": str(closing.issued_on),
        "final": is_final,
        "currency": closing.currency,
        "invoices": {invoice.home: to_dict(invoice) for invoice in invoices},
    }
    return json.dumps(document, indent=2)


def as_csv(closing: Closing, invoices: Sequence[Invoice]) -> str:
    """Format one row for each invoice. Money is in whole currency units, such as dollars, not cents."""
    rates = sorted({line.tax_percent for invoice in invoices for line in invoice.lines}, reverse=True)
    by_rate = [f"{part}_at_{rate:g}" for rate in rates for part in ("net", "tax")]
    amounts, output = [*_AMOUNT_COLUMNS, "net", "tax", "total", *by_rate], io.StringIO()
    writer = csv.writer(output)
    writer.writerow([*_INVOICE_COLUMNS, *_ENERGY_COLUMNS, *amounts])
    for invoice in invoices:
        addressee, cents = (
            invoice.addressee or Addressee(),
            _sum_by_column(invoice.lines, closing.rounding_unit_cents),
        )
        days = closing.issued_on, due_date(closing), closing.period.first, closing.period.last
        texts = closing.reference(invoice) or "", *map(str, days), invoice.home, addressee.name
        writer.writerow(
            [
                *map(escape_formula, (*texts, ", ".join(addressee.address.splitlines()), closing.currency)),
                *(f"{getattr(invoice.usage, name):.3f}" for name in _ENERGY_COLUMNS),
                *(f"{cents[name] / 100:.{closing.decimals}f}" for name in amounts),
            ]
        )
    return output.getvalue()


def _sum_by_column(lines: Sequence[Line], rounding_unit_cents: int) -> Counter[str]:
    """Sum an invoice's lines into the CSV's money columns, in cents."""
    cents: Counter[str] = Counter()
    for line in lines:
        cents.update(
            {"corrections" if line.corrects else _COLUMN_BY_KIND[line.kind]: line.amount}, total=line.amount
        )
    for percent, net, tax in tax_bands(lines, rounding_unit_cents):
        cents.update({f"net_at_{percent:g}": net, f"tax_at_{percent:g}": tax}, net=net, tax=tax)
    return cents
