"""The Month page, which shows the five steps of billing: readings, check, close, send and payments."""

from collections.abc import Callable

from fastapi import Response

from operator_agent.ledger.invoice_records import Period
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.admin.setup import needs_setup
from operator_agent.web.forms import Form
from operator_agent.web.jobs.job import JobResult
from operator_agent.web.message_text import RECOVERY_LABEL, for_page, name_members
from operator_agent.web.month.periods import month_url, period_after
from operator_agent.web.month.routes.parts import UPLOAD_MEGABYTES, ShortText, require_period
from operator_agent.web.month.steps import read_current_month, read_month
from operator_agent.web.month.wording import MENDS
from operator_agent.web.routes.visit import CurrentVisit, Visit

for_readers = router_for(Rule.READER)


@for_readers.get("/month")
def overview(
    visit: CurrentVisit, period: ShortText = "", first: ShortText = "", last: ShortText = ""
) -> Response:
    if visit.user.is_treasurer and needs_setup(visit.site.settings):
        return visit.redirect("/setup")
    label = f"{first}-to-{last}" if first or last else period
    return month_page(visit, Form(), require_period(label) if label else None)


def month_page(visit: Visit, form: Form, period: Period | None) -> Response:
    site = visit.site
    with site.ledger() as ledger:
        month = read_month(site, ledger, period) if period else read_current_month(site, ledger)
        closed = [each.period for each in ledger.invoices.closings()]
        has_members = bool(ledger.members.read(site.clock.now()).everyone)
    following = period_after(month.period)
    return visit.render(
        "month/steps.html",
        form,
        month=month,
        following=following,
        periods=sorted({*closed, *map(period_after, closed[-1:]), month.period, following}, reverse=True),
        has_members=has_members,
        has_mail_server=site.settings.mail is not None,
        mends=MENDS,
        for_page=for_page,
        names=visit.member_names(),
        name_members=name_members,
        recovery_label=RECOVERY_LABEL,
        megabytes=UPLOAD_MEGABYTES,
    )


def start_step(
    visit: Visit, form: Form, period: Period, title: str, work: Callable[..., JobResult], *arguments: object
) -> Response:
    """Start the job for one of the month's steps. If it cannot start, show the Month page with the reason."""
    with form.catching_errors():
        form.require_no_errors()
        return visit.start_job(title, work, *arguments, back_url=month_url(period))
    return month_page(visit, form, period)
