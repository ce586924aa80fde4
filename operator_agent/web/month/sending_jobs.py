"""Background jobs that e-mail members, merge invoices into a PDF to print, and create SEPA orders."""

import io
from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from common.text.formatting import count_of, format_money
from operator_agent.accounts.invoices.run_files import document_pdf
from operator_agent.accounts.mail.sending import Delivery, MailState, MemberMail
from operator_agent.accounts.payments.collecting import find_order_files, place_orders
from operator_agent.accounts.settings_edit import folder_of
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Period
from operator_agent.web.jobs.job import Job, JobContext, JobResult
from operator_agent.web.month.periods import month_url
from operator_agent.web.month.steps import needs_paper

_PROBLEM_TEXTS_BY_STATE = {
    MailState.FAILED: "not sent, and can be tried again",
    MailState.UNKNOWN: "the mail server did not say whether it took the mail",
    MailState.NEEDS_PAPER: "has no mail address, and needs paper",
}


def _make_member_mailer(context: JobContext, ledger: Ledger) -> MemberMail:
    progress = partial(context.report_progress, "Sending")
    return MemberMail(context.settings, ledger, context.clock, context.job.author, progress=progress)


def _log_and_summarise_deliveries(
    context: JobContext, ledger: Ledger, mail_kind: str, deliveries: Sequence[Delivery]
) -> JobResult:
    counts = Counter(each.state for each in deliveries)
    changes = {mail_kind: (None, counts[MailState.SENT]), "failed": (None, counts[MailState.FAILED])}
    ledger.log.add(context.clock.now(), context.job.author, "mail", changes)
    return JobResult(
        message=f"Sent {count_of(counts[MailState.SENT], 'mail')}.",
        details=[
            f"{each.home}: {_PROBLEM_TEXTS_BY_STATE[each.state]}. {each.detail}".strip()
            for each in deliveries
            if each.state in _PROBLEM_TEXTS_BY_STATE
        ],
    )


def send_invoices(context: JobContext, period: Period, repeat_for: Collection[str]) -> JobResult:
    """E-mail the period's unsent invoices. If `repeat_for` lists homes, resend to those homes instead."""
    with Ledger(context.settings) as ledger:
        deliveries = _make_member_mailer(context, ledger).send_documents(
            period, repeat_for, again=bool(repeat_for)
        )
        return _log_and_summarise_deliveries(context, ledger, "invoices", deliveries)


def send_reminders(context: JobContext) -> JobResult:
    with Ledger(context.settings) as ledger:
        return _log_and_summarise_deliveries(
            context, ledger, "reminders", _make_member_mailer(context, ledger).send_reminders()
        )


def printable_pdf_path(job: Job) -> Path:
    return job.folder / "invoices-to-print.pdf"


def gather_paper(context: JobContext, period: Period) -> JobResult:
    """Merge the invoices that cannot be sent by e-mail into one PDF for printing."""
    # pypdf is imported here, so that only this job's process loads it.
    from pypdf import PdfWriter

    writer, has_mail_server = PdfWriter(), context.settings.mail is not None
    with Ledger(context.settings) as ledger:
        planned = _make_member_mailer(context, ledger).plan_documents(period)
        invoices = [pair for each in planned if needs_paper(each, has_mail_server) for pair in each.invoices]
        for done, (closing, invoice) in enumerate(invoices):
            context.report_progress("Joining the invoices", done, len(invoices))
            for document in invoice.documents:
                writer.append(io.BytesIO(document_pdf(ledger, closing, invoice, document)))
        writer.write(printable_pdf_path(context.job))
        last_id = max((invoice.id or 0 for _, invoice in invoices), default=0)
        changes = {"period": (None, period.label), "last_invoice": (None, last_id)}
        ledger.log.add(context.clock.now(), context.job.author, "printing", changes)
    return JobResult(next_url=f"/month/paper/{context.job.number}")


def prepare_orders(context: JobContext, again: Collection[str]) -> JobResult:
    """Create SEPA orders (direct debits and payouts) for unpaid amounts.

    `again` lists the homes whose earlier debit or payout bounced at the bank and should be tried again.
    """
    settings = context.settings
    earlier_files = find_order_files(folder_of(settings).orders)
    with Ledger(settings) as ledger:
        plan = place_orders(
            settings, ledger, context.clock, context.job.author, again=again, earlier_files=earlier_files
        )
        closings = ledger.invoices.closings()
    if plan.items:
        return JobResult(next_url=month_url(closings[-1].period, "bank") if closings else "/month")
    return JobResult(
        message="There is nothing new to order.",
        details=[
            f"{home}: {format_money(cents, settings.currency)}. {obstacle.value}"
            for home, cents, obstacle in plan.left_out
            if home in again
        ],
    )
