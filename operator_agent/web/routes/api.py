"""The JSON API. It returns the same view models that the pages show."""

from datetime import date
from typing import Annotated, Literal

from fastapi import HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse

from common.billing import statement_export as export
from common.billing.statement_rows import statement_rows
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.routes.parameters import (
    CurrentSite,
    DateRangeInQuery,
    DayInPath,
    DayInQuery,
    HomesPage,
    KnownHome,
    SignedInHome,
    known_home,
)
from operator_agent.web.site import Site
from operator_agent.web.views.day import Day, read_day
from operator_agent.web.views.history import History, read_history
from operator_agent.web.views.homes import Homes
from operator_agent.web.views.household import Household
from operator_agent.web.views.status import Status

for_operator = router_for(Rule.OPERATOR, api_prefix="/api/v1")
for_home = router_for(Rule.HOME, api_prefix="/api/v1")

# One download may hold this many daily statements, which covers a month for 2,000 homes. The limit exists
# because preparing a download uses the daemon's memory and CPU.
MAX_STATEMENTS = 70_000
# Only one download of all homes' statements is prepared at a time. A second request waits this long for its
# turn, and is then refused. The time was chosen by judgement.
_EXPORT_WAIT_SECONDS = 5
_MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "txt": "text/plain"}

StatementFormat = Annotated[Literal["json", "csv", "txt"], Query(alias="format")]


@for_operator.get("/status")
def status(site: CurrentSite) -> Status:
    """Return the health checks, the battery's present state, and the totals so far."""
    with site.ledger() as ledger:
        return site.status(ledger)


@for_operator.get("/days/{day}")
def day(site: CurrentSite, day: DayInPath) -> Day:
    """Return a day's plan, the reasons for it, and the rounds of its negotiation."""
    with site.ledger() as ledger:
        if view := read_day(site.settings, ledger, day, site.clock.now()):
            return view
    raise HTTPException(404, f"{day.date} is not traded.")


@for_operator.get("/history")
def history(site: CurrentSite, period: DateRangeInQuery) -> History:
    """Return the revenue, saving and energy of each settled day and month."""
    with site.ledger() as ledger:
        return read_history(ledger, *period, site.settings.is_shadow)


@for_operator.get("/homes")
def homes(homes: HomesPage) -> Homes:
    """Return one page of the list of enrolled homes."""
    return homes


@for_operator.get("/homes/{home}")
def any_home(site: CurrentSite, home: KnownHome, day: DayInQuery) -> Household:
    """Return one home's plan and saving."""
    with site.ledger() as ledger:
        return site.household(ledger, home, day).view


@for_home.get("/home")
def own_home(site: CurrentSite, home: SignedInHome, day: DayInQuery) -> Household:
    """Return the plan and saving of the home whose page key is given."""
    return any_home(site, home, day)


@for_operator.get("/statements")
def statements(
    site: CurrentSite, period: DateRangeInQuery, kind: StatementFormat = "json", home: str = ""
) -> Response:
    """Return statements in the formats that `sunpool operator statements` prints."""
    if home:
        return _statements_response(site, period, kind, known_home(site, home))
    with site.ledger() as ledger:
        if ledger.settlements.has_more_statements_than(MAX_STATEMENTS, *period):
            remedy = "Choose fewer days, or use `sunpool operator statements`."
            raise HTTPException(400, f"That is over {MAX_STATEMENTS:,} statements. {remedy}")
    if not site.export_lock.acquire(timeout=_EXPORT_WAIT_SECONDS):
        raise HTTPException(429, "Another download is being prepared. Try again when it has finished.")
    try:
        return _statements_response(site, period, kind, None)
    finally:
        site.export_lock.release()


@for_home.get("/home/statements")
def own_statements(
    site: CurrentSite, home: SignedInHome, period: DateRangeInQuery, kind: StatementFormat = "json"
) -> Response:
    """Return the statements of the home whose page key is given."""
    return _statements_response(site, period, kind, home)


@for_operator.get("/openapi.json", include_in_schema=False)
def description(request: Request) -> Response:
    return JSONResponse(request.app.openapi())


def _statements_response(site: Site, period: tuple[date, date], kind: str, home: str | None) -> Response:
    with site.ledger() as ledger:
        lines = statement_rows(ledger.settlements.statements(*period, home))
    if kind == "csv":
        text = export.as_csv(lines)
    else:
        text = (export.as_json if kind == "json" else export.as_text)(lines, site.settings.currency)
    headers = {
        "content-disposition": f'attachment; filename="{home or site.settings.community}-statements.{kind}"'
    }
    return Response(text, 200, headers, _MEDIA_TYPES[kind])
