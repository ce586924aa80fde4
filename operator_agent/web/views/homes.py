"""The list of homes, with search, filters and paging."""

import math
import re
from collections.abc import Mapping
from datetime import date, datetime
from enum import StrEnum

from pydantic import BaseModel, Field

from operator_agent.ledger import Ledger
from operator_agent.market.roster import Absence
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member
from operator_agent.web.views.membership import Membership, read_memberships
from operator_agent.web.views.savings import Savings, read_savings

PAGE_SIZE = 50


# This filter selects which homes are listed. "absent" means homes that have no contract for the day.
class Show(StrEnum):
    ALL = "all"
    OFFLINE = "offline"
    ABSENT = "absent"


class HomeRow(BaseModel):
    home: str
    membership: Membership
    online: bool
    seen_at: datetime | None = Field(
        description="When the home's gateway last connected or disconnected. Null if it never has."
    )
    contract: bool | None = Field(
        description="Whether the home has a contract for `day`. Null if that day is not traded."
    )
    absence: Absence | None
    sentence: str | None = Field(description="Why the home has no contract.")
    savings: Savings


class Homes(BaseModel):
    day: date | None = Field(description="The day that contracts and absences refer to.")
    enrolled: int
    gateways: int = Field(description="The number of enrolled homes that have a gateway.")
    online: int
    matching: int
    page: int
    pages: int
    homes: list[HomeRow]


def read_homes(
    settings: OperatorSettings,
    ledger: Ledger,
    members: Mapping[str, Member],
    today: date,
    *,
    day: date | None,
    search: str,
    show: Show,
    page: int,
) -> Homes:
    """Return one page of the matching homes. If `day` is None, use the latest traded day."""
    day = day or ledger.days.last()
    is_traded = day is not None and ledger.days.has(day)
    absences = ledger.days.absences(day) if day else {}
    search_text = search.strip().casefold()
    presence = ledger.daemon.presence()
    online = {home for home, state in presence.items() if state.online and home in members}

    def absence(home: str) -> Absence | None:
        return absences.get(home, Absence.NOT_INVITED) if is_traded else None

    def matches_search_and_filter(home: str) -> bool:
        member = members[home]
        is_offline = show is Show.OFFLINE and member.gateway and home not in online
        passes_filter = show is Show.ALL or is_offline or (show is Show.ABSENT and bool(absence(home)))
        return passes_filter and search_text in f"{home}\n{member.name or ''}".casefold()

    def make_home_row(home: str) -> HomeRow:
        why, seen = absence(home), presence.get(home)
        return HomeRow(
            home=home,
            membership=memberships[home],
            online=home in online,
            seen_at=datetime.fromtimestamp(int(seen.seen_at), settings.calendar.zone) if seen else None,
            contract=why is None if is_traded else None,
            absence=why,
            sentence=why.sentence if why else None,
            savings=savings[home],
        )

    matching = sorted(filter(matches_search_and_filter, members), key=_natural_sort_key)
    pages = max(math.ceil(len(matching) / PAGE_SIZE), 1)
    page = min(page, pages)
    page_homes = matching[(page - 1) * PAGE_SIZE : page * PAGE_SIZE]
    savings = read_savings(ledger, page_homes, settings.is_shadow)
    memberships = read_memberships(settings, ledger, members, page_homes, today)
    return Homes(
        day=day,
        enrolled=len(members),
        gateways=sum(member.gateway for member in members.values()),
        online=len(online),
        matching=len(matching),
        page=page,
        pages=pages,
        homes=list(map(make_home_row, page_homes)),
    )


def _natural_sort_key(home: str) -> str:
    """Return a sort key that compares numbers by value, so that "home-9" comes before "home-10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(48), home.lower())
