"""The pages."""

from datetime import date

from fastapi import APIRouter, Depends, Request, Response

from common.days import ONE_DAY, TradingDay
from operator_agent.dashboard import charts
from operator_agent.dashboard.access.door import Role
from operator_agent.dashboard.routes.parameters import (
    DayInPath,
    DayInQuery,
    HomesPage,
    KnownHome,
    OurSite,
    OwnHome,
    Period,
    require_home,
    require_operator,
)
from operator_agent.dashboard.site import Site
from operator_agent.dashboard.views.day import read_day
from operator_agent.dashboard.views.history import read_history
from operator_agent.dashboard.views.household import read_household
from operator_agent.dashboard.wording import clock_labels
from operator_agent.ledger import Ledger

for_operator = APIRouter(dependencies=[Depends(require_operator)], include_in_schema=False)
for_home = APIRouter(dependencies=[Depends(require_home)], include_in_schema=False)

_HISTORY_DAYS = 92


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
    drawn = charts.day_charts(view, day, now, site.settings.battery.capacity_kwh) if view else []
    return _about(day, now) | {"day": view, "charts": drawn}


@for_operator.get("/")
def today(request: Request, site: OurSite) -> Response:
    with site.ledger() as ledger:
        values = _day(site, ledger, site.today) | {"status": site.status(ledger)}
    return site.page(request, "today.html", Role.OPERATOR, 200, **values)


@for_operator.get("/days/{day}")
def day(request: Request, site: OurSite, day: DayInPath) -> Response:
    with site.ledger() as ledger:
        return site.page(request, "day.html", Role.OPERATOR, 200, **_day(site, ledger, day))


@for_operator.get("/homes")
def homes(request: Request, site: OurSite, homes: HomesPage) -> Response:
    query = {name: request.query_params.get(name, "") for name in ("search", "show", "day")}
    return site.page(request, "homes.html", Role.OPERATOR, homes=homes, query=query)


@for_operator.get("/history")
def history(request: Request, site: OurSite, period: Period) -> Response:
    first, last = period
    if first == date.min:
        first = min(last, site.today.date) - ONE_DAY * _HISTORY_DAYS
    with site.ledger() as ledger:
        view = read_history(ledger, first, last, site.settings.is_shadow)
    drawn = charts.history_charts(view.days, site.settings.currency)
    chosen = {name: request.query_params.get(name, "") for name in ("from", "to")}
    return site.page(request, "history.html", Role.OPERATOR, history=view, charts=drawn, chosen=chosen)


def _household(request: Request, site: Site, role: Role, home: str, day: TradingDay) -> Response:
    now = site.clock.now()
    with site.ledger() as ledger:
        view = read_household(site.settings, ledger, home, day)
        invoices = ledger.invoices.of_home(home)[::-1]
    return site.page(
        request,
        "household.html",
        role,
        200,
        household=view,
        invoices=invoices,
        charts=charts.home_charts(view.plan, day, now) if view.plan else [],
        saving_chart=charts.saving_chart(view.recent, site.settings.currency),
        **_about(day, now),
    )


@for_operator.get("/homes/{home}")
def any_home(request: Request, site: OurSite, home: KnownHome, day: DayInQuery) -> Response:
    return _household(request, site, Role.OPERATOR, home, day)


@for_home.get("/home")
def own_home(request: Request, site: OurSite, home: OwnHome, day: DayInQuery) -> Response:
    return _household(request, site, Role.HOME, home, day)
