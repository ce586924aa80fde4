"""The distributor's readings. They outrank the gateways', which stay where they are."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from operator import sub
from typing import NamedTuple

from common.storage.database import Database

# No home can have this name.
BATTERY = "(battery)"

DayReadings = list[int | None]


class MeterDay(NamedTuple):
    """Whole Wh. A side is None where the meter's files do not have it at all."""

    home: str
    import_wh: DayReadings | None
    export_wh: DayReadings | None


class ImportRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, day: date, fresh: Mapping[str, MeterDay], meters_of: Mapping[str, Collection[str]]) -> bool:
        """By meter. What is given replaces what was, slot by slot. True if anything changed.

        `meters_of` has each home's meters on that day. Its rows under any other name would count twice.
        """
        with self._database.transaction():
            known = self._meters(day)
            stale = [
                [str(day), meter]
                for meter, old in known.items()
                if meter not in fresh and meter not in meters_of.get(old.home, [meter])
            ]
            changed = []
            for meter, new in fresh.items():
                old = known.get(meter, MeterDay(new.home, None, None))
                merged = MeterDay(new.home, *map(_overlaid, old[1:], new[1:]))
                if merged != old:
                    changed.append([str(day), meter, new.home, *map(_as_text, merged[1:])])
            self._database.write_many("DELETE FROM distributor_readings WHERE day = ? AND meter = ?", stale)
            self._database.write_many(
                "INSERT OR REPLACE INTO distributor_readings VALUES (?, ?, ?, ?, ?)", changed
            )
            if stale or changed:
                self._database.write("INSERT OR IGNORE INTO unsettled VALUES (?)", [str(day)])
        return bool(stale or changed)

    def readings(self, day: date, homes: Collection[str] | None = None) -> dict[str, DayReadings]:
        """Each home's net Wh, over all its meters. None in a slot on which the files do not decide."""
        meters = defaultdict(list)
        for each in self._meters(day, homes).values():
            meters[each.home].append(each)
        net = {}
        for name, own in meters.items():
            imports = _summed([each.import_wh for each in own if each.import_wh])
            exports = _summed([each.export_wh for each in own if each.export_wh])
            if imports and exports:
                has_gaps = None in imports or None in exports
                net[name] = list(map(_net if has_gaps else sub, imports, exports))
            else:
                net[name] = self._one_sided(day, name, imports or exports, 1 if imports else -1)
        return net

    def meters(self, day: date) -> set[str]:
        rows = self._database.rows("SELECT meter FROM distributor_readings WHERE day = ?", [str(day)])
        return {meter for (meter,) in rows}

    def sides_of(self, home: str) -> tuple[bool, bool]:
        """Whether any file has given this home's import, and its export."""
        sql = "SELECT count(import_wh), count(export_wh) FROM distributor_readings WHERE home = ?"
        imports, exports = self._database.rows(sql, [home])[0]
        return bool(imports), bool(exports)

    def last_day_before(self, home: str, day: date) -> date | None:
        sql = "SELECT max(day) FROM distributor_readings WHERE home = ? AND day < ?"
        last = self._database.value(sql, [home, str(day)])
        return date.fromisoformat(last) if last else None

    def _one_sided(self, day: date, home: str, given: DayReadings, sign: int) -> DayReadings:
        """The absent side is zero, unless the gateway saw energy go that way while this side had none."""
        sql = "SELECT net_wh FROM readings WHERE day = ? AND home = ?"
        stored = self._database.value(sql, [str(day), home])
        reported = json.loads(stored) if stored else [None] * len(given)
        return [
            None if wh is None or (wh == 0 and sign * (own or 0) < 0) else sign * wh
            for wh, own in zip(given, reported, strict=True)
        ]

    def _meters(self, day: date, homes: Collection[str] | None = None) -> dict[str, MeterDay]:
        sql = "SELECT meter, home, import_wh, export_wh FROM distributor_readings WHERE day = ?"
        rows = (
            self._database.rows(f"{sql} AND home = ?", [str(day), *homes])
            if homes and len(homes) == 1
            else self._database.rows(sql, [str(day)])
        )
        return {
            meter: MeterDay(name, *(side and json.loads(side) for side in sides))
            for meter, name, *sides in rows
            if homes is None or name in homes
        }


def best_readings(
    reported: Mapping[str, DayReadings], imported: Mapping[str, DayReadings]
) -> dict[str, DayReadings]:
    """The distributor's where there are any, and else the gateways'."""
    return {**reported, **{home: _overlaid(reported.get(home), wh) or wh for home, wh in imported.items()}}


def _overlaid(old: DayReadings | None, new: DayReadings | None) -> DayReadings | None:
    if old is None or new is None:
        return new or old
    return [was if now is None else now for was, now in zip(old, new, strict=True)] if None in new else new


def _summed(sides: Sequence[DayReadings]) -> DayReadings:
    """On the day that a meter is replaced, each of the two has some of the slots."""
    if len(sides) == 1:
        return sides[0]
    known = ([wh for wh in slot if wh is not None] for slot in zip(*sides, strict=True))
    return [sum(slot) if slot else None for slot in known]


def _net(imported: int | None, exported: int | None) -> int | None:
    """Energy one way says that little went the other. No energy one way says nothing."""
    if imported is None or exported is None:
        return (imported or 0) - (exported or 0) or None
    return imported - exported


def _as_text(side: DayReadings | None) -> str | None:
    return json.dumps(side, separators=(",", ":")) if side else None
