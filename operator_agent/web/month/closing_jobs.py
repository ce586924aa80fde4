"""Background jobs that check a billing period's draft invoices, issue the final ones, or cancel one."""

from collections.abc import Collection
from datetime import date

from common.storage.private_files import write_file
from common.text.formatting import count_of, format_money
from operator_agent.accounts.billing_ledger import open_ledger_for_billing
from operator_agent.accounts.invoices.cancelling import cancel_invoice
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.accounts.invoices.run_files import (
    check_ledger_and_locate_issued_files,
    list_run_documents,
    write_run_files,
)
from operator_agent.accounts.settings_edit import folder_of
from operator_agent.ledger.invoice_records import Period
from operator_agent.web.admin.repricing import reprice_days_job
from operator_agent.web.jobs.job import JobContext, JobResult
from operator_agent.web.month.drafts import Draft, draft_file, hash_billing_inputs
from operator_agent.web.month.periods import month_url


def check_period(context: JobContext, period: Period) -> JobResult:
    """Draft and check the invoices, and keep the result in the job's folder."""
    settings, clock = context.settings, context.clock
    context.report_progress("Drafting the invoices")
    with open_ledger_for_billing(settings, clock) as ledger:
        run = invoice_period(settings, ledger, clock, period, final=False)
        facts_version = hash_billing_inputs(settings, ledger, clock)
    draft = Draft(
        closing=run.closing,
        invoices=run.invoices,
        warnings=run.checks,
        version=run.version,
        facts_version=facts_version,
    )
    write_file(draft_file(context.job, period), draft.model_dump_json(by_alias=True), sync=False)
    return JobResult(next_url=month_url(period, "check"))


def reprice_and_check(context: JobContext, period: Period, first: date, last: date) -> JobResult:
    result = reprice_days_job(context, first, last)
    return result.model_copy(update={"next_url": check_period(context, period).next_url})


def close_period(context: JobContext, period: Period, seen_version: str, recover: bool) -> JobResult:
    """Issue the period's final invoices, and save copies of them."""
    settings, clock = context.settings, context.clock
    community = folder_of(settings)
    files = check_ledger_and_locate_issued_files(settings, community, recover=recover)
    context.report_progress("Numbering and drawing the invoices")
    with open_ledger_for_billing(settings, clock) as ledger:
        run = invoice_period(
            settings,
            ledger,
            clock,
            period,
            final=True,
            issued_files=files,
            seen_version=seen_version,
            author=context.job.author,
        )
        context.report_progress("Saving copies of the invoices")
        write_run_files(
            ledger, period, list_run_documents(ledger, run), community.invoice_folder(period.label)
        )
    return JobResult(
        message=f"{period} is closed, with {count_of(len(run.invoices), 'invoice')}. Next, send them.",
        next_url=month_url(period, "send"),
    )


def cancel(context: JobContext, reference: str, reason: str, without_entries: Collection[int]) -> JobResult:
    """Cancel an invoice with a credit note, and save the new documents in the period's folder."""
    settings, clock = context.settings, context.clock
    community = folder_of(settings)
    files = check_ledger_and_locate_issued_files(settings, community)
    with open_ledger_for_billing(settings, clock) as ledger:
        done = cancel_invoice(
            settings,
            ledger,
            clock,
            reference,
            reason,
            without_entries=without_entries,
            issued_files=files,
            author=context.job.author,
        )
        period = done.closing.period
        folder = community.invoice_folder(period.label)
        write_run_files(ledger, period, ledger.invoices.all_of_period(period), folder)
    new = done.replacement
    return JobResult(
        message=f"{reference} is cancelled by {done.credit_note.reference}. Next, send the new documents.",
        details=[f"{new.reference} replaces it: {format_money(new.total, settings.currency)}."]
        if new
        else [],
        next_url=month_url(period, "send"),
    )
