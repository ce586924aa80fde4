"""The page of the change log."""

from datetime import datetime
from typing import Annotated

from fastapi import Query, Response

from operator_agent.accounts.members.log_text import describe_changes
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.forms import Form
from operator_agent.web.routes.visit import CurrentVisit

for_readers = router_for(Rule.READER)

_ENTRIES_PER_PAGE = 50
FilterText = Annotated[str, Query(max_length=100)]


@for_readers.get("/log")
def change_log(
    visit: CurrentVisit,
    home: FilterText = "",
    subject: FilterText = "",
    before: Annotated[int | None, Query(ge=1, le=10**12)] = None,
) -> Response:
    site = visit.site
    with site.ledger() as ledger:
        subjects = ledger.log.subjects()
        entries = ledger.log.entries(
            home=home.strip() or None, subject=subject or None, before=before, last=_ENTRIES_PER_PAGE + 1
        )[::-1]
    zone = site.settings.calendar.zone
    rows = [
        (entry, datetime.fromtimestamp(entry.at, zone), describe_changes(entry.changes))
        for entry in entries[:_ENTRIES_PER_PAGE]
    ]
    return visit.render(
        "log.html",
        Form.showing({"home": home, "subject": subject}),
        rows=rows,
        subjects=[(each, each.capitalize()) for each in subjects],
        has_older=len(entries) > _ENTRIES_PER_PAGE,
    )
