"""Exports or erases a home's personal data. Erasing keeps the amounts of money, under an alias.

Tables are found by their `home` column, so every table with data about a home must have that column.
"""

import json
import re
from collections.abc import Iterable
from datetime import date

import numpy as np
from numpy.typing import NDArray

from common.days import ONE_DAY, TradingDay
from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement
from common.storage.database import Database
from operator_agent.ledger.amending import allow_amendments
from operator_agent.ledger.common_prices import with_prices
from operator_agent.ledger.imports import ImportRepository
from operator_agent.ledger.meter_owners import meter_key
from operator_agent.ledger.settlements import SettlementRepository
from operator_agent.market.roster import Absence

_ALIAS_PATTERN = re.compile(r"erased-\d+", re.IGNORECASE)
_READINGS_TABLES = ("readings", "meter_readings")
_TABLES_TO_DELETE_FROM = (
    *_READINGS_TABLES,
    "presence",
    "outdated_gateways",
    "two_way_gateways",
    "meter_faults",
)
_CLEAR_PARTICIPATIONS_SQL = (
    "UPDATE places SET expected_kwh = '[]', contract = NULL, prices = NULL, "
    f"absence = coalesce(absence, '{Absence.ERASED}') WHERE "
)

# The Wh in each slot, summed over all homes. Row 0 holds the imports, and row 1 the exports.
SlotTotals = NDArray[np.int64]


def is_erased(home: str) -> bool:
    """Return whether the name is an alias that replaced an erased home's name."""
    return bool(_ALIAS_PATTERN.fullmatch(home))


def sum_slot_totals(statements: Iterable[AnyStatement], slot_count: int) -> SlotTotals:
    """Sum the statements' imports, and separately their exports, in each slot."""
    totals = np.zeros((2, slot_count), dtype=np.int64)
    for statement in statements:
        net = np.array(statement.net_wh)
        totals[:, -len(net) :] += np.maximum([net, -net], 0)
        if isinstance(statement, SharingStatement) and statement.two_way_wh:
            totals[:, -len(net) :] += statement.two_way_wh
    return totals


class PrivacyRepository:
    """Exports, erases and expires the homes' personal data in the ledger."""

    def __init__(
        self, database: Database, settlements: SettlementRepository, imports: ImportRepository
    ) -> None:
        self._database, self._settlements, self._imports = database, settlements, imports

    def knows(self, home: str) -> bool:
        """Return whether any table has a row for the home, or an unassigned meter has that name."""
        return meter_key(home) in self._imports.unknown_meters(date.min, date.max) or any(
            self._database.value(f"SELECT 1 FROM {table} WHERE home = ? LIMIT 1", [home])
            for table in self._tables_with_homes()
        )

    def export_rows(self, home: str) -> dict[str, list[dict[str, object]]]:
        """Return all the home's rows, by table name."""
        rows_by_table = {}
        for table, columns in self._tables_with_homes().items():
            if table == "meter_readings":
                rows_by_table["distributor_readings"] = self._imports.export_rows(home)
                continue
            selected = ", ".join(with_prices(name) if name == "contract" else name for name in columns)
            rows = self._database.rows(f"SELECT {selected} FROM {table} WHERE home = ?", [home])
            rows_by_table[table] = [dict(zip(columns, map(_parse_if_json, row), strict=True)) for row in rows]
        statements = self._settlements.statements(date.min, date.max, home)
        return rows_by_table | {"statements": [each.model_dump(mode="json") for _, each in statements]}

    def days_of(self, home: str) -> list[date]:
        """Return the recorded days in which the home took part."""
        rows = self._database.rows("SELECT day FROM places WHERE home = ? ORDER BY day", [home])
        return [date.fromisoformat(day) for (day,) in rows]

    def erase(self, home: str, days: Iterable[TradingDay]) -> str:
        """Erase the home's readings and per-slot data, and replace its name with an alias. Return the alias.

        `days` are the days that the home took part in. Each day's totals over all homes are stored first, so
        that the other homes' bills can still be corrected.
        """
        database = self._database
        with allow_amendments(database):
            number = int(database.fact("erased") or 0) + 1
            alias, expired_before = f"erased-{number}", self.expired_before()
            database.set_fact("erased", str(number))
            for day in days:
                if day.date >= expired_before and self.totals(day.date) is None:
                    self.set_totals(
                        day.date, sum_slot_totals(self._settlements.latest(day.date).values(), day.slot_count)
                    )
                self._reduce_statements_to_totals(day.date, home)
            database.write(_CLEAR_PARTICIPATIONS_SQL + "home = ?", [home])
            self._imports.erase(home)
            for table in _TABLES_TO_DELETE_FROM:
                database.write(f"DELETE FROM {table} WHERE home = ?", [home])
            database.write("UPDATE change_log SET changes = '{}' WHERE home = ?", [home])
            self._rename_home(home, alias)
        return alias

    def rename_leaver(self, home: str, new_name: str, last_day: date) -> None:
        """Move a leaver's rows to a new name, so that another person can be enrolled under the old name.

        Readings dated after the leaver's last day keep the old name, because they belong to the next
        occupant.
        """
        database = self._database
        with allow_amendments(database):
            self._rename_home(home, new_name)
            for table in _READINGS_TABLES:
                sql = f"UPDATE {table} SET home = ? WHERE home = ? AND day <= ?"
                database.write(sql, [new_name, home, str(last_day)])

    def _rename_home(self, home: str, new_name: str) -> None:
        """Replace the name in every table that erasure keeps, and in the days' records."""
        for table in self._tables_with_homes().keys() - _TABLES_TO_DELETE_FROM:
            self._database.write(f"UPDATE {table} SET home = ? WHERE home = ?", [new_name, home])
        self._database.write(
            "UPDATE days SET record = json_set(record, '$.market.site_home', ?) "
            "WHERE json_extract(record, '$.market.site_home') = ?",
            [new_name, home],
        )
        for terms in ("plan_names", "shares"):
            self._database.write(
                "UPDATE days SET record = "
                "json_remove(json_set(record, :new, json_extract(record, :old)), :old) "
                "WHERE json_type(record, :old) IS NOT NULL",
                {"old": f'$.market.{terms}."{home}"', "new": f'$.market.{terms}."{new_name}"'},
            )

    def scrub(self) -> bool:
        """Remove deleted data from SQLite's free pages and write-ahead log.

        Return False if another connection was reading, so that the log could not be truncated.
        """
        self._database.rows("VACUUM")
        return not self._database.value("PRAGMA wal_checkpoint(TRUNCATE)")

    def totals(self, day: date) -> SlotTotals | None:
        """Return the day's imports and exports per slot, summed over all homes, or None if not stored.

        These totals are stored only for days on which a home's data has been erased.
        """
        rows = self._database.rows("SELECT import_wh, export_wh FROM day_totals WHERE day = ?", [str(day)])
        return np.array([json.loads(side) for side in rows[0]]) if rows else None

    def set_totals(self, day: date, totals: SlotTotals) -> None:
        row = [str(day), *map(json.dumps, totals.tolist())]
        self._database.write("INSERT OR REPLACE INTO day_totals VALUES (?, ?, ?)", row)

    def expired_before(self) -> date:
        """Return the first day whose per-slot data is still kept. Earlier days cannot be corrected."""
        return date.fromisoformat(self._database.fact("closed_before") or str(date.min))

    def expire_slots_up_to(self, day: date) -> None:
        """Erase every home's per-slot data up to and including this day, keeping only daily totals."""
        self._database.rows("PRAGMA secure_delete = ON")
        with allow_amendments(self._database):
            sql = "SELECT day FROM days WHERE day BETWEEN ? AND ?"
            for (each,) in self._database.rows(sql, [str(self.expired_before()), str(day)]):
                self._reduce_statements_to_totals(date.fromisoformat(each), None)
                self._database.write(_CLEAR_PARTICIPATIONS_SQL + "day = ?", [each])
            for table in (*_READINGS_TABLES, "day_totals"):
                self._database.write(f"DELETE FROM {table} WHERE day <= ?", [str(day)])
            self._database.set_fact("closed_before", str(day + ONE_DAY))

    def _reduce_statements_to_totals(self, day: date, home: str | None) -> None:
        """Replace the day's statements with their totals, for one home or, if `home` is None, for all."""
        self._database.write_many(
            "UPDATE statements SET message = ?, prices = NULL WHERE home = ? AND serial = ?",
            [
                [_reduce_to_totals(statement).model_dump_json(), name, statement.serial]
                for name, statement in self._settlements.statements(day, day, home)
            ],
        )

    def _tables_with_homes(self) -> dict[str, list[str]]:
        """Return the column names of each table that has a `home` column."""
        tables: dict[str, list[str]] = {}
        for table, column in self._database.rows(
            "SELECT t.name, c.name FROM sqlite_schema AS t, pragma_table_info(t.name) AS c "
            "WHERE t.type = 'table' ORDER BY t.name, c.cid"
        ):
            tables.setdefault(table, []).append(column)
        return {table: columns for table, columns in tables.items() if "home" in columns}


def _reduce_to_totals(statement: AnyStatement) -> AnyStatement:
    """Return the statement with its slots reduced to two: the day's total imports and total exports."""
    fields: dict[str, object] = dict.fromkeys(statement.price_fields(), [0.0, 0.0])  # noqa: RUF024
    if isinstance(statement, SharingStatement):
        taken_kwh, given_kwh = statement.shared_totals_kwh
        fields |= {"shared_kwh": [taken_kwh, 0 - given_kwh], "two_way_wh": None, "given_kwh": None}
    return statement.model_copy(
        update=fields
        | {
            "net_wh": [round(1000 * statement.imported_kwh), -round(1000 * statement.exported_kwh)],
            "provisional_slots": [0, 1] if statement.provisional_slots else [],
            "estimated_slots": [0, 1] if statement.estimated_slots else [],
            "distributor_slots": [0, 1] if statement.distributor_slots else [],
            "totals_only": True,
        }
    )


def _parse_if_json(value: object) -> object:
    """Parse a column's value if it is a JSON object or array, and otherwise return it unchanged."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        try:
            return json.loads(value)
        except ValueError:
            return value
    return value
