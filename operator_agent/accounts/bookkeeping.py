"""Makes a year's journal, and its VAT by rate and period, for the bookkeeper."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Literal, NamedTuple

from common.text.currencies import currency_decimals
from common.text.spreadsheet import escape_formula
from operator_agent.accounts.invoices.tax import tax_subtotals
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Invoice, Line

VatPeriod = Literal["month", "quarter", "year"]


class JournalRow(NamedTuple):
    """One entry in the bookkeeping journal.

    Amounts are in cents. A positive amount increases what the member owes the community.
    """

    day: date
    kind: Literal["sales", "purchases", "payment", "bank-fee"]
    # The printed number of the invoice or credit note, or the ledger's number for the payment.
    number: str
    home: str
    net: int | None
    tax: int | None
    total: int
    tax_percent: float | None = None
    reverse_charge: bool = False
    supply_first_day: date | None = None
    supply_last_day: date | None = None
    payment_reference: str = ""
    text: str = ""


class VatRow(NamedTuple):
    """One row of the VAT report: the totals in cents for one period, one side and one tax rate.

    `side` is "sales" or "purchases". Amounts are normally positive on both sides.
    """

    period: str
    side: str
    tax_percent: float
    reverse_charge: bool
    net: int
    tax: int
    total: int


def make_journal(ledger: Ledger, year: int) -> list[JournalRow]:
    """Return the documents issued and the payments made in the year, in order of date."""
    rows = [
        row
        for period in (each.period for each in ledger.invoices.closings() if each.issued_on.year <= year)
        for closing, invoice in ledger.invoices.all_of_period(period)
        if closing.issued_on.year == year
        for row in _journal_rows_for_invoice(closing, invoice)
    ]
    references = {each.invoice: each.payment_reference for each in ledger.invoices.receivables()}
    assigned: Counter[int | None] = Counter()
    for payment in (each for each in ledger.payments.all() if each.day.year == year):
        assigned[payment.bank_entry] += payment.cents
        row = JournalRow(
            payment.day, "payment", str(payment.number), payment.home, None, None, -payment.cents
        )
        text = f"bank entry {payment.bank_entry}" if payment.bank_entry else payment.note or "entered by hand"
        rows.append(row._replace(payment_reference=references.get(payment.invoice or 0, ""), text=text))
    for stored in ledger.payments.entries(date(year, 1, 1), date(year, 12, 31)):
        if stored.is_assigned and (fee := assigned[stored.number] - stored.entry.cents):
            text = f"bank entry {stored.number}"
            rows.append(JournalRow(stored.entry.day, "bank-fee", "", "", None, None, fee, text=text))
    return sorted(rows, key=lambda row: row.day)


def _journal_rows_for_invoice(closing: Closing, invoice: Invoice) -> Iterator[JournalRow]:
    for document in invoice.documents:
        groups: dict[tuple[bool, bool], list[Line]] = defaultdict(list)
        for line in invoice.lines_of(document):
            groups[line.kind.is_purchase, line.reverse_charge].append(line)
        amended = invoice.amendment.references.get(document.kind, "") if invoice.amendment else ""
        for (is_purchase, reverse_charge), lines in sorted(groups.items()):
            for percent, net, tax in tax_subtotals(lines, closing.rounding_unit_cents):
                yield JournalRow(
                    closing.issued_on,
                    "purchases" if is_purchase else "sales",
                    document.reference or "",
                    invoice.home,
                    net,
                    tax,
                    net + tax,
                    percent,
                    reverse_charge,
                    closing.period.first,
                    closing.period.last,
                    invoice.payment_reference or "",
                    amended and f"{'cancels' if invoice.cancels else 'replaces'} {amended}",
                )


def sum_vat(journal: Iterable[JournalRow], per: VatPeriod) -> list[VatRow]:
    """Sum the journal's documents by the period in which they were issued."""
    sums: dict[tuple[str, str, float, bool], list[int]] = defaultdict(lambda: [0, 0])
    for row in journal:
        if row.tax_percent is None or row.net is None or row.tax is None:
            continue
        suffix = {"month": f"-{row.day:%m}", "quarter": f"-Q{(row.day.month + 2) // 3}", "year": ""}[per]
        amounts = sums[f"{row.day.year}{suffix}", row.kind, row.tax_percent, row.reverse_charge]
        sign = -1 if row.kind == "purchases" else 1
        amounts[0] += sign * row.net
        amounts[1] += sign * row.tax
    return [VatRow(*key, net, tax, net + tax) for key, (net, tax) in sorted(sums.items())]


def as_csv(headings: Sequence[str], rows: Iterable[JournalRow | VatRow], currency: str) -> str:
    """Format the rows with money in whole currency units, such as euros, not cents."""

    def format_cell(heading: str, value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else ""
        if isinstance(value, int | float):
            is_rate = heading == "tax_percent"
            return f"{value:g}" if is_rate else f"{value / 100:.{currency_decimals(currency)}f}"
        return escape_formula(str(value or ""))

    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow([*headings, "currency"])
    writer.writerows([*map(format_cell, headings, row), currency] for row in rows)
    return output.getvalue()
