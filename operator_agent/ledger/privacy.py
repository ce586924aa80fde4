"""All that is held on a home: giving it out, and erasing it while the money stays.

Every table that holds anything of a home names it in a column `home`, and is found by that.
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
from operator_agent.ledger.amending import amending
from operator_agent.ledger.common_prices import with_prices
from operator_agent.ledger.settlements import SettlementRepository
from operator_agent.market.roster import Absence

_ALIAS = re.compile(r"erased-\d+", re.IGNORECASE)
_READINGS = ("readings", "distributor_readings")
_OF_NO_USE_ONCE_ERASED = (*_READINGS, "presence", "outdated_gateways", "meter_faults", "memberships")
_EMPTY_PLACES = (
    "UPDATE places SET expected_kwh = '[]', contract = NULL, prices = NULL, "
    f"absence = coalesce(absence, '{Absence.ERASED}') WHERE "
)

SlotTotals = NDArray[np.int64]  # Wh in each slot: a row of imports, and one of exports


def is_erased(home: str) -> bool:
    """Whether this is the name under which an erased home's money stays in the books."""
    return bool(_ALIAS.fullmatch(home))


def totals_of(statements: Iterable[AnyStatement], slot_count: int) -> SlotTotals:
    totals = np.zeros((2, slot_count), dtype=np.int64)
    for statement in statements:
        net = np.array(statement.net_wh)
        totals[:, -len(net) :] += np.maximum([net, -net], 0)
    return totals


class PrivacyRepository:
    def __init__(self, database: Database, accounts: SettlementRepository) -> None:
        self._database, self._accounts = database, accounts

    def knows(self, home: str) -> bool:
        return any(
            self._database.value(f"SELECT 1 FROM {table} WHERE home = ? LIMIT 1", [home])
            for table in self._tables()
        )

    def held_on(self, home: str) -> dict[str, list[dict[str, object]]]:
        """Every row, by table."""
        held = {}
        for table, columns in self._tables().items():
            whole = ", ".join(with_prices(name) if name == "contract" else name for name in columns)
            rows = self._database.rows(f"SELECT {whole} FROM {table} WHERE home = ?", [home])
            held[table] = [dict(zip(columns, map(_unpacked, row), strict=True)) for row in rows]
        statements = self._accounts.statements(date.min, date.max, home)
        return held | {"statements": [each.model_dump(mode="json") for _, each in statements]}

    def days_of(self, home: str) -> list[date]:
        rows = self._database.rows("SELECT day FROM places WHERE home = ? ORDER BY day", [home])
        return [date.fromisoformat(day) for (day,) in rows]

    def erase(self, home: str, days: Iterable[TradingDay]) -> str:
        """`days` are the home's own. Returns the name under which its money stays."""
        database = self._database
        with amending(database):
            number = int(database.fact("erased") or 0) + 1
            alias, closed_before = f"erased-{number}", self.closed_before()
            database.set_fact("erased", str(number))
            for day in days:
                if day.date >= closed_before and self.totals(day.date) is None:
                    self.set_totals(
                        day.date, totals_of(self._accounts.latest(day.date).values(), day.slot_count)
                    )
                self._reduce_statements(day.date, home)
            database.write(_EMPTY_PLACES + "home = ?", [home])
            for table in self._tables():
                if table in _OF_NO_USE_ONCE_ERASED:
                    database.write(f"DELETE FROM {table} WHERE home = ?", [home])
                else:
                    database.write(f"UPDATE {table} SET home = ? WHERE home = ?", [alias, home])
            for terms in ("plan_names", "shares"):
                database.write(
                    "UPDATE days SET record = "
                    "json_remove(json_set(record, :new, json_extract(record, :old)), :old) "
                    "WHERE json_type(record, :old) IS NOT NULL",
                    {"old": f'$.market.{terms}."{home}"', "new": f'$.market.{terms}."{alias}"'},
                )
        return alias

    def scrub(self) -> bool:
        """SQLite leaves what was deleted in free pages and its log. False if a reader kept the log busy."""
        self._database.rows("VACUUM")
        return not self._database.value("PRAGMA wal_checkpoint(TRUNCATE)")

    def totals(self, day: date) -> SlotTotals | None:
        rows = self._database.rows("SELECT import_wh, export_wh FROM day_totals WHERE day = ?", [str(day)])
        return np.array([json.loads(side) for side in rows[0]]) if rows else None

    def set_totals(self, day: date, totals: SlotTotals) -> None:
        row = [str(day), *map(json.dumps, totals.tolist())]
        self._database.write("INSERT OR REPLACE INTO day_totals VALUES (?, ?, ?)", row)

    def closed_before(self) -> date:
        """Earlier days have lost their slots, and can never be corrected."""
        return date.fromisoformat(self._database.fact("closed_before") or str(date.min))

    def close_up_to(self, day: date) -> None:
        """Erases every home's slots, up to and including this day."""
        self._database.rows("PRAGMA secure_delete = ON")
        with amending(self._database):
            sql = "SELECT day FROM days WHERE day BETWEEN ? AND ?"
            for (each,) in self._database.rows(sql, [str(self.closed_before()), str(day)]):
                self._reduce_statements(date.fromisoformat(each), None)
                self._database.write(_EMPTY_PLACES + "day = ?", [each])
            for table in (*_READINGS, "day_totals"):
                self._database.write(f"DELETE FROM {table} WHERE day <= ?", [str(day)])
            self._database.set_fact("closed_before", str(day + ONE_DAY))

    def _reduce_statements(self, day: date, home: str | None) -> None:
        self._database.write_many(
            "UPDATE statements SET message = ?, prices = NULL WHERE home = ? AND serial = ?",
            [
                [_totals_only(statement).model_dump_json(), name, statement.serial]
                for name, statement in self._accounts.statements(day, day, home)
            ],
        )

    def _tables(self) -> dict[str, list[str]]:
        tables: dict[str, list[str]] = {}
        for table, column in self._database.rows(
            "SELECT t.name, c.name FROM sqlite_schema AS t, pragma_table_info(t.name) AS c "
            "WHERE t.type = 'table' ORDER BY t.name, c.cid"
        ):
            tables.setdefault(table, []).append(column)
        return {table: columns for table, columns in tables.items() if "home" in columns}


def _totals_only(statement: AnyStatement) -> AnyStatement:
    def both_ways(series: list[int] | list[float]) -> list[float]:
        return [round(sum(x for x in series if x > 0), 6), round(sum(x for x in series if x < 0), 6)]

    fields: dict[str, object] = dict.fromkeys(statement.price_fields(), [0.0, 0.0])  # noqa: RUF024
    if isinstance(statement, SharingStatement):
        fields["shared_kwh"] = [float(kwh) for kwh in both_ways(statement.shared_kwh)]
    return statement.model_copy(
        update=fields
        | {
            "net_wh": both_ways(statement.net_wh),
            "estimated_slots": [0, 1] if statement.estimated_slots else [],
            "distributor_slots": [0, 1] if statement.distributor_slots else [],
            "totals_only": True,
        }
    )


def _unpacked(value: object) -> object:
    """Records and series are stored as JSON text."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        try:
            return json.loads(value)
        except ValueError:
            return value
    return value
