"""Stores closed periods, their invoices, manual entries, and which statement revisions have been invoiced."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date

from pydantic_core import from_json

from common.storage.database import Database
from operator_agent.ledger.invoice_records import Closing, Invoice, InvoicedDay, ManualEntry, Period

_NOT_INVOICED = (
    "NOT EXISTS (SELECT 1 FROM invoiced_days i "
    "WHERE i.day = s.day AND i.home = s.home AND i.revision >= s.revision)"
)
# Shadow days are not owed. But repricing can turn an invoiced day into a shadow day, and that day must still
# be found so that it can be refunded.
_IS_OWED = (
    "(NOT json_extract(d.record, '$.shadow') OR EXISTS (SELECT 1 FROM invoiced_days WHERE day = d.day))"
)


class InvoiceRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def closings(self) -> list[Closing]:
        rows = self._database.rows("SELECT record FROM closings ORDER BY first_day")
        return [Closing.model_validate_json(record) for (record,) in rows]

    def last_number(self) -> int | None:
        number: int | None = self._database.value("SELECT max(number) FROM invoices")
        return number

    def close(
        self,
        closing: Closing,
        invoices: Iterable[Invoice],
        days: Iterable[InvoicedDay],
        entries: Collection[ManualEntry],
    ) -> None:
        """Store a period's invoices, and mark their days and manual entries as invoiced."""
        first = str(closing.period.first)
        rows = (
            [
                invoice.number,
                first,
                invoice.home,
                invoice.addressee and invoice.addressee.model_dump_json(),
                invoice.model_dump_json(include={"lines", "usage"}),
            ]
            for invoice in invoices
        )
        with self._database.transaction():
            self._database.write(
                "INSERT INTO closings VALUES (?, ?, ?)",
                [first, str(closing.period.last), closing.model_dump_json()],
            )
            self._database.write_many("INSERT INTO invoices VALUES (?, ?, ?, ?, ?)", rows)
            self._database.write_many(
                "INSERT OR REPLACE INTO invoiced_days VALUES (?, ?, ?, ?, ?)",
                ([str(day), *rest] for day, *rest in days),
            )
            self._database.write_many(
                "UPDATE manual_entries SET invoice = "
                "(SELECT number FROM invoices WHERE closing = ? AND home = ?) WHERE number = ?",
                ([first, entry.home, entry.number] for entry in entries),
            )

    def of_period(self, period: Period) -> list[Invoice]:
        return [invoice for _, invoice in self._select_invoices("closing", str(period.first))]

    def of_home(self, home: str) -> list[tuple[Closing, Invoice]]:
        return self._select_invoices("home", home)

    def find_by_number(self, number: int) -> tuple[Closing, Invoice] | None:
        return next(iter(self._select_invoices("number", number)), None)

    def _select_invoices(self, column: str, value: object) -> list[tuple[Closing, Invoice]]:
        rows = self._database.rows(
            f"SELECT closing, number, home, addressee, record FROM invoices WHERE {column} = ? "
            "ORDER BY number",
            [value],
        )
        closings = {str(closing.period.first): closing for closing in self.closings()}
        return [
            (
                closings[first],
                Invoice(number=number, home=home, addressee=from_json(addressee or "null"), **parts),
            )
            for first, number, home, addressee, record in rows
            for parts in [from_json(record)]
        ]

    def days_to_correct(self, period: Period) -> list[date]:
        """Return the period's days that have a statement revision that has not been invoiced."""
        return self._select_days(
            period, f"EXISTS (SELECT 1 FROM statements s WHERE day = d.day AND {_NOT_INVOICED})"
        )

    def days_never_closed(self, before: date) -> list[date]:
        """Return the billable days before `before` that lie in no closed period."""
        return self._select_days(
            Period(date.min, date.fromordinal(before.toordinal() - 1)),
            "NOT EXISTS (SELECT 1 FROM closings WHERE d.day BETWEEN first_day AND last_day)",
        )

    def _select_days(self, period: Period, condition: str) -> list[date]:
        rows = self._database.rows(
            f"SELECT day FROM days d WHERE day BETWEEN ? AND ? AND {condition} AND {_IS_OWED} ORDER BY day",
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
        sql = f"SELECT 1 FROM statements s JOIN days d USING (day) WHERE home = ? AND {_NOT_INVOICED}"
        has_day = self._database.value(f"{sql} AND {_IS_OWED} LIMIT 1", [home])
        return bool(has_day) or any(entry.home == home for entry in self.uninvoiced_entries())

    def add_entry(self, home: str, cents: int, tax_percent: float, reason: str) -> int:
        """Store a manual entry, and return its number."""
        with self._database.transaction():
            sql = "INSERT INTO manual_entries (home, cents, tax_percent, reason) VALUES (?, ?, ?, ?)"
            self._database.write(sql, [home, cents, tax_percent, reason])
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
        return self._select_entries("home = ?", [home])

    def _select_entries(self, condition: str, parameters: Sequence[object]) -> list[ManualEntry]:
        names = list(ManualEntry.model_fields)
        sql = f"SELECT {', '.join(names)} FROM manual_entries WHERE {condition} ORDER BY number"
        rows = self._database.rows(sql, parameters)
        return [ManualEntry(**dict(zip(names, row, strict=True))) for row in rows]

    def erase_addressee(self, home: str) -> None:
        """Remove the name and address from the home's invoices, keeping their numbers and lines."""
        self._database.write("UPDATE invoices SET addressee = NULL WHERE home = ?", [home])
