"""Stores the bank's entries, and the members' payments."""

from collections.abc import Sequence
from datetime import date

from common.storage.database import Database
from operator_agent.ledger.payment_records import BankEntry, Decision, MatchedBy, Payment, StoredEntry

_IS_ASSIGNED_SQL = "EXISTS (SELECT 1 FROM payments WHERE bank_entry = e.number)"


class PaymentRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add_entries(self, entries: Sequence[BankEntry], *, as_batch: bool) -> None:
        """Store entries. `as_batch` records that the bank booked them as one sum."""
        sql = "SELECT coalesce(max(number), 0) + 1 FROM bank_entries"
        batch = self._database.value(sql) if as_batch else None
        self._database.write_many(
            "INSERT INTO bank_entries (day, record, batch) VALUES (?, ?, ?)",
            ([str(entry.day), entry.model_dump_json(exclude_defaults=True), batch] for entry in entries),
        )

    def entries(self, first: date = date.min, last: date = date.max) -> list[StoredEntry]:
        return self._select_entries("day BETWEEN ? AND ?", [str(first), str(last)])

    def find_entry(self, number: int) -> StoredEntry | None:
        return next(iter(self._select_entries("number = ?", [number])), None)

    def open_entries(self) -> list[StoredEntry]:
        """Return the entries that are neither assigned nor ignored, oldest first."""
        return self._select_entries(f"decision IS NOT ? AND NOT {_IS_ASSIGNED_SQL}", [Decision.IGNORED])

    def _select_entries(self, condition: str, parameters: Sequence[object]) -> list[StoredEntry]:
        rows = self._database.rows(
            f"SELECT number, record, batch, decision, {_IS_ASSIGNED_SQL} FROM bank_entries e "
            f"WHERE {condition} ORDER BY day, number",
            parameters,
        )
        return [
            StoredEntry(
                number, BankEntry.model_validate_json(text), batch, code and Decision(code), bool(used)
            )
            for number, text, batch, code, used in rows
        ]

    def decide(self, number: int, decision: Decision | None) -> None:
        """Store a user's decision about the bank entry with this number. None clears the decision."""
        self._database.write("UPDATE bank_entries SET decision = ? WHERE number = ?", [decision, number])

    def rewrite_entry(self, number: int, entry: BankEntry) -> None:
        record = entry.model_dump_json(exclude_defaults=True)
        self._database.write("UPDATE bank_entries SET record = ? WHERE number = ?", [record, number])

    def delete_entry(self, number: int) -> None:
        self._database.write("DELETE FROM bank_entries WHERE number = ?", [number])

    def add(self, payment: Payment) -> Payment:
        """Store a payment, and return it with its number."""
        with self._database.transaction():
            row = [payment.home, str(payment.day), *payment[2:-1]]
            self._database.write("INSERT INTO payments VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", row)
            return payment._replace(number=self._database.value("SELECT last_insert_rowid()"))

    def all(self) -> list[Payment]:
        """Return every payment, oldest first."""
        rows = self._database.rows("SELECT * FROM payments ORDER BY day, number")
        return [
            Payment(home, date.fromisoformat(day), cents, MatchedBy(by), invoice, entry, item, note, number)
            for number, home, day, cents, by, invoice, entry, item, note in rows
        ]

    def delete(self, payment: Payment) -> None:
        self._database.write("DELETE FROM payments WHERE number = ?", [payment.number])

    def erase_notes(self, home: str) -> None:
        self._database.write("UPDATE payments SET note = '' WHERE home = ?", [home])

    def paid_before_upgrade(self) -> set[int]:
        """Return the ids of invoices that are assumed paid, because they predate payment tracking."""
        return {row[0] for row in self._database.rows("SELECT invoice FROM settled_outside")}

    def reopen(self, invoice_id: int) -> None:
        """Stop counting an invoice from an earlier release as paid, so that it is owed again."""
        self._database.write("DELETE FROM settled_outside WHERE invoice = ?", [invoice_id])
