"""Passing a home's name from a leaver to the next occupant. These functions do no I/O.

A member is a person or a firm. When another person is enrolled under a leaver's name, the leaver gets a new
name, and the ledger moves the leaver's rows to that name. Each name therefore always stands for one person,
and pages, invoices and messages need no filter by date.
"""

from collections.abc import Container
from datetime import date
from itertools import count
from unicodedata import normalize

from common.days import ONE_DAY
from common.documents import validate_document
from common.errors import Control, ControlError
from common.protocol.topics import MAX_NAME_LENGTH
from operator_agent.accounts.members.membership import MemberFields
from operator_agent.settings.members import Member

# The fields that describe the flat rather than the person. The next occupant starts with these.
_FIELDS_OF_THE_FLAT = {"address", "gateway", "rating_kw", "plan", "share", "meters"}


def names_another_person(former: Member, given_fields: MemberFields, today: date) -> bool:
    """Return whether the given fields describe somebody other than the former member.

    The given personal name is compared with the former member's. If no name was recorded for the former
    member, the person counts as different only if a name is given and the new membership starts after the
    former member's last day.
    """
    if not (name := given_fields.get("name")):
        return False
    if former.name:
        given, known = (normalize("NFC", each).casefold().split() for each in (name, former.name))
        return given != known
    return bool((given_fields.get("first_day") or today) > (former.last_day or today))


def pass_home_to_successor(
    home: str, former: Member, given_fields: MemberFields, today: date
) -> tuple[Member, Member]:
    """Return the records of the former member and of the new member who takes over the home's name."""
    last_day = former.last_day or today
    first_day = given_fields.get("first_day") or max(today, last_day + ONE_DAY)
    if first_day <= last_day:
        raise ControlError(
            f"{home}'s next member would join on {first_day}, but the last one stays until {last_day}. "
            "Give a later ",
            Control.FIRST_DAY,
            ", or correct that day with ",
            Control.CORRECT_LAST_DAY,
            ". If this is the same person under a new name, add ",
            Control.SAME_MEMBER,
            ".",
        )
    leaver = former.model_copy(update={"enrolled_as": home, "last_day": last_day})
    inherited = leaver.on(first_day).model_dump(include=_FIELDS_OF_THE_FLAT)
    return leaver, validate_document(Member, {**inherited, **given_fields, "first_day": first_day}, home)


def name_for_leaver(home: str, leaver: Member, taken: Container[str]) -> str:
    """Return an unused name such as flat-3-until-20260131. `taken` holds the names in use, in lower case."""
    suffixes = (f"-until-{leaver.last_day:%Y%m%d}" + f"-{n}" * (n > 1) for n in count(1))
    names = (home[: MAX_NAME_LENGTH - len(suffix)] + suffix for suffix in suffixes)
    return next(name for name in names if name.lower() not in taken)
