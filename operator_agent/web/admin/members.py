"""The list of members, each member's page, and the download of one member's data."""

import json
from datetime import date, datetime
from typing import Annotated

from fastapi import HTTPException, Query, Response

from operator_agent.accounts.members.export import export_member
from operator_agent.accounts.members.log_text import describe_changes
from operator_agent.accounts.payments.balances import Account, read_accounts
from operator_agent.ledger.change_log import FieldChanges
from operator_agent.settings.members import Member, Members, read_members
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.admin.setup import needs_setup
from operator_agent.web.forms import Form
from operator_agent.web.routes.visit import CurrentVisit, Visit

for_readers, for_treasurers = router_for(Rule.READER), router_for(Rule.TREASURER)

_MEMBERS_PER_PAGE = 100
_MAX_LOG_ENTRIES_SHOWN = 20
_TECHNICAL_FIELDS = ("status", "gateway", "page_key_sha256")


def find_member(visit: Visit, home: str) -> tuple[Member, Members]:
    """Return the home's member and the whole list of members. Raise a 404 error for an unknown home."""
    members = read_members(visit.site.settings.members_file)
    if member := members.everyone.get(home):
        return member, members
    raise HTTPException(404, "There is no member with this short name.")


def _matches_search(home: str, member: Member, words: list[str]) -> bool:
    meters = (meter for terms in member.all_terms for meter in terms.meters)
    text = " ".join(filter(None, [home, member.name, member.address, member.email, *meters])).casefold()
    return all(word in text for word in words)


def _join_with_commas(value: object) -> object:
    """Join an address's lines, or a list of meter ids, with commas."""
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        return ", ".join(value)
    return value.replace("\n", ", ") if isinstance(value, str) else value


def _describe_for_treasurer(changes: FieldChanges) -> str:
    """Describe a change to a member's record, for display to a treasurer.

    The fields in `_TECHNICAL_FIELDS` are mentioned only if no other field changed.
    """
    shown = {
        name: (_join_with_commas(old), _join_with_commas(new))
        for name, (old, new) in changes.items()
        if name not in _TECHNICAL_FIELDS
    }
    return describe_changes(shown or changes)


@for_readers.get("/members")
def member_list(
    visit: CurrentVisit,
    search: Annotated[str, Query(max_length=200)] = "",
    page: Annotated[int, Query(ge=1, le=10_000)] = 1,
) -> Response:
    settings = visit.site.settings
    members, words = read_members(settings.members_file), search.casefold().split()
    everyone = [*sorted(members.homes.items()), *sorted(members.former.items())]
    found = [(home, member) for home, member in everyone if _matches_search(home, member, words)]
    return visit.render(
        "admin/members.html",
        Form.showing({"search": search}),
        members=members,
        rows=found[(page - 1) * _MEMBERS_PER_PAGE : page * _MEMBERS_PER_PAGE],
        found=len(found),
        page=page,
        has_more=len(found) > page * _MEMBERS_PER_PAGE,
        needs_setup=needs_setup(settings),
    )


@for_readers.get("/members/{home}")
def member_page(visit: CurrentVisit, home: str) -> Response:
    member, members = find_member(visit, home)
    with visit.site.ledger() as ledger:
        invoices, account = ledger.invoices.of_home(home), read_accounts(ledger).get(home, Account())
        entries = ledger.log.entries(home=home, last=_MAX_LOG_ENTRIES_SHOWN)[::-1]
    zone = visit.site.settings.calendar.zone
    return visit.render(
        "admin/member.html",
        home=home,
        member=member,
        is_former=home in members.former,
        terms=[(member.first_day or date.min, member), *((each.first_day, each) for each in member.changes)],
        invoices=invoices[::-1],
        balance_cents=account.balance_cents,
        history=[
            (e, datetime.fromtimestamp(e.at, zone), _describe_for_treasurer(e.changes)) for e in entries
        ],
    )


@for_treasurers.get("/downloads/members/{home}")
def download_member(visit: CurrentVisit, home: str) -> Response:
    find_member(visit, home)
    with visit.site.ledger() as ledger:
        text = json.dumps(export_member(visit.site.settings, ledger, home), indent=1, ensure_ascii=False)
    headers = {"content-disposition": f'attachment; filename="{home}.json"'}
    return Response(text, media_type="application/json", headers=headers)
