"""Whose a meter in the distributor's files is, on each day."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from common.days import ONE_DAY
from common.errors import InputError
from operator_agent.ledger.imports import BATTERY
from operator_agent.settings.members import Member

# Readings from this long before a member joins are kept for its forecasts, and are not billed.
_HISTORY = ONE_DAY * 60


def meter_key(name: str) -> str:
    """Files and people differ in case, and in where they put spaces."""
    return "".join(name.split()).casefold()


class Matcher:
    """A meter's readings are stored under its key. A home with no meter enrolled is its own meter."""

    def __init__(self, members: Mapping[str, Member], battery_meter: str | None) -> None:
        self._members, self._battery = members, battery_meter and meter_key(battery_meter)
        self._named = {meter_key(home): home for home in members}
        self._holders: dict[str, list[str]] = defaultdict(list)
        for home, member in members.items():
            for key in {meter_key(meter) for terms in member.all_terms for meter in terms.meters}:
                self._holders[key].append(home)

    def knows(self, name: str) -> bool:
        key = meter_key(name)
        return key in self._holders or key in self._named or key == self._battery

    def match(self, name: str, day: date, home: str | None = None) -> tuple[str, str] | None:
        """The home and the meter's key, or None if it is no member's that day. `home` is the user's word."""
        key = meter_key(name)
        if home == BATTERY or (home is None and key == self._battery):
            return BATTERY, BATTERY
        if key in self._holders:
            if home and home not in self._holders[key]:
                raise InputError(
                    f"The meter {name!r} is enrolled as {self._holders[key][0]}'s, not {home}'s. "
                    "Check the file, or put the meters right with `sunpool enrol --meter`."
                )
            holder = self._holder(key, day)
            return (holder, key) if holder else None
        home = home or self._named[key]
        member = self._members[home]
        if not (member.is_member_on(day) or _is_about_to_join(member, day)):
            return None
        meters = member.on(day).meters
        if len(meters) > 1:
            raise InputError(
                f"{home} has {len(meters)} meters on {day}, and the file does not say which this is. "
                f"Name the file after its meter, such as {meters[0]}.csv."
            )
        return home, meter_key(meters[0]) if meters else f"({home})"

    def meters_of(self, home: str, day: date) -> set[str]:
        """With yesterday's, since a meter is replaced in the course of a day."""
        if home == BATTERY:
            return {BATTERY}
        return self._keys(home, day) | self._keys(home, day - ONE_DAY) or {f"({home})"}

    def _keys(self, home: str, day: date) -> set[str]:
        return set(map(meter_key, self._members[home].on(day).meters))

    def _holder(self, key: str, day: date) -> str | None:
        members = self._members
        present = [home for home in self._holders[key] if members[home].is_member_on(day)]
        holders = [home for home in present if key in self._keys(home, day)]
        if len(holders) > 1:
            raise InputError(
                f"{holders[0]} and {holders[1]} both have the meter {key!r} on {day}. "
                "Give one of them other dates or another meter, with `sunpool enrol`."
            )
        holders += [home for home in present if key in self._keys(home, day - ONE_DAY)]
        holders += [
            h for h in self._holders[key] if _is_about_to_join(members[h], day) and key in self._keys(h, day)
        ]
        return next(iter(holders), None)


def _is_about_to_join(member: Member, day: date) -> bool:
    return member.first_day is not None and day < member.first_day <= day + _HISTORY
