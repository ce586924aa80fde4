"""Routes that check a month, show its drafts and invoices, close it, and cancel an invoice."""

from datetime import date

from fastapi import HTTPException, Response

from common.errors import InputError
from operator_agent.accounts.invoices.checks.warning import ClosingWarning
from operator_agent.accounts.invoices.export import as_csv, document_file_name
from operator_agent.accounts.invoices.issued_files import invoice_csv_name
from operator_agent.accounts.invoices.manual_entries import clean_reason
from operator_agent.accounts.invoices.run_files import document_pdf
from operator_agent.ledger.invoice_records import Period
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.admin.setup import needs_setup
from operator_agent.web.forms import Form
from operator_agent.web.month import closing_jobs
from operator_agent.web.month.drafts import accept_warning, find_latest_draft, read_draft
from operator_agent.web.month.periods import month_url
from operator_agent.web.month.routes.overview import month_page, start_step
from operator_agent.web.month.routes.parts import (
    ChosenPeriod,
    PageNumber,
    ShortText,
    csv_download_response,
    download,
    page_of,
)
from operator_agent.web.month.steps import Step, read_month
from operator_agent.web.month.wording import MENDS
from operator_agent.web.routes.jobs import JobInPath
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_readers = router_for(Rule.READER)
for_treasurers = router_for(Rule.TREASURER)

_OUTDATED_DRAFT_MESSAGE = (
    "Something has changed since you looked, so nothing was done. Go through step 2 again."
)


@for_treasurers.post("/month/check")
def check(visit: CurrentVisit, form: PostedForm, period: ChosenPeriod) -> Response:
    """Start the job that drafts and checks the period's invoices."""
    return start_step(visit, form, period, f"Checking {period}", closing_jobs.check_period, period)


def _find_warning(visit: Visit, form: Form, period: Period) -> ClosingWarning:
    """Return the warning selected in the form. Fail if the form was showing an outdated draft's warnings."""
    kept = find_latest_draft(visit.site.jobs, period)
    for warning in kept.draft.warnings if kept and kept.draft.version == form["version"] else ():
        if warning.code == form["code"]:
            return warning
    raise InputError(_OUTDATED_DRAFT_MESSAGE)


@for_treasurers.post("/month/accept")
def accept(visit: CurrentVisit, form: PostedForm, period: ChosenPeriod) -> Response:
    """Record that the treasurer has accepted one of the draft's warnings."""
    with form.catching_errors(), visit.site.ledger() as ledger:
        accept_warning(
            ledger, visit.site.clock.now(), visit.user.name, period, _find_warning(visit, form, period)
        )
        return visit.redirect(month_url(period, "check"))
    return month_page(visit, form, period)


@for_treasurers.post("/month/reprice")
def reprice(visit: CurrentVisit, form: PostedForm, period: ChosenPeriod) -> Response:
    """Start a job that bills the days named in a warning again, and then checks the period again."""
    with form.catching_errors():
        warning = _find_warning(visit, form, period)
        if not MENDS[warning.code].offers_repricing:
            raise InputError("Billing the days again does not mend this warning.")
        days = date.fromisoformat(warning.subjects[0]), date.fromisoformat(warning.subjects[-1])
        return start_step(
            visit, form, period, "Billing days again", closing_jobs.reprice_and_check, period, *days
        )
    return month_page(visit, form, period)


@for_treasurers.post("/month/close")
def close(visit: CurrentVisit, form: PostedForm, period: ChosenPeriod) -> Response:
    """Start the job that issues the period's final invoices, if the checked draft is still current."""
    with form.catching_errors(), visit.site.ledger() as ledger:
        month = read_month(visit.site, ledger, period)
        if needs_setup(visit.site.settings):
            return visit.redirect("/setup", "Set up the community before you close a month.")
        if month.closing:
            raise InputError(f"{period} has already been closed.")
        if not month.has_ended:
            raise InputError(f"{period} has not ended, so it cannot be closed yet.")
        if not (month.next_step is Step.CLOSE and month.kept and month.kept.draft.version == form["version"]):
            raise InputError(_OUTDATED_DRAFT_MESSAGE)
    arguments = period, form["version"], bool(form["recover"])
    return start_step(visit, form, period, f"Closing {period}", closing_jobs.close_period, *arguments)


@for_readers.get("/month/invoices")
def invoices(
    visit: CurrentVisit, period: ChosenPeriod, page: PageNumber = 1, search: ShortText = ""
) -> Response:
    """Show the period's final invoices, or else its drafts, beside those of the period before."""
    with visit.site.ledger() as ledger:
        closed = [each.period for each in ledger.invoices.closings()]
        before = max((each for each in closed if each < period), default=None)
        earlier = {each.home: each for each in ledger.invoices.of_period(before)} if before else {}
        kept = None if period in closed else find_latest_draft(visit.site.jobs, period)
        if period not in closed and not (kept and visit.user.is_treasurer):
            return visit.redirect(month_url(period))
        rows = kept.draft.invoices if kept else [each for _, each in ledger.invoices.all_of_period(period)]
    found = [
        each
        for each in sorted(rows, key=lambda invoice: invoice.home)
        if search.strip().lower()
        in f"{each.home} {each.reference} {each.addressee and each.addressee.name}".lower()
    ]
    return visit.render(
        "month/invoices.html",
        Form.showing({"search": search}),
        period=period,
        kept=kept,
        invoices=page_of(found, page),
        cancelled={each.cancels for each in rows if each.cancels},
        total=sum(each.total for each in rows),
        before=before,
        earlier=earlier,
    )


@for_treasurers.get("/downloads/drafts/{job_number}")
def draft_pdf(
    visit: CurrentVisit, job: JobInPath, period: ChosenPeriod, home: ShortText = "", kind: ShortText = ""
) -> Response:
    if draft := read_draft(job, period):
        for invoice in draft.invoices:
            for document in invoice.documents:
                if (invoice.home, document.kind) == (home, kind):
                    with visit.site.ledger() as ledger:
                        pdf = document_pdf(ledger, draft.closing, invoice, document)
                    return download(
                        document_file_name(draft.closing, invoice, document), pdf, "application/pdf"
                    )
    raise HTTPException(404, "There is no such draft. Check the month again on the Month page.")


@for_treasurers.get("/downloads/invoices")
def invoice_table(visit: CurrentVisit, period: ChosenPeriod) -> Response:
    with visit.site.ledger() as ledger:
        issued = [pair for pair in ledger.invoices.all_of_period(period) if pair[0].period == period]
    if not issued:
        raise HTTPException(404, f"{period} has no final invoices.")
    return csv_download_response(invoice_csv_name(period, is_final=True), as_csv(issued))


def _render_cancel_page(visit: Visit, form: Form, number: str) -> Response:
    with visit.site.ledger() as ledger:
        if not (found := ledger.invoices.find_by_reference(number)):
            raise HTTPException(404, "There is no such invoice.")
        entries = ledger.invoices.entries_on(found[1])
    return visit.render("month/cancel.html", form, period=found[0].period, invoice=found[1], entries=entries)


@for_treasurers.get("/month/cancel")
def cancel_form(visit: CurrentVisit, number: ShortText = "") -> Response:
    return _render_cancel_page(visit, Form(), number)


@for_treasurers.post("/month/cancel")
def cancel(visit: CurrentVisit, form: PostedForm, number: ShortText = "") -> Response:
    """Start the job that cancels an invoice."""
    with form.catching_errors("reason"):
        reason = clean_reason(form["reason"])
        entries = [int(each) for each in form.texts("without") if each.isdecimal() and len(each) < 13]
        title = f"Cancelling {number}"
        return visit.start_job(title, closing_jobs.cancel, number, reason, entries, back_url="/month")
    return _render_cancel_page(visit, form, number)
