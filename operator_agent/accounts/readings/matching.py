"""Finds the member that a meter in the distributor's files belongs to on a given day."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from common.days import ONE_DAY
from common.errors import InputError
from operator_agent.ledger.imports import BATTERY
from operator_agent.settings.members import Member

# Readings from up to this long before a member joins are stored for its forecasts, but are not billed. Two
# months was chosen by judgement, as ample history for a forecast.
_HISTORY_BEFORE_JOINING = ONE_DAY * 60


def meter_key(name: str) -> str:
    """Normalise a meter's name, because files and people differ in their use of case and spaces."""
    return "".join(name.split()).casefold()


class MeterMatcher:
    """Matches meters to homes, by an enrolled meter's name or by the home's own name.

    Readings are stored under the meter's key. A home with no enrolled meter uses the key "(home-name)".
    """

    def __init__(self, members: Mapping[str, Member], battery_meter: str | None) -> None:
        self._members, self._battery_key = members, battery_meter and meter_key(battery_meter)
        self._home_by_key = {meter_key(home): home for home in members}
        self._homes_by_meter: dict[str, list[str]] = defaultdict(list)
        for home, member in members.items():
            for key in {meter_key(meter) for terms in member.all_terms for meter in terms.meters}:
                self._homes_by_meter[key].append(home)

    def knows(self, name: str) -> bool:
        """Return whether the name is that of an enrolled meter, a home or the battery's meter."""
        key = meter_key(name)
        return key in self._homes_by_meter or key in self._home_by_key or key == self._battery_key

    def match(self, name: str, day: date, home: str | None = None) -> tuple[str, str] | None:
        """Return the home and the meter's key, or None if the meter belongs to no member on that day.

        `home` is the home that the user named for the file, if any.
        """
        key = meter_key(name)
        if home == BATTERY or (home is None and key == self._battery_key):
            return BATTERY, BATTERY
        if key in self._homes_by_meter:
            if home and home not in self._homes_by_meter[key]:
                raise InputError(
                    f"The meter {name!r} is enrolled as {self._homes_by_meter[key][0]}'s, not {home}'s. "
                    "Check the file, or put the meters right with `sunpool enrol --meter`."
                )
            holder = self._find_holder(key, day)
            return (holder, key) if holder else None
        home = home or self._home_by_key[key]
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
        """Return the keys of the home's meters on this day or the day before.

        On the day that a meter is replaced, both the old and the new meter have readings.
        """
        if home == BATTERY:
            return {BATTERY}
        return self._meter_keys(home, day) | self._meter_keys(home, day - ONE_DAY) or {f"({home})"}

    def _meter_keys(self, home: str, day: date) -> set[str]:
        return set(map(meter_key, self._members[home].on(day).meters))

    def _find_holder(self, key: str, day: date) -> str | None:
        """Return the member that has the meter, or else had it the day before, or else is about to join."""
        members = self._members
        present = [home for home in self._homes_by_meter[key] if members[home].is_member_on(day)]
        holders = [home for home in present if key in self._meter_keys(home, day)]
        if len(holders) > 1:
            raise InputError(
                f"{holders[0]} and {holders[1]} both have the meter {key!r} on {day}. "
                "Give one of them other dates or another meter, with `sunpool enrol`."
            )
        holders += [home for home in present if key in self._meter_keys(home, day - ONE_DAY)]
        holders += [
            h
            for h in self._homes_by_meter[key]
            if _is_about_to_join(members[h], day) and key in self._meter_keys(h, day)
        ]
        return next(iter(holders), None)


def _is_about_to_join(member: Member, day: date) -> bool:
    return member.first_day is not None and day < member.first_day <= day + _HISTORY_BEFORE_JOINING
