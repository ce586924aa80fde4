"""Makes an invoice run for a community's folder, and writes its PDFs and CSV file."""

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
    """Refuse a missing ledger or a bad folder before anything is closed. Return where issued files may be."""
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
    """Return the document's stored PDF. Render a new PDF for a draft, or a copy if none was stored."""
    if document.id is None:
        return render(closing, invoice, document)
    return ledger.invoices.documents.pdf(document) or render(closing, invoice, document, is_copy=True)


def list_run_documents(ledger: Ledger, run: InvoiceRun) -> list[tuple[Closing, Invoice]]:
    """Return the run's invoices, and for a closed period also cancelled ones and their credit notes."""
    if run.is_final:
        return ledger.invoices.all_of_period(run.closing.period)
    return [(run.closing, invoice) for invoice in run.invoices]


@explain_file_errors()
def write_run_files(
    ledger: Ledger, period: Period, invoices: Sequence[tuple[Closing, Invoice]], folder: Path
) -> None:
    """Write each document that the folder lacks and one CSV file, and delete the period's earlier drafts."""
    if not (invoices or folder.exists()):
        return
    make_folder(folder)
    with lock_folder(folder):
        # Delete earlier drafts, so that nobody sends an outdated one.
        for stale in [*folder.glob(f"draft_{period.label}_*.pdf"), folder / invoice_csv_name(period, False)]:
            stale.unlink(missing_ok=True)
        if not invoices:
            return
        # An issued file is never overwritten. After an erasure it is the only copy with the member's name,
        # and tax law may require the community to keep it.
        issued = find_pdfs([folder])
        for closing, invoice in invoices:
            for document in invoice.documents:
                if document.reference not in issued:
                    pdf = document_pdf(ledger, closing, invoice, document)
                    write_file(folder / document_file_name(closing, invoice, document), pdf, sync=False)
        # The byte order mark tells Excel that the names are in UTF-8.
        table = "\N{BYTE ORDER MARK}" + as_csv(invoices)
        write_file(folder / invoice_csv_name(period, is_final=invoices[0][1].id is not None), table)
