"""Billing past days again, after a price that applies to them has changed."""

from datetime import date

from fastapi import Response
from pydantic import BaseModel

from common.days import ONE_DAY
from common.settings import Day
from common.text.formatting import count_of
from operator_agent.accounts.billing_ledger import open_ledger_for_billing
from operator_agent.accounts.manual_settlement import settle_due_days
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.forms import Form
from operator_agent.web.jobs.job import JobContext, JobResult
from operator_agent.web.message_text import for_page
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_treasurers = router_for(Rule.TREASURER)


class _DateRangeForm(BaseModel):
    first: Day
    last: Day


def redirect_after_change(visit: Visit, first_day: date, usual_page: str) -> Response:
    """Redirect the user after a change that applies from `first_day` on.

    If any day from `first_day` on is already billed, go to the form for billing those days again. Otherwise
    go to `usual_page`.
    """
    with visit.site.ledger() as ledger:
        days = ledger.days.between(first_day, visit.site.today.date)
    if not days:
        return visit.redirect(usual_page, "Saved.")
    return visit.redirect(
        f"/prices/reprice?first={days[0]}&last={days[-1]}",
        f"Saved. The change reaches back into {count_of(len(days), 'day')} already billed. "
        "A day is billed when its readings are stored, before any invoice. "
        "Those days keep their old amounts until you bill them again.",
    )


@for_treasurers.get("/prices/reprice")
def reprice_form(visit: CurrentVisit, first: date | None = None, last: date | None = None) -> Response:
    """Show the form, by default with the days that have readings and are not yet invoiced."""
    with visit.site.ledger() as ledger:
        closings = ledger.invoices.closings()
        days = ledger.days.between(
            closings[-1].period.last + ONE_DAY if closings else date.min, visit.site.today.date
        )
    if days and not (first or last):
        first, last = days[0], days[-1]
    return visit.render("admin/reprice.html", Form.showing({"first": first, "last": last}))


@for_treasurers.post("/prices/reprice")
def reprice(visit: CurrentVisit, form: PostedForm) -> Response:
    with form.catching_errors():
        days = form.parse(_DateRangeForm)
        if days.last < days.first:
            raise form.field_error("last", "The last day is before the first.")
        return visit.start_job(
            "Billing days again", reprice_days_job, days.first, days.last, back_url="/prices"
        )
    return visit.render("admin/reprice.html", form)


def reprice_days_job(context: JobContext, first: date, last: date) -> JobResult:
    settings, clock = context.settings, context.clock
    context.report_progress("Billing the days again")
    with open_ledger_for_billing(settings, clock) as ledger:
        done, *notes = settle_due_days(settings, ledger, clock, (first, last), context.job.author)
    return JobResult(message=for_page(done.sentence), details=[for_page(note.sentence) for note in notes])
