"""Stores the distributor's readings. They take priority over the gateways' readings, which are kept too."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from operator import sub
from typing import NamedTuple

from common.storage.database import Database

# The battery's meter is stored as if it were a home. A real home's name cannot contain brackets.
BATTERY = "(battery)"

DayReadings = list[int | None]  # Wh in each slot of a day, or None where there is no reading


class MeterDay(NamedTuple):
    """One meter's readings for a day. A channel (import or export) is None if no file has ever had it."""

    home: str
    import_wh: DayReadings | None
    export_wh: DayReadings | None


class ImportRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self, day: date, new_readings: Mapping[str, MeterDay], meters_of: Mapping[str, Collection[str]]
    ) -> bool:
        """Store a day's readings by meter, replacing the same slots. Return True if anything changed.

        `meters_of` gives each home's meters on that day. A home's rows under any other meter are deleted,
        because its energy would otherwise be counted twice.
        """
        with self._database.transaction():
            known = self._meters(day)
            stale = [
                [str(day), meter]
                for meter, old in known.items()
                if meter not in new_readings and meter not in meters_of.get(old.home, [meter])
            ]
            changed = []
            for meter, new in new_readings.items():
                old = known.get(meter, MeterDay(new.home, None, None))
                merged = MeterDay(new.home, *map(_overlay, old[1:], new[1:]))
                if merged != old:
                    changed.append([str(day), meter, new.home, *map(_to_json, merged[1:])])
            self._database.write_many("DELETE FROM distributor_readings WHERE day = ? AND meter = ?", stale)
            self._database.write_many(
                "INSERT OR REPLACE INTO distributor_readings VALUES (?, ?, ?, ?, ?)", changed
            )
            if stale or changed:
                self._database.write("INSERT OR IGNORE INTO unsettled VALUES (?)", [str(day)])
        return bool(stale or changed)

    def readings(self, day: date, homes: Collection[str] | None = None) -> dict[str, DayReadings]:
        """Return each home's net Wh, summed over its meters, with None for slots that are unknown."""
        meters = defaultdict(list)
        for each in self._meters(day, homes).values():
            meters[each.home].append(each)
        net = {}
        for name, own in meters.items():
            imports = _sum_channels([each.import_wh for each in own if each.import_wh])
            exports = _sum_channels([each.export_wh for each in own if each.export_wh])
            if imports and exports:
                has_gaps = None in imports or None in exports
                net[name] = list(map(_net_wh if has_gaps else sub, imports, exports))
            else:
                net[name] = self._net_from_one_channel(day, name, imports or exports, 1 if imports else -1)
        return net

    def meters(self, day: date) -> set[str]:
        """Return the keys of the meters that have readings on the day."""
        rows = self._database.rows("SELECT meter FROM distributor_readings WHERE day = ?", [str(day)])
        return {meter for (meter,) in rows}

    def channels_ever_imported(self, home: str) -> tuple[bool, bool]:
        """Return whether any file has had this home's import channel, and whether any has had its export."""
        sql = "SELECT count(import_wh), count(export_wh) FROM distributor_readings WHERE home = ?"
        imports, exports = self._database.rows(sql, [home])[0]
        return bool(imports), bool(exports)

    def last_day_before(self, home: str, day: date) -> date | None:
        sql = "SELECT max(day) FROM distributor_readings WHERE home = ? AND day < ?"
        last = self._database.value(sql, [home, str(day)])
        return date.fromisoformat(last) if last else None

    def _net_from_one_channel(self, day: date, home: str, given: DayReadings, sign: int) -> DayReadings:
        """Return the net Wh of a home whose files have only one channel: imports (`sign` 1) or exports (-1).

        The missing channel counts as zero. But if the given channel is zero in a slot and the gateway
        measured energy in the other direction, the slot is left unknown, so that the gateway's reading is
        used.
        """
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
            meter: MeterDay(name, *(channel and json.loads(channel) for channel in channels))
            for meter, name, *channels in rows
            if homes is None or name in homes
        }


def best_readings(
    reported: Mapping[str, DayReadings], imported: Mapping[str, DayReadings]
) -> dict[str, DayReadings]:
    """Merge the two sources slot by slot, using the distributor's reading wherever there is one."""
    return {**reported, **{home: _overlay(reported.get(home), wh) or wh for home, wh in imported.items()}}


def _overlay(old: DayReadings | None, new: DayReadings | None) -> DayReadings | None:
    """Return `new`, with its missing slots filled from `old`."""
    if old is None or new is None:
        return new or old
    return [was if now is None else now for was, now in zip(old, new, strict=True)] if None in new else new


def _sum_channels(channels: Sequence[DayReadings]) -> DayReadings:
    """Add up several meters' channels, ignoring gaps: a replaced meter has only part of its last day."""
    if len(channels) == 1:
        return channels[0]
    known = ([wh for wh in slot if wh is not None] for slot in zip(*channels, strict=True))
    return [sum(slot) if slot else None for slot in known]


def _net_wh(imported: int | None, exported: int | None) -> int | None:
    """Return a slot's imports less its exports, where one of the two readings may be missing.

    If the known reading is not zero, the missing one is taken as zero, since energy seldom flows both ways in
    a slot. If the known reading is zero, the other could be anything, so the result is None.
    """
    if imported is None or exported is None:
        return (imported or 0) - (exported or 0) or None
    return imported - exported


def _to_json(channel: DayReadings | None) -> str | None:
    return json.dumps(channel, separators=(",", ":")) if channel else None
