"""FastAPI dependencies that parse and check a request's parameters."""

import re
from datetime import date
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query, Request

from common.days import ONE_DAY, TradingDay, parse_day
from common.errors import InputError
from operator_agent.web.site import Site
from operator_agent.web.views.homes import Homes, Show, read_homes
from operator_agent.web.views.span import Span

_DAY_HELP = "YYYY-MM-DD, `today` or `tomorrow`."


def _current_site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


CurrentSite = Annotated[Site, Depends(_current_site)]


def _signed_in_home(request: Request) -> str:
    home: str = request.state.home
    return home


SignedInHome = Annotated[str, Depends(_signed_in_home)]


def _parse_day(site: Site, text: str, parameter: str) -> date:
    if text in ("today", "tomorrow"):
        return site.today.date + ONE_DAY * (text == "tomorrow")
    try:
        return parse_day(text, parameter)
    except InputError as error:
        raise HTTPException(400, str(error)) from None


def _day_in_path(site: CurrentSite, day: Annotated[str, Path(description=_DAY_HELP)]) -> TradingDay:
    return site.settings.calendar.day(_parse_day(site, day, "day"))


def _day_in_query(
    site: CurrentSite, day: Annotated[str, Query(description=_DAY_HELP)] = "today"
) -> TradingDay:
    return _day_in_path(site, day)


def _date_range_in_query(
    site: CurrentSite,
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


def _parse_year_or_month(period: str = "") -> Span | None:
    if period and not re.fullmatch(r"(19[89][0-9]|2[01][0-9]{2})(-(0[1-9]|1[0-2]))?", period):
        raise HTTPException(400, f"period is {period[:40]!r}. Write a year as YYYY, or a month as YYYY-MM.")
    return Span.parse(period) if period else None


def known_home(site: CurrentSite, home: str) -> str:
    """Return `home` if that home exists, or raise 404. A former member with daily bills still counts."""
    with site.ledger() as ledger:
        if home in site.authenticator.last_known_members() or ledger.settlements.last_serial(home):
            return home
    raise HTTPException(404, f"There is no home named {home[:60]!r}.")


def _read_page_of_homes(
    site: CurrentSite,
    search: Annotated[str, Query(max_length=100, description="Part of a name.")] = "",
    show: Show = Show.ALL,
    page: Annotated[int, Query(ge=1)] = 1,
    day: Annotated[str, Query(description=f"{_DAY_HELP} The default is the latest traded day.")] = "",
) -> Homes:
    chosen = _parse_day(site, day, "day") if day else None
    with site.ledger() as ledger:
        return read_homes(
            site.settings,
            ledger,
            site.authenticator.last_known_members(),
            site.today.date,
            day=chosen,
            search=search,
            show=show,
            page=page,
        )


DayInPath = Annotated[TradingDay, Depends(_day_in_path)]
DayInQuery = Annotated[TradingDay, Depends(_day_in_query)]
DateRangeInQuery = Annotated[tuple[date, date], Depends(_date_range_in_query)]
NamedSpan = Annotated[Span | None, Depends(_parse_year_or_month)]
KnownHome = Annotated[str, Depends(known_home)]
HomesPage = Annotated[Homes, Depends(_read_page_of_homes)]
