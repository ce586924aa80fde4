"""Writes the PDFs and the CSV file for a period's invoices into the community's folder."""

from collections.abc import Sequence
from pathlib import Path

from common.errors import InputError
from common.storage.private_files import explain_file_errors, lock_folder, make_folder, write_file
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.invoices.closing import InvoiceRun
from operator_agent.accounts.invoices.export import as_csv, document_file_name
from operator_agent.accounts.invoices.issued_files import IssuedFiles, find_pdfs, invoice_csv_name
from operator_agent.accounts.invoices.pdf import render
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Document, Invoice, Period
from operator_agent.settings import OperatorSettings


@explain_file_errors()
def check_ledger_and_locate_issued_files(
    settings: OperatorSettings,
    community: CommunityFolder,
    chosen_folder: Path | None = None,
    *,
    recover: bool = False,
) -> IssuedFiles:
    """Return the folders that may hold invoices issued earlier.

    Raise if the ledger does not exist, or if `chosen_folder` cannot be created. Call this before making
    invoices final, so that these errors are found while nothing has been stored yet.
    """
    if not settings.ledger_file.exists():
        raise InputError(
            f"{settings.ledger_file} does not exist, so there is nothing to invoice. "
            "Run `sunpool operator import` or the daemon first."
        )
    folders = sorted(community.invoice_folder("").glob("*/"))
    if chosen_folder:
        make_folder(chosen_folder)
        folders.insert(0, chosen_folder)
    return IssuedFiles(folders, recover)


def document_pdf(ledger: Ledger, closing: Closing, invoice: Invoice, document: Document) -> bytes:
    """Return the PDF that was stored when the document was issued.

    A draft has no stored PDF, so it is rendered now. If an issued document has none, it is rendered now and
    marked as a copy.
    """
    if document.id is None:
        return render(closing, invoice, document)
    return ledger.invoices.documents.pdf(document) or render(closing, invoice, document, is_copy=True)


def list_run_documents(ledger: Ledger, run: InvoiceRun) -> list[tuple[Closing, Invoice]]:
    """Return the run's invoices, each paired with its `Closing`.

    For a final run, this includes the period's cancelled invoices and the credit notes that cancelled them.
    """
    if run.is_final:
        return ledger.invoices.all_of_period(run.closing.period)
    return [(run.closing, invoice) for invoice in run.invoices]


@explain_file_errors()
def write_run_files(
    ledger: Ledger, period: Period, invoices: Sequence[tuple[Closing, Invoice]], folder: Path
) -> None:
    """Write the invoices' PDFs and a CSV summary into `folder`, and delete the period's old drafts.

    A PDF that is already in the folder is not written again.
    """
    if not (invoices or folder.exists()):
        return
    make_folder(folder)
    with lock_folder(folder):
        # Delete earlier drafts, so that nobody sends an outdated one.
        for stale in [*folder.glob(f"draft_{period.label}_*.pdf"), folder / invoice_csv_name(period, False)]:
            stale.unlink(missing_ok=True)
        if not invoices:
            return
        # Never overwrite the PDF of an issued invoice. If the member's personal data has since been erased
        # from the ledger, that file is the only copy that still has the member's name, and tax law may
        # require the community to keep it.
        issued = find_pdfs([folder])
        for closing, invoice in invoices:
            for document in invoice.documents:
                if document.reference not in issued:
                    pdf = document_pdf(ledger, closing, invoice, document)
                    write_file(folder / document_file_name(closing, invoice, document), pdf, sync=False)
        # The byte order mark tells Excel that the names are in UTF-8.
        table = "\N{BYTE ORDER MARK}" + as_csv(invoices)
        write_file(folder / invoice_csv_name(period, is_final=invoices[0][1].id is not None), table)
