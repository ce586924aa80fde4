"""What routes take from a request."""

import re
from datetime import date
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query, Request

from common.days import ONE_DAY, TradingDay, parse_day
from common.errors import InputError
from operator_agent.web.site import Site
from operator_agent.web.views.homes import Homes, Show, read_homes
from operator_agent.web.views.span import Span

_DAY = "YYYY-MM-DD, `today` or `tomorrow`."


def _site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


OurSite = Annotated[Site, Depends(_site)]


def require_operator(request: Request, site: OurSite) -> None:
    site.authenticator.admit_operator(request)


def require_home(request: Request, site: OurSite) -> str:
    return site.authenticator.admit_home(request)


OwnHome = Annotated[str, Depends(require_home)]


def _parse_day(site: Site, text: str, parameter: str) -> date:
    if text in ("today", "tomorrow"):
        return site.today.date + ONE_DAY * (text == "tomorrow")
    try:
        return parse_day(text, parameter)
    except InputError as error:
        raise HTTPException(400, str(error)) from None


def _day_in_path(site: OurSite, day: Annotated[str, Path(description=_DAY)]) -> TradingDay:
    return site.settings.calendar.day(_parse_day(site, day, "day"))


def _day_in_query(site: OurSite, day: Annotated[str, Query(description=_DAY)] = "today") -> TradingDay:
    return _day_in_path(site, day)


def _period(
    site: OurSite,
    first: Annotated[str, Query(alias="from", description="The first day.")] = "",
    last: Annotated[str, Query(alias="to", description="The last day, included.")] = "",
) -> tuple[date, date]:
    period = (
        _parse_day(site, first, "from") if first else date.min,
        _parse_day(site, last, "to") if last else date.max,
    )
    if period[0] > period[1]:
        raise HTTPException(400, "from is after to. Swap them.")
    return period


def _named_span(period: str = "") -> Span | None:
    if period and not re.fullmatch(r"(19[89][0-9]|2[01][0-9]{2})(-(0[1-9]|1[0-2]))?", period):
        raise HTTPException(400, f"period is {period[:40]!r}. Write a year as YYYY, or a month as YYYY-MM.")
    return Span.named(period) if period else None


def known_home(site: OurSite, home: str) -> str:
    """A revoked home's statements stay open to the operator."""
    with site.ledger() as ledger:
        if home in site.authenticator.roll() or ledger.accounts.last_serial(home):
            return home
    raise HTTPException(404, f"There is no home named {home[:60]!r}.")


def _homes(
    site: OurSite,
    search: Annotated[str, Query(max_length=100, description="Part of a name.")] = "",
    show: Show = Show.ALL,
    page: Annotated[int, Query(ge=1)] = 1,
    day: Annotated[str, Query(description=f"{_DAY} Unset, the latest that is traded.")] = "",
) -> Homes:
    chosen = _parse_day(site, day, "day") if day else None
    with site.ledger() as ledger:
        return read_homes(
            site.settings,
            ledger,
            site.authenticator.roll(),
            site.today.date,
            day=chosen,
            search=search,
            show=show,
            page=page,
        )


DayInPath = Annotated[TradingDay, Depends(_day_in_path)]
DayInQuery = Annotated[TradingDay, Depends(_day_in_query)]
Period = Annotated[tuple[date, date], Depends(_period)]
NamedSpan = Annotated[Span | None, Depends(_named_span)]
KnownHome = Annotated[str, Depends(known_home)]
HomesPage = Annotated[Homes, Depends(_homes)]
