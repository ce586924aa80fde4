"""Checks new invoices against the invoice files that are already on disk.

If the ledger was restored from an old backup, those files may include invoices that the ledger does not know.
"""

import csv
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

from common.errors import InputError
from common.text.formatting import format_list
from operator_agent.ledger.invoice_records import Closing, Invoice, Period


def invoice_csv_name(period: Period, is_final: bool) -> str:
    return f"{'invoices' if is_final else 'draft'}_{period.label}.csv"


def find_pdfs(folders: Collection[Path]) -> dict[str, Path]:
    """Return the PDFs in the folders, keyed by the document number at the start of each file's name."""
    return {
        file.name.partition("_")[0]: file
        for folder in folders
        for file in folder.glob("*_*.pdf")
        if file.stat().st_size  # a power cut can leave a new file empty
    }


@dataclass(frozen=True)
class IssuedFiles:
    """The folders in which earlier runs wrote invoices.

    If `recover` is True, closing a period stores the PDFs found there as its issued invoices. That is needed
    when the ledger was restored from a backup that is older than those invoices.
    """

    folders: Sequence[Path]
    recover: bool = False

    def with_issue_date(self, closing: Closing) -> Closing:
        """When recovering, return `closing` with the issue date read from the existing invoices' CSV file.

        Otherwise return it unchanged.
        """
        if not self.recover:
            return closing
        return closing.model_copy(update={"issued_on": self._read_issued_csv(closing.period)[0]})

    def refuse_or_recover(self, closing: Closing, invoices: Sequence[Invoice]) -> dict[int | None, bytes]:
        """Check the new invoices' numbers against the PDFs that are already on disk.

        Normally, raise InputError if a PDF already has one of the numbers, and otherwise return an empty
        dict. If `self.recover` is set, check that the totals match the issued ones, and return the existing
        PDFs, keyed by document id.
        """
        on_disk = find_pdfs(self.folders)
        documents = [document for invoice in invoices for document in invoice.documents]
        found = {each.id: on_disk[each.reference] for each in documents if each.reference in on_disk}
        if self.recover:
            self._require_same_amounts(closing, invoices)
            return {document_id: file.read_bytes() for document_id, file in found.items()}
        if file := next(iter(found.values()), None):
            raise InputError(
                f"{file} was issued with a number that this ledger would give out again, so the ledger is "
                "older than the invoices. Restore a newer backup. If there is none, enter again what the "
                "ledger has lost, and close each lost period, oldest first, with --final --recover: that "
                "takes over its issued invoices. If they were never sent, move their folder away instead."
            )
        return {}

    def _require_same_amounts(self, closing: Closing, invoices: Sequence[Invoice]) -> None:
        issued = self._read_issued_csv(closing.period)[1]
        drafted = {invoice.home: (invoice.reference, invoice.total) for invoice in invoices}
        if homes := sorted(home for home in issued | drafted if issued.get(home) != drafted.get(home)):
            raise InputError(
                f"The numbers or totals of {format_list(homes)} are not those that were issued for "
                f"{closing.period}. Compare a draft with {invoice_csv_name(closing.period, True)}, enter the "
                "readings, members, charges and credits that the ledger has lost, and run this again."
            )

    def _read_issued_csv(self, period: Period) -> tuple[date, dict[str, tuple[str, int]]]:
        """Return the date of the period's issued invoices, and each home's number and total in cents."""
        name = invoice_csv_name(period, True)
        if not (path := next((file for each in self.folders if (file := each / name).is_file()), None)):
            raise InputError(
                f"--recover needs {name}, which was written with the invoices. Name its folder with --out."
            )
        try:
            with path.open(encoding="utf-8-sig", newline="") as table:
                rows = list(csv.DictReader(table))
            totals = {row["home"]: (row["number"], int(Decimal(row["total"]) * 100)) for row in rows[::-1]}
            return date.fromisoformat(rows[0]["date"]), totals
        except (csv.Error, ValueError, LookupError, ArithmeticError, TypeError):
            raise InputError(
                f"{path} is not as Sunpool wrote it. Use a copy that no spreadsheet has saved."
            ) from None
