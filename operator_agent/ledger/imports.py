"""Stores the distributor's readings by meter. They take priority over the gateways' readings."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from common.days import Calendar, dates_between
from common.storage.database import Database
from operator_agent.ledger.home_energy import DayReadings, HomeEnergy, sum_by_home
from operator_agent.ledger.meter_days import SERIES_COLUMNS, MeterDays, Source
from operator_agent.ledger.meter_owners import MeterOwners, Owner, meter_key
from operator_agent.ledger.packed_series import unpack_list
from operator_agent.settings.members import Member

# The key under which the ledger stores a hash of the members. If the hash changes, the owner of each stored
# reading is worked out again.
OWNERS_FACT = "meter owners"
_COLUMNS = ("id", "day", "meter", *Owner._fields, *SERIES_COLUMNS)


class _ReadingsRow(NamedTuple):
    """One row of `meter_readings`: a day's readings of one meter or whole home, packed into bytes."""

    id: int
    owner: Owner
    series: list[bytes | None]


class ImportRepository:
    """Stores and queries the meter readings that were imported from the distributor's files."""

    def __init__(self, database: Database, calendar: Calendar) -> None:
        self._database, self._calendar = database, calendar

    def add(self, day: date, new: MeterDays, owners: MeterOwners) -> bool:
        """Store a day's readings, replacing the same slots. Return True if anything changed."""
        with self._database.transaction():
            stored = self._select_rows("day = ?", [str(day)])
            if any(source in stored for source in new.sources):
                merged = new.laid_over(self._unpack_rows(day, new.sources, stored))
            else:
                merged = new
            rows = {
                source: _ReadingsRow(
                    stored[source].id if source in stored else 0, owner_of(source, day, owners), series
                )
                for source, series in zip(new.sources, merged.pack(), strict=True)
            }
            rows |= self._clear_superseded_slots(day, new, rows, stored)
            changed = {source: row for source, row in rows.items() if row != stored.get(source)}
            self._database.write_many(
                f"REPLACE INTO meter_readings VALUES ({', '.join('?' * len(_COLUMNS))})",
                (
                    [row.id or None, str(day), key.meter, *row.owner, *row.series]
                    for key, row in changed.items()
                ),
            )
            self._database.write_many(
                "DELETE FROM meter_readings WHERE id = ?",
                ([row.id] for row in changed.values() if not any(row.series)),
            )
            self._mark_days_unsettled(
                day, {row.owner.home for row in changed.values() if row.owner.is_member}
            )
        return bool(changed)

    def assign_owners(self, owners: MeterOwners) -> None:
        """Update which home each stored reading belongs to, and mark the affected days as unsettled."""
        database = self._database
        if database.fact(OWNERS_FACT) == owners.digest:
            return
        with database.transaction():
            affected_homes: dict[date, set[str | None]] = defaultdict(set)
            sql = "SELECT id, day, meter, home, is_member, meter_count FROM meter_readings"
            for row_id, text, meter, *stored in database.rows(sql):
                day, old = date.fromisoformat(text), Owner(*stored)
                source = Source(meter) if meter else Source(None, old.home)
                if meter and not old.home and (home := owners.home_called(meter, day)):
                    source = Source(None, home)  # The file named a home that had not been enrolled yet.
                new = owner_of(source, day, owners)
                # Update the owner if it has changed, with one exception. If a home was deleted from
                # members.json by hand and nobody else has its meter, the readings stay with that home,
                # because its bills still exist.
                if new != old and (new.home or old.home in owners.members or not old.is_member):
                    database.write(
                        "UPDATE meter_readings SET (meter, home, is_member, meter_count) = (?, ?, ?, ?) "
                        "WHERE id = ?",
                        [source.meter, *new, row_id],
                    )
                    affected_homes[day] |= {each.home for each in (old, new) if each.is_member}
            for day, homes in affected_homes.items():
                self._mark_days_unsettled(day, homes)
            database.set_fact(OWNERS_FACT, owners.digest)

    def energy(self, day: date, homes: Collection[str] | None = None, *, history: bool = False) -> HomeEnergy:
        """Return each member's energy on the day, by the distributor's readings.

        If `history` is true, also include homes that are not members on that day, whose readings serve only
        for forecasts.
        """
        condition, parameters = "day = ? AND home IS NOT NULL", [str(day)]
        if homes is not None:
            condition = "day = ? AND home IN (SELECT value FROM json_each(?))"
            parameters.append(json.dumps(list(homes)))
        rows = self._select_rows(condition + " AND is_member" * (not history), parameters)
        meters = self._unpack_rows(day, list(rows), rows)
        gateways: dict[str, DayReadings] = {}
        if not meters.has_direction.all():
            sql = f"SELECT home, net_wh FROM readings WHERE {condition}"
            gateways = {home: json.loads(net_wh) for home, net_wh in self._database.rows(sql, parameters)}
        return sum_by_home(meters, [row.owner for row in rows.values()], gateways)

    def readings(self, day: date, homes: Collection[str] | None = None) -> dict[str, DayReadings]:
        """Return each member's net Wh, summed over its meters, with None for slots that are unknown."""
        return self.energy(day, homes).net_readings()

    def has(self, day: date) -> bool:
        """Return whether any meter has readings on the day, whoever it belongs to."""
        return bool(self._database.value("SELECT 1 FROM meter_readings WHERE day = ? LIMIT 1", [str(day)]))

    def directions_ever_imported(self) -> dict[Source, tuple[bool, bool]]:
        """Return, for each source, whether import readings and export readings have ever been stored."""
        rows = self._database.rows(
            "SELECT meter, iif(meter IS NULL, home, NULL), count(import_wh), count(export_wh) "
            "FROM meter_readings GROUP BY 1, 2"
        )
        return {Source(meter, home): (imports > 0, exports > 0) for meter, home, imports, exports in rows}

    def last_day_before(self, home: str, day: date, *, history: bool = False) -> date | None:
        """Return the last day before `day` on which the home has imported readings, or None.

        If `history` is true, days on which the home was not a member count too.
        """
        sql = "SELECT max(day) FROM meter_readings WHERE home = ? AND day < ? AND (is_member OR ?)"
        last = self._database.value(sql, [home, str(day), history])
        return date.fromisoformat(last) if last else None

    def unknown_meters(self, first: date, last: date) -> dict[str, int]:
        """Return the number of days on which each meter has readings that belong to nobody."""
        sql = (
            "SELECT meter, count(*) FROM meter_readings WHERE home IS NULL AND day BETWEEN ? AND ? GROUP BY 1"
        )
        return dict(self._database.rows(sql, [str(first), str(last)]))

    def missing_meters(
        self, first: date, last: date, members: Mapping[str, Member]
    ) -> dict[str, Counter[str]]:
        """Count, by home and meter, the days on which only the home's other meters have readings."""
        rows = self._database.rows(
            "SELECT home, day, json_group_array(meter) FROM meter_readings "
            "WHERE day BETWEEN ? AND ? AND is_member AND meter_count > 1 "
            "GROUP BY home, day HAVING count(meter) = count(*)",
            [str(first), str(last)],
        )
        missing: dict[str, Counter[str]] = defaultdict(Counter)
        for home, day, keys in rows:
            enrolled = members[home].on(date.fromisoformat(day)).meters if home in members else ()
            for meter in enrolled:
                if meter_key(meter) not in json.loads(keys):
                    missing[home][meter] += 1
        return dict(missing)

    def homes_without_readings(self, first: date, last: date, members: Mapping[str, Member]) -> list[str]:
        """Return the homes that are members at some time in the period, and have no reading in it at all."""
        rows = self._database.rows(
            "SELECT home FROM meter_readings WHERE is_member AND day BETWEEN :first AND :last "
            "UNION SELECT home FROM readings WHERE day BETWEEN :first AND :last",
            {"first": str(first), "last": str(last)},
        )
        unread, days = members.keys() - {home for (home,) in rows}, dates_between(first, last)
        return sorted(home for home in unread if any(map(members[home].is_member_on, days)))

    def export_rows(self, name: str) -> list[dict[str, object]]:
        """Return the readings of a member, or of an unassigned meter, with each series as a list."""
        condition = "((home = ? AND is_member) OR (home IS NULL AND meter = ?))"
        parameters, exported = [name, meter_key(name)], []
        days = self._database.rows(f"SELECT DISTINCT day FROM meter_readings WHERE {condition}", parameters)
        for (day,) in sorted(days):
            slot_count = self._calendar.day(date.fromisoformat(day)).slot_count
            for source, row in self._select_rows(f"day = ? AND {condition}", [day, *parameters]).items():
                series = (packed and unpack_list(packed, slot_count) for packed in row.series)
                header: dict[str, object] = {"day": day, "meter": source.meter or f"({name})"}
                exported.append(
                    header | {"home": row.owner.home, **dict(zip(SERIES_COLUMNS, series, strict=True))}
                )
        return exported

    def erase(self, name: str) -> None:
        """Delete the readings of a home, or of a meter that is assigned to no home.

        For a home, this also deletes its meters' readings on days when those meters belonged to nobody, such
        as the days after the home left.
        """
        self._database.write(
            "DELETE FROM meter_readings WHERE home = :name OR (home IS NULL AND "
            "(meter = :key OR meter IN (SELECT meter FROM meter_readings WHERE home = :name)))",
            {"name": name, "key": meter_key(name)},
        )

    def _select_rows(self, condition: str, parameters: Sequence[object]) -> dict[Source, _ReadingsRow]:
        """Return the rows of `meter_readings` that match an SQL condition, by their source."""
        sql = f"SELECT {', '.join(_COLUMNS)} FROM meter_readings WHERE {condition} ORDER BY id"
        return {
            Source(meter, None if meter else home): _ReadingsRow(
                row_id, Owner(home, is_member, count), series
            )
            for row_id, _, meter, home, is_member, count, *series in self._database.rows(sql, parameters)
        }

    def _unpack_rows(
        self, day: date, sources: Sequence[Source], rows: Mapping[Source, _ReadingsRow]
    ) -> MeterDays:
        blank = [None] * len(SERIES_COLUMNS)
        series = [rows[source].series if source in rows else blank for source in sources]
        return MeterDays.unpack(sources, series, self._calendar.day(day).slot_count)

    def _clear_superseded_slots(
        self,
        day: date,
        new: MeterDays,
        new_rows: Mapping[Source, _ReadingsRow],
        stored: Mapping[Source, _ReadingsRow],
    ) -> dict[Source, _ReadingsRow]:
        """Return the stored whole-home rows, with the slots cleared for which `new` has per-meter readings.

        A whole-home row takes priority over the readings of the home's individual meters. If these slots were
        not cleared, the old whole-home readings would hide the new per-meter readings.
        """
        cleared: dict[Source, _ReadingsRow] = {}
        for index, row in enumerate(new_rows.values()):
            whole = Source(None, row.owner.home)
            if whole in stored and whole not in new_rows:
                old = self._unpack_rows(day, [whole], cleared if whole in cleared else stored)
                old.values[:, 0, ~np.isnan(new.values[:2, index]).all(axis=0)] = np.nan
                old.has_direction[:] &= old.is_stated.any()
                cleared[whole] = stored[whole]._replace(series=old.pack()[0])
        return cleared

    def _mark_days_unsettled(self, day: date, homes: Collection[str | None]) -> None:
        """Mark the day as unsettled, because these homes' readings have changed.

        Some later days are marked too: those that were not negotiated, and on which one of these homes has no
        fully metered statement. On such days the home's load is estimated from its earlier readings, so the
        estimate may have changed.
        """
        if not homes:
            return
        self._database.write("INSERT OR IGNORE INTO unsettled VALUES (?)", [str(day)])
        self._database.write(
            "INSERT OR IGNORE INTO unsettled SELECT day FROM day_summaries AS later "
            "WHERE day > ? AND planned_revenue IS NULL AND day NOT IN unsettled AND EXISTS ("
            "  SELECT 1 FROM json_each(?) WHERE NOT EXISTS (SELECT 1 FROM statement_summaries "
            "    WHERE home = value AND day = later.day AND NOT estimated AND NOT void))",
            [str(day), json.dumps(list(homes))],
        )


def owner_of(source: Source, day: date, owners: MeterOwners) -> Owner:
    """Return the home that the source's readings belong to on the day."""
    return owners.of_meter(source.meter, day) if source.meter else owners.of_home(str(source.named_home), day)
