"""Making an invoice run and writing its PDFs and CSV file. The files can be made again from the ledger."""

from pathlib import Path

from common.clock import Clock
from common.errors import InputError
from common.storage.private_files import explain_file_errors, lock_folder, make_folder, write_file
from operator_agent.accounts.billing_ledger import open_ledger_for_billing
from operator_agent.accounts.invoices.closing import InvoiceRun, invoice_period
from operator_agent.accounts.invoices.export import as_csv
from operator_agent.accounts.invoices.invoice_text import invoice_file_name
from operator_agent.accounts.invoices.pdf import render
from operator_agent.ledger.invoice_records import Period
from operator_agent.settings import OperatorSettings


@explain_file_errors()
def make_invoice_run(
    settings: OperatorSettings,
    clock: Clock,
    period: Period,
    *,
    final: bool,
    chosen_folder: Path | None = None,
) -> InvoiceRun:
    """Draft the period's invoices, or with `final` number them and close the period.

    If the user chose a folder for the files, create it first, so that a bad path is refused before closing.
    """
    if not settings.ledger_file.exists():
        raise InputError(
            f"{settings.ledger_file} does not exist, so there is nothing to invoice. "
            "Run `sunpool operator import` or the daemon first."
        )
    if chosen_folder:
        make_folder(chosen_folder)
    with open_ledger_for_billing(settings, clock) as ledger:
        return invoice_period(settings, ledger, clock, period, final=final)


@explain_file_errors()
def write_run_files(run: InvoiceRun, folder: Path) -> None:
    """Write a PDF for each invoice and one CSV file, and delete the period's earlier drafts."""
    if not (run.invoices or folder.exists()):
        return
    make_folder(folder)
    closing, label = run.closing, run.closing.period.label
    with lock_folder(folder):
        # Delete earlier drafts, so that nobody sends an outdated one.
        for stale in [*folder.glob(f"draft_{label}_*.pdf"), folder / f"draft_{label}.csv"]:
            stale.unlink(missing_ok=True)
        if not run.invoices:
            return
        for invoice in run.invoices:
            # Never overwrite an erased member's PDF. It is the only copy that still has the member's
            # name, and tax law may require the community to keep it.
            if invoice.addressee or not any(folder.glob(f"{closing.reference(invoice)}_*.pdf")):
                write_file(folder / invoice_file_name(closing, invoice), render(closing, invoice), sync=False)
        # The byte order mark tells Excel that the names are in UTF-8.
        table = "\N{BYTE ORDER MARK}" + as_csv(closing, run.invoices)
        write_file(folder / f"{'invoices' if run.is_final else 'draft'}_{label}.csv", table)
