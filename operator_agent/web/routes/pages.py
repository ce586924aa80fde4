"""The pages."""

from collections.abc import Sequence
from datetime import date
from typing import TypeVar

from fastapi import APIRouter, Depends, Request, Response

from common.days import TradingDay
from common.text.formatting import clock_labels
from operator_agent.ledger import Ledger
from operator_agent.web.access.authenticator import Role
from operator_agent.web.charts.day import day_charts, home_charts
from operator_agent.web.charts.flow import flow_picture
from operator_agent.web.charts.span import history_charts, saving_charts
from operator_agent.web.routes.parameters import (
    DayInPath,
    DayInQuery,
    HomesPage,
    KnownHome,
    NamedSpan,
    OurSite,
    OwnHome,
    Period,
    require_home,
    require_operator,
)
from operator_agent.web.site import Site
from operator_agent.web.views.day import read_day
from operator_agent.web.views.history import SettledMonth, billed_between, read_history
from operator_agent.web.views.savings import (
    BilledMonth,
    billed_days,
    billed_months,
    home_billed_between,
)
from operator_agent.web.views.span import Span

for_operator = APIRouter(dependencies=[Depends(require_operator)], include_in_schema=False)
for_home = APIRouter(dependencies=[Depends(require_home)], include_in_schema=False)

Month = TypeVar("Month", SettledMonth, BilledMonth)


def _about(day: TradingDay, now: float) -> dict[str, object]:
    return {
        "date": day.date,
        "labels": clock_labels(day),
        "slot_now": day.slot_at(now),
        "slot_seconds": day.slot_seconds,
    }


def _day(site: Site, ledger: Ledger, day: TradingDay) -> dict[str, object]:
    now = site.clock.now()
    view = read_day(site.settings, ledger, day, now)
    charts = list(day_charts(view, day, now, site.settings.battery.capacity_kwh)) if view else []
    return _about(day, now) | {"day": view, "charts": charts}


def _by_first_day(months: Sequence[Month]) -> dict[date, Month]:
    return {Span.named(each.month).first: each for each in months}


@for_operator.get("/")
def today(request: Request, site: OurSite) -> Response:
    with site.ledger() as ledger:
        values, status = _day(site, ledger, site.today), site.status(ledger)
    picture = status.power_flow and flow_picture(status.power_flow, status.capacity_kwh > 0)
    return site.page(request, "today.html", Role.OPERATOR, 200, status=status, picture=picture, **values)


@for_operator.get("/days/{day}")
def day(request: Request, site: OurSite, day: DayInPath) -> Response:
    with site.ledger() as ledger:
        return site.page(request, "day.html", Role.OPERATOR, 200, **_day(site, ledger, day))


@for_operator.get("/homes")
def homes(request: Request, site: OurSite, homes: HomesPage) -> Response:
    query = {name: request.query_params.get(name, "") for name in ("search", "show", "day")}
    return site.page(request, "homes.html", Role.OPERATOR, homes=homes, query=query)


@for_operator.get("/history")
def history(request: Request, site: OurSite, period: Period, named: NamedSpan) -> Response:
    with site.ledger() as ledger:
        billed = billed_between(ledger) or (site.today.date, site.today.date)
        span = named or Span.chosen(*period, billed)
        view = read_history(ledger, span.first, span.last, site.settings.is_shadow)
    rows = _by_first_day(view.months) if span.is_by_month else {each.day: each for each in view.days}
    charts = list(history_charts(span, rows, site.settings.currency))
    return site.page(
        request,
        "history.html",
        Role.OPERATOR,
        history=view,
        span=span,
        billed=billed,
        rows=rows,
        charts=charts,
    )


def _household(
    request: Request, site: Site, role: Role, home: str, day: TradingDay, named: Span | None
) -> Response:
    now, settings = site.clock.now(), site.settings
    with site.ledger() as ledger:
        page = site.household(ledger, home, day)
        invoices = ledger.invoices.of_home(home)[::-1]
        billed = home_billed_between(ledger, home)
        span = named or Span.recent(*billed or (day.date, day.date))
        rows = (
            _by_first_day(billed_months(ledger, home, span.first, span.last, settings.is_shadow))
            if span.is_by_month
            else {each.day: each for each in billed_days(ledger, home, span.first, span.last)}
        )
    return site.page(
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
        **_about(day, now),
    )


@for_operator.get("/homes/{home}")
def any_home(request: Request, site: OurSite, home: KnownHome, day: DayInQuery, named: NamedSpan) -> Response:
    return _household(request, site, Role.OPERATOR, home, day, named)


@for_home.get("/home")
def own_home(request: Request, site: OurSite, home: OwnHome, day: DayInQuery, named: NamedSpan) -> Response:
    return _household(request, site, Role.HOME, home, day, named)
