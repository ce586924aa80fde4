"""Works out from the members' dates which home a meter belongs to on a given day."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple

from common.days import ONE_DAY
from operator_agent.settings.members import Member

# The battery's meter is treated as if it belonged to a home. A real home's name cannot contain brackets.
BATTERY = "(battery)"
# Readings from up to this long before a member joins are used for its forecasts, but are not billed. Two
# months was chosen by judgement, as ample history for a forecast.
_HISTORY_BEFORE_JOINING = ONE_DAY * 60
_OWNERSHIP_FIELDS = {"first_day", "last_day", "breaks", "meters", "changes", "enrolled_as"}


def meter_key(name: str) -> str:
    """Normalise a meter's name, because files and people differ in their use of case and spaces."""
    return "".join(name.split()).casefold()


class Owner(NamedTuple):
    """The home that a meter's readings belong to on one day. `home` is None if there is none."""

    home: str | None
    is_member: bool  # False if the home is not a member on the day, so that the readings are not billed
    meter_count: int  # how many meters the home has on the day


NOBODY = Owner(None, False, 0)


class MeterOwners:
    """Looks up which home has a meter, for a fixed set of members. Meters are given by `meter_key`."""

    def __init__(self, members: Mapping[str, Member], battery_meter: str | None) -> None:
        self.members, self._battery_key = members, battery_meter and meter_key(battery_meter)
        self._home_by_key = {meter_key(home): home for home in members}
        self._leavers_by_key: dict[str, list[str]] = defaultdict(list)
        self._homes_by_meter: dict[str, list[str]] = defaultdict(list)
        for home, member in members.items():
            if member.enrolled_as:
                self._leavers_by_key[meter_key(member.enrolled_as)].append(home)
            for key in {meter_key(meter) for terms in member.all_terms for meter in terms.meters}:
                self._homes_by_meter[key].append(home)
        # An import looks up each meter several times for the same day, so the cache holds one day's lookups.
        self.of_meter = lru_cache(len(self._homes_by_meter))(self._find_owner)

    @cached_property
    def digest(self) -> str:
        """A hash of the members' dates and meters, which changes whenever a meter's owner may have."""
        facts = [(home, m.model_dump_json(include=_OWNERSHIP_FIELDS)) for home, m in self.members.items()]
        return hashlib.sha256(repr((self._battery_key, sorted(facts))).encode()).hexdigest()

    def knows(self, key: str) -> bool:
        """Return whether the key is that of an enrolled meter, a home or the battery's meter."""
        return key in self._homes_by_meter or key in self._home_by_key or key == self._battery_key

    def enrolled_homes(self, key: str) -> list[str]:
        """Return the homes that have the meter at any time."""
        return self._homes_by_meter.get(key, [])

    def holders(self, key: str, day: date) -> list[str]:
        """Return the members that have the meter on the day. Several mean that members.json is wrong."""
        return [
            home
            for home in self._current_members_ever_with_meter(key, day)
            if key in self.meter_keys(home, day)
        ]

    def _find_owner(self, key: str, day: date) -> Owner:
        """Return the owner of the meter's readings on the day.

        The first choice is the member that has the meter on that day. The second is the member that had it
        the day before, because a replaced meter still has readings for part of the day of its replacement.
        The third is a home that has the meter and is about to join.
        """
        if key == self._battery_key:
            return self.of_home(BATTERY, day)
        if len(homes := self.holders(key, day)) > 1:
            return NOBODY
        homes = homes or [
            h
            for h in self._current_members_ever_with_meter(key, day)
            if key in self.meter_keys(h, day - ONE_DAY)
        ]
        homes = homes or [
            home
            for home in self.enrolled_homes(key)
            if _is_about_to_join(self.members[home], day) and key in self.meter_keys(home, day)
        ]
        return self.of_home(homes[0], day) if homes else NOBODY

    def of_home(self, home: str, day: date) -> Owner:
        """Return the owner of readings that are known to be this home's."""
        if (member := self.members.get(home)) is None:  # the battery, or a home that release 1.0 revoked
            return Owner(home, True, 0)
        return Owner(home, member.is_member_on(day), len(self.meter_keys(home, day)))

    def home_called(self, key: str, day: date) -> str | None:
        """Return the home whose name on that day matches `key`, or None.

        If `key` is also a meter's id, it is taken to mean the meter, and None is returned.
        """
        if key in self._homes_by_meter or key == self._battery_key:
            return None
        leavers = (home for home in self._leavers_by_key.get(key, []) if self.members[home].is_member_on(day))
        return next(leavers, self._home_by_key.get(key))

    def meter_keys(self, home: str, day: date) -> set[str]:
        return set(map(meter_key, self.members[home].on(day).meters))

    def _current_members_ever_with_meter(self, key: str, day: date) -> list[str]:
        return [home for home in self.enrolled_homes(key) if self.members[home].is_member_on(day)]


def _is_about_to_join(member: Member, day: date) -> bool:
    return member.first_day is not None and day < member.first_day <= day + _HISTORY_BEFORE_JOINING
