"""Stores the numbered documents of final invoices, each with the PDF that was issued."""

from collections.abc import Iterable, Mapping

from common.storage.database import Database
from operator_agent.ledger.invoice_records import Document, DocumentKind, Invoice


class DocumentRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, invoices: Iterable[Invoice], pdfs: Mapping[int | None, bytes]) -> None:
        self._database.write_many(
            "INSERT INTO documents VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                [each.id, invoice.id, each.kind, each.year, each.number, each.reference, pdfs[each.id]]
                for invoice in invoices
                for each in invoice.documents
            ),
        )

    def of_invoice(self, invoice_id: int) -> tuple[Document, ...]:
        """Return the invoice's documents, in the order of their ids."""
        names = list(Document.model_fields)
        sql = f"SELECT {', '.join(names)} FROM documents WHERE invoice = ? ORDER BY id"
        rows = self._database.rows(sql, [invoice_id])
        return tuple(Document(**dict(zip(names, row, strict=True))) for row in rows)

    def pdf(self, document: Document) -> bytes | None:
        """Return the PDF as it was issued, or None if the ledger does not hold it."""
        pdf: bytes | None = self._database.value("SELECT pdf FROM documents WHERE id = ?", [document.id])
        return pdf

    def last_id(self) -> int | None:
        last: int | None = self._database.value("SELECT max(id) FROM documents")
        return last

    def last_number(self, kind: DocumentKind, year: int) -> int | None:
        """Return the highest number given to a document of this kind and year, or None."""
        sql = "SELECT max(number) FROM documents WHERE kind = ? AND year = ?"
        last: int | None = self._database.value(sql, [kind, year])
        return last

    def erase_pdfs(self, home: str) -> None:
        sql = "UPDATE documents SET pdf = NULL WHERE invoice IN (SELECT number FROM invoices WHERE home = ?)"
        self._database.write(sql, [home])
