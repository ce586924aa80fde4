"""Routes for the HTML pages of the operator and of householders."""

from collections.abc import Sequence
from datetime import date
from typing import TypeVar

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from common.days import TradingDay
from common.text.formatting import clock_labels
from operator_agent.ledger import Ledger
from operator_agent.web.access.authenticator import Role
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.charts.day import day_charts, home_charts
from operator_agent.web.charts.flow import flow_diagram
from operator_agent.web.charts.span import history_charts, saving_charts
from operator_agent.web.navigation import MANAGEMENT_FRONT_PAGE
from operator_agent.web.routes.parameters import (
    CurrentSite,
    DateRangeInQuery,
    DayInPath,
    DayInQuery,
    HomesPage,
    KnownHome,
    NamedSpan,
    SignedInHome,
)
from operator_agent.web.site import Site
from operator_agent.web.views.day import read_day
from operator_agent.web.views.history import SettledMonth, billed_date_range, read_history
from operator_agent.web.views.savings import (
    BilledMonth,
    billed_days,
    billed_months,
    home_billed_date_range,
)
from operator_agent.web.views.span import Span

for_operator = router_for(Rule.OPERATOR)
for_home = router_for(Rule.HOME)

Month = TypeVar("Month", SettledMonth, BilledMonth)


def _calendar_template_values(day: TradingDay, now: float) -> dict[str, object]:
    """Return the template values that describe a day's date and slots."""
    return {
        "date": day.date,
        "labels": clock_labels(day),
        "slot_now": day.slot_at(now),
        "slot_seconds": day.slot_seconds,
    }


def _day_template_values(site: Site, ledger: Ledger, day: TradingDay) -> dict[str, object]:
    now = site.clock.now()
    view = read_day(site.settings, ledger, day, now)
    charts = list(day_charts(view, day, now, site.settings.battery.capacity_kwh)) if view else []
    return _calendar_template_values(day, now) | {"day": view, "charts": charts}


def _index_by_first_day(months: Sequence[Month]) -> dict[date, Month]:
    """Index months by the date of their first day."""
    return {Span.parse(each.month).first: each for each in months}


@for_operator.get("/")
def today(request: Request, site: CurrentSite) -> Response:
    if not site.is_trading:
        return RedirectResponse(MANAGEMENT_FRONT_PAGE, 303)
    with site.ledger() as ledger:
        values, status = _day_template_values(site, ledger, site.today), site.status(ledger)
    diagram = status.power_flow and flow_diagram(status.power_flow, status.capacity_kwh > 0)
    return site.render_page(
        request, "today.html", Role.OPERATOR, 200, status=status, diagram=diagram, **values
    )


@for_operator.get("/days/{day}")
def day(request: Request, site: CurrentSite, day: DayInPath) -> Response:
    with site.ledger() as ledger:
        return site.render_page(
            request, "day.html", Role.OPERATOR, 200, **_day_template_values(site, ledger, day)
        )


@for_operator.get("/homes")
def homes(request: Request, site: CurrentSite, homes: HomesPage) -> Response:
    query = {name: request.query_params.get(name, "") for name in ("search", "show", "day")}
    return site.render_page(request, "homes.html", Role.OPERATOR, homes=homes, query=query)


@for_operator.get("/history")
def history(request: Request, site: CurrentSite, period: DateRangeInQuery, named_span: NamedSpan) -> Response:
    with site.ledger() as ledger:
        billed = billed_date_range(ledger) or (site.today.date, site.today.date)
        span = named_span or Span.custom(*period, billed)
        view = read_history(ledger, span.first, span.last, site.settings.is_shadow)
    rows = _index_by_first_day(view.months) if span.is_by_month else {each.day: each for each in view.days}
    charts = list(history_charts(span, rows, site.settings.currency))
    return site.render_page(
        request,
        "history.html",
        Role.OPERATOR,
        history=view,
        span=span,
        billed=billed,
        rows=rows,
        charts=charts,
    )


def _render_household_page(
    request: Request, site: Site, role: Role, home: str, day: TradingDay, named_span: Span | None
) -> Response:
    now, settings = site.clock.now(), site.settings
    with site.ledger() as ledger:
        page = site.household(ledger, home, day)
        invoices = ledger.invoices.of_home(home)[::-1]
        billed = home_billed_date_range(ledger, home)
        span = named_span or Span.recent(*billed or (day.date, day.date))
        rows = (
            _index_by_first_day(billed_months(ledger, home, span.first, span.last, settings.is_shadow))
            if span.is_by_month
            else {each.day: each for each in billed_days(ledger, home, span.first, span.last)}
        )
    return site.render_page(
        request,
        "household.html",
        role,
        200,
        household=page.view,
        invoices=invoices,
        charts=list(home_charts(page, day, now)),
        span=span,
        billed=billed,
        rows=rows,
        span_charts=list(saving_charts(span, rows, settings.currency)),
        **_calendar_template_values(day, now),
    )


@for_operator.get("/homes/{home}")
def any_home(
    request: Request, site: CurrentSite, home: KnownHome, day: DayInQuery, named_span: NamedSpan
) -> Response:
    return _render_household_page(request, site, Role.OPERATOR, home, day, named_span)


@for_home.get("/home")
def own_home(
    request: Request, site: CurrentSite, home: SignedInHome, day: DayInQuery, named_span: NamedSpan
) -> Response:
    return _render_household_page(request, site, Role.HOME, home, day, named_span)
