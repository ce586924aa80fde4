"""How joining, leaving and changes of terms alter a member's record. These functions do no I/O.

A member's terms are its plan, share, meters and tax status: the fields that can change on a given day.
"""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import combinations
from typing import Any

from common.days import ONE_DAY
from common.documents import validate_document
from common.errors import Control, ControlError
from operator_agent.ledger.meter_owners import meter_key
from operator_agent.settings.members import Member, MemberTerms

MemberFields = Mapping[str, Any]  # values for some of the fields of Member, by field name


def amend_member(home: str, member: Member | None, given_fields: MemberFields) -> Member:
    """Return the member with the given fields applied, or a new member if `member` is None.

    A member's "terms" are the plan, share, meters and tax status. If `given_fields` has terms and a
    `first_day` later than the day of joining, the new terms take effect on that `first_day`, and the day of
    joining is unchanged. If it has terms but no `first_day`, they overwrite the member's latest terms.
    """
    if member is None:
        return validate_document(Member, given_fields, home)
    terms = {name: value for name, value in given_fields.items() if name in MemberTerms.model_fields}
    rest = {name: value for name, value in given_fields.items() if name not in terms}
    fields, day = member.model_dump(), given_fields.get("first_day")
    changes = list(fields["changes"])
    if terms and day and day > (member.first_day or date.min):
        del rest["first_day"]
        if day not in [change["first_day"] for change in changes]:
            changes.append(
                member.on(day).model_dump(include=set(MemberTerms.model_fields)) | {"first_day": day}
            )
            changes.sort(key=lambda change: change["first_day"])
    periods = [fields, *changes]
    # Each period has one set of terms. Set the new value in the period that contains `day`, and in each
    # following period until one has a different old value. If no day is given, set the new value in the last
    # period, and in the periods directly before it that have the same old value.
    for name, value in terms.items():
        first = max(n for n, each in enumerate(periods) if n == 0 or each["first_day"] <= (day or date.max))
        old = periods[first][name]
        while not day and first and periods[first - 1][name] == old:
            first -= 1
        for period in periods[first:]:
            if period[name] != old:
                break
            period[name] = value
    return validate_document(Member, fields | rest | {"changes": changes}, home)


def rejoin_member(home: str, former: Member, given_fields: MemberFields, today: date) -> Member:
    """Return a former member as enrolled again, with the days since leaving recorded as an unbilled absence.

    No absence is recorded if the home rejoins no later than the day after it left. That happens when a home
    is revoked and enrolled again only to give its gateway new credentials.
    """
    rest = {name: value for name, value in given_fields.items() if name != "first_day"}
    day, left = given_fields.get("first_day") or today, former.last_day or today
    fields = former.model_dump() | {"last_day": None, "page_key_sha256": None}
    if day <= left + ONE_DAY:
        is_earlier = "first_day" in given_fields and former.first_day and day < former.first_day
        return amend_member(
            home, validate_document(Member, fields, home), given_fields if is_earlier else rest
        )
    fields["breaks"] += ({"first_day": left + ONE_DAY, "last_day": day - ONE_DAY},)
    has_terms = bool(rest.keys() & MemberTerms.model_fields.keys())
    return amend_member(
        home, validate_document(Member, fields, home), rest | ({"first_day": day} if has_terms else {})
    )


def end_membership(home: str, member: Member, last_day: date | None, today: date) -> Member:
    """Return the member with `last_day` set. If None is given, keep the existing last day, or use today.

    The page key (the password of the member's web page) is kept, so that the former member can still see
    their invoices.
    """
    fields = member.model_dump()
    fields["last_day"] = last_day or member.last_day or today
    if not last_day and member.first_day and member.first_day > fields["last_day"]:
        # The home leaves before its first day. A membership needs at least one day, so give it one, and mark
        # that day as an absence so that it is never billed.
        only_day = {"first_day": fields["last_day"], "last_day": fields["last_day"]}
        fields |= only_day | {"breaks": [only_day]}
    return validate_document(Member, fields, home)


def require_unshared_meters(members: Mapping[str, Member]) -> None:
    """Raise InputError if two members have the same meter on the same day."""
    holders: dict[str, dict[str, str]] = defaultdict(dict)
    for home, member in members.items():
        for meter in (meter for terms in member.all_terms for meter in terms.meters):
            holders[meter_key(meter)][home] = meter
    for key, homes in holders.items():
        for pair in combinations(homes, 2):
            both = [members[home] for home in pair]
            for day in {day for member in both for day in _period_start_days(member)}:
                if all(m.is_member_on(day) and key in map(meter_key, m.on(day).meters) for m in both):
                    raise ControlError(
                        f"{pair[0]} and {pair[1]} would both have the meter {homes[pair[0]]!r}. If it passes "
                        "from one to the other, give the first a last day with ",
                        Control.LAST_DAY,
                        ", and the second ",
                        Control.FIRST_DAY,
                        ".",
                    )


def _period_start_days(member: Member) -> list[date]:
    """Return the days on which the member joins, rejoins or changes terms."""
    returns = (each.last_day + ONE_DAY for each in member.breaks)
    return [member.first_day or date.min, *returns, *(change.first_day for change in member.changes)]


def describe_member(member: Member) -> str:
    """Return the member's dates and terms as one line of text."""

    def terms(each: MemberTerms) -> str:
        parts = [f"plan {each.plan}" if each.plan else "the community's plan"]
        parts += [f"share {each.share:g}"] * (each.share != 1)
        parts += [f"tax status {each.tax_status}"] * (each.tax_status is not None)
        return ", ".join(parts + [f"meter {meter}" for meter in each.meters])

    span = f"from {member.first_day or 'its first readings'}" + (
        f" to {member.last_day}" if member.last_day else ""
    )
    away = [f"away from {each.first_day} to {each.last_day}" for each in member.breaks]
    changes = [f"from {each.first_day}, {terms(each)}" for each in member.changes]
    return "; ".join([f"a member {span}", *away, terms(member), *changes])
