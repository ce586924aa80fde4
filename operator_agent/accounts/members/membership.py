"""What `enrol` and `revoke` do to a member's dates and terms. No I/O."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import combinations
from typing import Any

from common.days import ONE_DAY
from common.documents import validated
from common.errors import InputError
from operator_agent.accounts.readings.matching import meter_key
from operator_agent.settings.members import Member, MemberTerms

Stated = Mapping[str, Any]  # some of a Member's fields


def amended(home: str, member: Member | None, stated: Stated) -> Member:
    """For an enrolled home, a first day that comes with terms is the day from which they hold."""
    if member is None:
        return validated(Member, stated, home)
    terms = {name: value for name, value in stated.items() if name in MemberTerms.model_fields}
    rest = {name: value for name, value in stated.items() if name not in terms}
    fields, day = member.model_dump(), stated.get("first_day")
    changes = list(fields["changes"])
    if terms and day and day > (member.first_day or date.min):
        del rest["first_day"]
        if day not in [change["first_day"] for change in changes]:
            changes.append(
                member.on(day).model_dump(include=set(MemberTerms.model_fields)) | {"first_day": day}
            )
            changes.sort(key=lambda change: change["first_day"])
    periods = [fields, *changes]
    # The periods in which the term that is being replaced goes on unchanged.
    for name, value in terms.items():
        first = max(n for n, each in enumerate(periods) if n == 0 or each["first_day"] <= (day or date.max))
        old = periods[first][name]
        while not day and first and periods[first - 1][name] == old:
            first -= 1
        for period in periods[first:]:
            if period[name] != old:
                break
            period[name] = value
    return validated(Member, fields | rest | {"changes": changes}, home)


def rejoined(home: str, former: Member, stated: Stated, today: date) -> Member:
    """The days away are not billed. A home that is only given a new bundle has none."""
    rest = {name: value for name, value in stated.items() if name != "first_day"}
    day, left = stated.get("first_day") or today, former.last_day or today
    fields = former.model_dump() | {"last_day": None}
    if day <= left + ONE_DAY:
        is_earlier = "first_day" in stated and former.first_day and day < former.first_day
        return amended(home, validated(Member, fields, home), stated if is_earlier else rest)
    fields["breaks"] += ({"first_day": left + ONE_DAY, "last_day": day - ONE_DAY},)
    has_terms = bool(rest.keys() & MemberTerms.model_fields.keys())
    return amended(home, validated(Member, fields, home), rest | ({"first_day": day} if has_terms else {}))


def departed(home: str, member: Member, last_day: date | None, today: date) -> Member:
    fields = member.model_dump() | {"page_key_sha256": None}
    fields["last_day"] = last_day or member.last_day or today
    if not last_day and member.first_day and member.first_day > fields["last_day"]:
        # It never was a member.
        only_day = {"first_day": fields["last_day"], "last_day": fields["last_day"]}
        fields |= only_day | {"breaks": [only_day]}
    return validated(Member, fields, home)


def require_own_meters(members: Mapping[str, Member]) -> None:
    """A meter may pass from one member to another, but is never two members' on one day."""
    holders: dict[str, dict[str, str]] = defaultdict(dict)
    for home, member in members.items():
        for meter in (meter for terms in member.all_terms for meter in terms.meters):
            holders[meter_key(meter)][home] = meter
    for key, homes in holders.items():
        for pair in combinations(homes, 2):
            both = [members[home] for home in pair]
            for day in {day for member in both for day in _turning_days(member)}:
                if all(m.is_member_on(day) and key in map(meter_key, m.on(day).meters) for m in both):
                    raise InputError(
                        f"{pair[0]} and {pair[1]} would both have the meter {homes[pair[0]]!r}. If it passes "
                        "from one to the other, give the first a last day with --to, and the second --from."
                    )


def _turning_days(member: Member) -> list[date]:
    returns = (each.last_day + ONE_DAY for each in member.breaks)
    return [member.first_day or date.min, *returns, *(change.first_day for change in member.changes)]


def described(member: Member) -> str:
    """Its dates and terms, in a line."""

    def terms(each: MemberTerms) -> str:
        parts = [f"plan {each.plan}" if each.plan else "the community's plan"]
        parts += [f"share {each.share:g}"] * (each.share != 1)
        return ", ".join(parts + [f"meter {meter}" for meter in each.meters])

    span = f"from {member.first_day or 'its first readings'}" + (
        f" to {member.last_day}" if member.last_day else ""
    )
    away = [f"away from {each.first_day} to {each.last_day}" for each in member.breaks]
    changes = [f"from {each.first_day}, {terms(each)}" for each in member.changes]
    return "; ".join([f"a member {span}", *away, terms(member), *changes])
