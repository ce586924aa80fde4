"""Keeps a copy of each member's dates, to find the days that must be settled again when the dates change."""

from collections.abc import Mapping
from datetime import date

from common.storage.database import Database
from operator_agent.settings.members import Member

_DATE_FIELDS = {"first_day", "last_day", "breaks"}
_NO_DATES_JSON = "{}"


def unsettle_changed_days(database: Database, members: Mapping[str, Member]) -> None:
    """Mark as unsettled each day whose membership differs from the stored copy, and update the copy."""
    stored_dates = dict(database.rows("SELECT home, dates FROM memberships"))
    dates = {
        home: m.model_dump_json(include=_DATE_FIELDS, exclude_defaults=True) for home, m in members.items()
    }
    if not (changed := [home for home in members if dates[home] != stored_dates.get(home, _NO_DATES_JSON)]):
        return
    with database.transaction():
        days = {date.fromisoformat(day) for (day,) in database.rows("SELECT day FROM days")}
        affected_days: set[date] = set()
        for home in changed:
            old, new = Member.model_validate_json(stored_dates.get(home, _NO_DATES_JSON)), members[home]
            affected_days |= {
                day for day in days - affected_days if _membership_on(old, day) != _membership_on(new, day)
            }
        database.write_many(
            "INSERT OR IGNORE INTO unsettled VALUES (?)", ([str(day)] for day in affected_days)
        )
        database.write_many(
            "INSERT OR REPLACE INTO memberships VALUES (?, ?)", ([home, dates[home]] for home in changed)
        )


def _membership_on(member: Member, day: date) -> bool | None:
    """Return whether the home is a member on the day, or None if that depends on its readings.

    A member with no first day is added only to the past days for which it has readings.
    """
    return member.is_member_on(day) and (True if member.first_day else None)
