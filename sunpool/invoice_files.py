"""Writing a run's PDFs and its CSV. They are copies: the ledger can give them again."""

from pathlib import Path

from operator_agent.accounts.invoices.closing import InvoiceRun
from operator_agent.accounts.invoices.export import as_csv
from operator_agent.accounts.invoices.pdf import render
from operator_agent.accounts.invoices.wording import file_name
from sunpool.provisioning.files import one_at_a_time, write_file


def write_run(run: InvoiceRun, folder: Path) -> None:
    closing, label = run.closing, run.closing.period.label
    with one_at_a_time(folder):
        # So that nobody sends an outdated draft.
        for stale in [*folder.glob(f"draft_{label}_*.pdf"), folder / f"draft_{label}.csv"]:
            stale.unlink(missing_ok=True)
        if not run.invoices:
            return
        for invoice in run.invoices:
            # After an erasure, the file is the only copy with the name that the law may want kept.
            if invoice.addressee or not any(folder.glob(f"{closing.reference(invoice)}_*.pdf")):
                write_file(folder / file_name(closing, invoice), render(closing, invoice), sync=False)
        # The mark tells Excel that the names are in UTF-8.
        table = "\N{BYTE ORDER MARK}" + as_csv(closing, run.invoices)
        write_file(folder / f"{'invoices' if run.is_final else 'draft'}_{label}.csv", table)
