"""Each member's dates as the books last saw them, so that a change finds the days that it bears on."""

from collections.abc import Mapping
from datetime import date

from common.storage.database import Database
from operator_agent.settings.members import Member

_DATES = {"first_day", "last_day", "breaks"}
_UNDATED = "{}"


def unsettle_changed_days(database: Database, members: Mapping[str, Member]) -> None:
    seen = dict(database.rows("SELECT home, dates FROM memberships"))
    dates = {home: m.model_dump_json(include=_DATES, exclude_defaults=True) for home, m in members.items()}
    if not (changed := [home for home in members if dates[home] != seen.get(home, _UNDATED)]):
        return
    with database.transaction():
        days = {date.fromisoformat(day) for (day,) in database.rows("SELECT day FROM days")}
        touched: set[date] = set()
        for home in changed:
            old, new = Member.model_validate_json(seen.get(home, _UNDATED)), members[home]
            touched |= {day for day in days - touched if _standing(old, day) != _standing(new, day)}
        database.write_many("INSERT OR IGNORE INTO unsettled VALUES (?)", ([str(day)] for day in touched))
        database.write_many(
            "INSERT OR REPLACE INTO memberships VALUES (?, ?)", ([home, dates[home]] for home in changed)
        )


def _standing(member: Member, day: date) -> bool | None:
    """None for a member with no first day, which joins only the days that it has readings for."""
    return member.is_member_on(day) and (True if member.first_day else None)
