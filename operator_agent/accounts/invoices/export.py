"""A run's invoices as JSON for programs, and as CSV for the bookkeeper."""

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence

from common.billing import MILLICENTS_PER_CENT
from common.text.spreadsheet import never_a_formula
from operator_agent.accounts.invoices.lines import tax_bands
from operator_agent.accounts.invoices.wording import due_on, file_name
from operator_agent.ledger.invoice_records import Addressee, Closing, Invoice, Kind, Line

_ENERGY = ("imported_kwh", "exported_kwh", "taken_kwh", "given_kwh")
_HEADING = ("number", "date", "due", "first_day", "last_day", "home", "name", "address", "currency")
_GROUPS = (
    "energy_bought",
    "energy_sold",
    "adjustments",
    "daily_charges",
    "membership",
    "corrections",
    "manual",
)
_GROUP_OF = (
    dict.fromkeys([Kind.TAKEN, Kind.BATTERY_BOUGHT, Kind.GRID_BOUGHT], "energy_bought")
    | dict.fromkeys([Kind.GIVEN, Kind.BATTERY_SOLD, Kind.GRID_SOLD], "energy_sold")
    | dict.fromkeys([Kind.GAINS, Kind.FLEXIBILITY], "adjustments")
    | {Kind.DAILY: "daily_charges", Kind.MEMBERSHIP: "membership", Kind.MANUAL: "manual"}
)


def as_json(closing: Closing, invoices: Sequence[Invoice], is_final: bool) -> str:
    def described(invoice: Invoice) -> dict[str, object]:
        usage = invoice.usage
        return {
            "number": invoice.number,
            "reference": closing.reference(invoice),
            "file": file_name(closing, invoice),
            "lines": [line.model_dump(mode="json") for line in invoice.lines],
            "total": invoice.total,
            "tax": sum(band.tax for band in tax_bands(invoice.lines, closing.coin_cents)),
            "saving": round(usage.saving_millicents / MILLICENTS_PER_CENT),
        } | {name: getattr(usage, name) for name in (*_ENERGY, "days", "estimated_days", "shadow_days")}

    document = {
        "format": 1,
        "month": closing.period.month,
        "first_day": str(closing.period.first),
        "last_day": str(closing.period.last),
        "date": str(closing.issued_on),
        "final": is_final,
        "currency": closing.currency,
        "invoices": {invoice.home: described(invoice) for invoice in invoices},
    }
    return json.dumps(document, indent=2)


def as_csv(closing: Closing, invoices: Sequence[Invoice]) -> str:
    """A row for each invoice, with money in the currency's own unit."""
    rates = sorted({line.tax_percent for invoice in invoices for line in invoice.lines}, reverse=True)
    by_rate = [f"{part}_at_{rate:g}" for rate in rates for part in ("net", "tax")]
    amounts, output = [*_GROUPS, "net", "tax", "total", *by_rate], io.StringIO()
    writer = csv.writer(output)
    writer.writerow([*_HEADING, *_ENERGY, *amounts])
    for invoice in invoices:
        to, cents = invoice.addressee or Addressee(), _sums(invoice.lines, closing.coin_cents)
        days = closing.issued_on, due_on(closing), closing.period.first, closing.period.last
        texts = closing.reference(invoice) or "", *map(str, days), invoice.home, to.name
        writer.writerow(
            [
                *map(never_a_formula, (*texts, ", ".join(to.address.splitlines()), closing.currency)),
                *(f"{getattr(invoice.usage, name):.3f}" for name in _ENERGY),
                *(f"{cents[name] / 100:.{closing.decimals}f}" for name in amounts),
            ]
        )
    return output.getvalue()


def _sums(lines: Sequence[Line], coin_cents: int) -> Counter[str]:
    cents: Counter[str] = Counter()
    for line in lines:
        cents.update(
            {"corrections" if line.corrects else _GROUP_OF[line.kind]: line.amount}, total=line.amount
        )
    for percent, net, tax in tax_bands(lines, coin_cents):
        cents.update({f"net_at_{percent:g}": net, f"tax_at_{percent:g}": tax}, net=net, tax=tax)
    return cents
