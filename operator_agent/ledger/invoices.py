"""Stores closed periods, their invoices, manual entries, and which statement revisions have been invoiced."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

from pydantic_core import from_json

from common.errors import InputError
from common.storage.database import Database
from operator_agent.ledger.documents import DocumentRepository
from operator_agent.ledger.invoice_records import (
    Charges,
    Closing,
    Invoice,
    InvoicedDay,
    LineKind,
    ManualEntry,
    MonthEnergy,
    Period,
    Receivable,
)
from operator_agent.ledger.privacy import is_erased

# A member's tax statuses, keyed by the ISO date from which each status applies.
TaxStatuses = dict[str, str | float | None]

_RECORD_FIELDS = {"lines", "usage", "months", "amendment"}
# This SQL condition selects the invoices that are neither cancelled nor cancelling credit notes.
_IS_IN_FORCE_SQL = "cancels IS NULL AND NOT EXISTS (SELECT 1 FROM invoices c WHERE c.cancels = i.number)"
_UNINVOICED_SQL = (
    "NOT EXISTS (SELECT 1 FROM invoiced_days i "
    "WHERE i.day = s.day AND i.home = s.home AND i.revision >= s.revision)"
)
# This SQL condition selects the billable days. Days with a simulated battery (shadow days) are normally
# excluded. A shadow day is included if it was invoiced before repricing made it a shadow day, so that the
# invoiced amount can be refunded.
_IS_OWED_SQL = (
    "(NOT json_extract(d.record, '$.shadow') OR EXISTS (SELECT 1 FROM invoiced_days WHERE day = d.day))"
)


class InvoiceRepository:
    """Stores and queries closed billing periods, invoices and manual entries."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.documents = DocumentRepository(database)

    def closings(self) -> list[Closing]:
        """Return the record of each closed billing period, oldest first."""
        rows = self._database.rows("SELECT record FROM closings ORDER BY first_day")
        return [Closing.model_validate_json(record) for (record,) in rows]

    def last_id(self) -> int | None:
        number: int | None = self._database.value("SELECT max(number) FROM invoices")
        return number

    def add_closing(self, closing: Closing) -> None:
        row = [str(closing.period.first), str(closing.period.last), closing.model_dump_json(by_alias=True)]
        self._database.write("INSERT INTO closings VALUES (?, ?, ?)", row)

    def add(
        self,
        closing: Closing,
        invoices: Collection[Invoice],
        pdfs: Mapping[int | None, bytes],
        days: Iterable[InvoicedDay],
        entries: Iterable[ManualEntry],
    ) -> None:
        """Store numbered invoices of a closed period, and mark their days and manual entries as invoiced.

        `pdfs` has each document's PDF, by the document's id.
        """
        header = None if closing in self.closings() else closing.model_dump_json(by_alias=True)
        rows = (
            [
                invoice.id,
                str(closing.period.first),
                invoice.home,
                invoice.addressee and invoice.addressee.model_dump_json(exclude_defaults=True),
                invoice.model_dump_json(include=_RECORD_FIELDS, exclude_defaults=True),
                invoice.total,
                invoice.payment_reference,
                invoice.cancels,
                header,
            ]
            for invoice in invoices
        )
        ids = {invoice.home: invoice.id for invoice in invoices}
        with self._database.transaction():
            self._database.write_many("INSERT INTO invoices VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            self.documents.add(invoices, pdfs)
            self._database.write_many(
                "INSERT OR REPLACE INTO invoiced_days VALUES (?, ?, ?, ?, ?)",
                ([str(day), *rest] for day, *rest in days),
            )
            self._database.write_many(
                "UPDATE manual_entries SET invoice = ? WHERE number = ?",
                ([ids[entry.home], entry.number] for entry in entries),
            )

    def of_period(self, period: Period) -> list[Invoice]:
        """Return the period's invoices, without cancelled ones and their credit notes."""
        return [
            invoice
            for _, invoice in self._select_invoices(f"closing = ? AND {_IS_IN_FORCE_SQL}", str(period.first))
        ]

    def all_of_period(self, period: Period) -> list[tuple[Closing, Invoice]]:
        """Return everything that was issued for the period, in the order of issue."""
        return self._select_invoices("closing = ?", str(period.first))

    def of_home(self, home: str) -> list[tuple[Closing, Invoice]]:
        """Return all of the home's final invoices, each with its period's details, oldest first."""
        return self._select_invoices("home = ?", home)

    def find(self, invoice_id: int) -> tuple[Closing, Invoice] | None:
        return next(iter(self._select_invoices("i.number = ?", invoice_id)), None)

    def find_by_document(self, document_id: int) -> tuple[Closing, Invoice] | None:
        found = self._select_invoices("i.number = (SELECT invoice FROM documents WHERE id = ?)", document_id)
        return next(iter(found), None)

    def find_by_reference(self, reference: str) -> tuple[Closing, Invoice] | None:
        """Return the invoice that has a document with this printed number."""
        found = self._select_invoices(
            "i.number = (SELECT invoice FROM documents WHERE reference = ?)", reference
        )
        return next(iter(found), None)

    def require_by_reference(self, reference: str) -> tuple[Closing, Invoice]:
        """Return the invoice with the printed number that a user has typed, or raise InputError."""
        if not (found := self.find_by_reference(reference.strip())):
            raise InputError(f"No final invoice has the number {reference[:60]!r}. Give it as it is printed.")
        return found

    def receivables(self) -> list[Receivable]:
        """Return the amount, dates and payment reference of every final invoice, in the order of issue."""
        closings = {str(closing.period.first): closing for closing in self.closings()}
        sql = (
            "SELECT closing, header, number, home, total, payment_reference, cancels FROM invoices ORDER BY 3"
        )
        return [
            Receivable(number, home, total, closing.issued_on, closing.due_on, reference, cancels)
            for first, header, number, home, total, reference, cancels in self._database.rows(sql)
            for closing in [Closing.model_validate_json(header) if header else closings[first]]
        ]

    def _select_invoices(self, condition: str, value: object) -> list[tuple[Closing, Invoice]]:
        rows = self._database.rows(
            "SELECT closing, header, number, home, addressee, record, payment_reference, cancels "
            f"FROM invoices i WHERE {condition} ORDER BY number",
            [value],
        )
        closings = {str(closing.period.first): closing for closing in self.closings()}
        return [
            (
                Closing.model_validate_json(header) if header else closings[first],
                Invoice(
                    id=number,
                    home=home,
                    addressee=from_json(addressee or "null"),
                    documents=self.documents.of_invoice(number),
                    payment_reference=payment_reference,
                    cancels=cancels,
                    **from_json(record),
                ),
            )
            for first, header, number, home, addressee, record, payment_reference, cancels in rows
        ]

    def monthly_energy(self, period: Period) -> dict[str, list[MonthEnergy]]:
        """Return the energy that each home took and gave in each month of the period."""
        months: dict[str, list[MonthEnergy]] = {}
        for home, *figures in self._database.rows(
            "SELECT home, substr(day, 1, 7), sum(taken_wh) / 1000.0, sum(given_wh) / 1000.0 "
            "FROM statement_summaries WHERE day BETWEEN ? AND ? AND NOT shadow AND NOT void "
            "GROUP BY 1, 2 ORDER BY 1, 2",
            [str(period.first), str(period.last)],
        ):
            months.setdefault(home, []).append(MonthEnergy(*figures))
        return months

    def repriced_charges(self) -> dict[date, Charges]:
        """Return the membership charge and tax rate of each day that was repriced after its closing."""
        rows = self._database.rows("SELECT day, membership_charge, tax_percent FROM repriced_charges")
        return {date.fromisoformat(day): Charges(*charges) for day, *charges in rows}

    def charges_of(self, closed: Closing, day: date) -> Charges:
        """Return the membership charge and tax rate for a day in a closed period.

        These are the values at the time of closing, unless the day has since been repriced.
        """
        sql = "SELECT membership_charge, tax_percent FROM repriced_charges WHERE day = ?"
        rows = self._database.rows(sql, [str(day)])
        return Charges(*rows[0]) if rows else Charges.on(day, closed.terms)

    def reprice_charges(self, day: date, charges: Charges) -> None:
        """Set a new membership charge and tax rate for a day in a closed period.

        The next invoices then correct any difference from what was billed.
        """
        closed = next(
            (each for each in self.closings() if each.period.first <= day <= each.period.last), None
        )
        if closed and self.charges_of(closed, day) != charges:
            self._database.write(
                "INSERT OR REPLACE INTO repriced_charges VALUES (?, ?, ?)", [str(day), *charges]
            )
            self.mark_outdated((day, home) for home in self.invoiced_on(day) if not is_erased(home))

    def mark_outdated(self, days: Iterable[tuple[date, str]]) -> None:
        """Mark these (day, home) pairs to be invoiced afresh, although their statements are unchanged."""
        # Set the invoiced revision to 0. Real revisions start at 1, so the day's statement then looks newer
        # than what was invoiced, and is invoiced again.
        sql = "UPDATE invoiced_days SET revision = 0 WHERE day = ? AND home = ?"
        self._database.write_many(sql, [[str(day), home] for day, home in days])

    def tax_statuses(self) -> dict[str, TaxStatuses]:
        """Return the tax statuses that invoicing last used for each member, keyed by their start dates."""
        rows = self._database.rows("SELECT home, statuses FROM invoiced_tax_statuses")
        return {home: json.loads(statuses) for home, statuses in rows}

    def set_tax_statuses(self, home: str, statuses: TaxStatuses) -> None:
        sql = "INSERT OR REPLACE INTO invoiced_tax_statuses VALUES (?, ?)"
        self._database.write(sql, [home, json.dumps(statuses)])

    def days_to_correct(self, period: Period) -> list[date]:
        """Return the period's days that have a statement revision that has not been invoiced."""
        return self._select_days(
            period, f"EXISTS (SELECT 1 FROM statements s WHERE day = d.day AND {_UNINVOICED_SQL})"
        )

    def days_never_closed(self, before: date) -> list[date]:
        """Return the billable days before `before` that lie in no closed period."""
        return self._select_days(
            Period(date.min, date.fromordinal(before.toordinal() - 1)),
            "NOT EXISTS (SELECT 1 FROM closings WHERE d.day BETWEEN first_day AND last_day)",
        )

    def _select_days(self, period: Period, condition: str) -> list[date]:
        rows = self._database.rows(
            f"SELECT day FROM days d WHERE day BETWEEN ? AND ? AND {condition} AND {_IS_OWED_SQL} "
            "ORDER BY day",
            [str(period.first), str(period.last)],
        )
        return [date.fromisoformat(day) for (day,) in rows]

    def invoiced_on(self, day: date) -> dict[str, InvoicedDay]:
        """Return what has been invoiced to each home for this day."""
        sql = "SELECT home, revision, millicents, items FROM invoiced_days WHERE day = ?"
        return {row[0]: InvoicedDay(day, *row) for row in self._database.rows(sql, [str(day)])}

    def invoiced_millicents(self, period: Period) -> dict[str, int]:
        """Return the sum invoiced to each home for the period's days, before rounding to cents."""
        sql = "SELECT home, sum(millicents) FROM invoiced_days WHERE day BETWEEN ? AND ? GROUP BY home"
        return dict(self._database.rows(sql, [str(period.first), str(period.last)]))

    def awaits_invoice(self, home: str) -> bool:
        """Return whether the home has a day, a correction or a manual entry that has not been invoiced."""
        sql = f"SELECT 1 FROM statements s JOIN days d USING (day) WHERE home = ? AND {_UNINVOICED_SQL}"
        has_day = self._database.value(f"{sql} AND {_IS_OWED_SQL} LIMIT 1", [home])
        return bool(has_day) or any(entry.home == home for entry in self.uninvoiced_entries())

    def add_entry(
        self, home: str, cents: int, tax_percent: float, reason: str, kind: LineKind = LineKind.MANUAL
    ) -> int:
        """Store a manual entry, and return its number."""
        with self._database.transaction():
            sql = "INSERT INTO manual_entries (home, cents, tax_percent, reason, kind) VALUES (?, ?, ?, ?, ?)"
            self._database.write(sql, [home, cents, tax_percent, reason, kind])
            return int(self._database.value("SELECT last_insert_rowid()"))

    def withdraw_entry(self, number: int) -> bool:
        """Delete a manual entry. Return False if it does not exist or has already been invoiced."""
        with self._database.transaction():
            self._database.write("DELETE FROM manual_entries WHERE number = ? AND invoice IS NULL", [number])
            return bool(self._database.value("SELECT changes()"))

    def uninvoiced_entries(self) -> list[ManualEntry]:
        """Return the manual entries that have not been invoiced yet."""
        return self._select_entries("invoice IS NULL", [])

    def entries(self, home: str) -> list[ManualEntry]:
        """Return all of the home's manual entries, whether or not they have been invoiced."""
        return self._select_entries("home = ?", [home])

    def entries_on(self, invoice: Invoice) -> list[ManualEntry]:
        """Return the manual entries that were billed on this invoice."""
        return self._select_entries("invoice = ?", [invoice.id])

    def release_entries(self, invoice: Invoice) -> None:
        """Mark the manual entries of a cancelled invoice as not invoiced."""
        self._database.write("UPDATE manual_entries SET invoice = NULL WHERE invoice = ?", [invoice.id])

    def _select_entries(self, condition: str, parameters: Sequence[object]) -> list[ManualEntry]:
        names = list(ManualEntry.model_fields)
        sql = f"SELECT {', '.join(names)} FROM manual_entries WHERE {condition} ORDER BY number"
        rows = self._database.rows(sql, parameters)
        return [ManualEntry(**dict(zip(names, row, strict=True))) for row in rows]

    def erase_addressee(self, home: str) -> None:
        """Remove the personal details and PDFs of the home's invoices, keeping numbers and lines."""
        self.documents.erase_pdfs(home)
        self._database.write("DELETE FROM invoiced_tax_statuses WHERE home = ?", [home])
        self._database.write("UPDATE invoices SET addressee = NULL WHERE home = ?", [home])
