"""State that the daemon shares with commands and the dashboard: its status, gateways' state, and requests."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement
from common.storage.database import Database
from operator_agent.ledger.records import DaemonStatus


@dataclass(frozen=True)
class LastSeen:
    """Whether a home's gateway is connected, and the Unix time of its last message."""

    online: bool
    seen_at: float


class DaemonState:
    def __init__(self, database: Database) -> None:
        self._database = database

    def status(self) -> DaemonStatus | None:
        record = self._database.fact("status")
        return DaemonStatus.model_validate_json(record) if record else None

    def save_status(self, status: DaemonStatus) -> None:
        self._database.set_fact("status", status.model_dump_json())

    def presence(self) -> dict[str, LastSeen]:
        """Return, by home, whether its gateway is online and when it was last heard from."""
        return {
            home: LastSeen(bool(online), at)
            for home, online, at in self._database.rows("SELECT * FROM presence")
        }

    def save_presence(self, online_by_home: Mapping[str, bool], now: float) -> None:
        rows = ([home, online, now] for home, online in online_by_home.items())
        self._database.write_many("INSERT OR REPLACE INTO presence VALUES (?, ?, ?)", rows)

    def outdated_gateways(self) -> set[str]:
        """Return the homes whose gateways run release 1.0, which does not know the `sharing` market."""
        return {home for (home,) in self._database.rows("SELECT home FROM outdated_gateways")}

    def is_outdated(self, home: str) -> bool:
        return bool(self._database.value("SELECT 1 FROM outdated_gateways WHERE home = ?", [home]))

    def set_outdated(self, home: str, is_outdated: bool) -> None:
        """Record whether the home's gateway runs release 1.0, which lacks the `sharing` market."""
        add, remove = (
            "INSERT OR IGNORE INTO outdated_gateways VALUES (?)",
            "DELETE FROM outdated_gateways WHERE home = ?",
        )
        self._database.write(add if is_outdated else remove, [home])

    def set_two_way(self, home: str, is_two_way: bool) -> None:
        """Record whether the home's gateway can verify a statement with import and export in one slot."""
        add, remove = (
            "INSERT OR IGNORE INTO two_way_gateways VALUES (?)",
            "DELETE FROM two_way_gateways WHERE home = ?",
        )
        self._database.write(add if is_two_way else remove, [home])

    def netting_gateways(self) -> set[str]:
        """Return the homes whose gateways run release 1.1.

        That release cannot check a statement with both import and export in one slot.
        """
        rows = self._database.rows(
            "SELECT home FROM presence EXCEPT SELECT home FROM two_way_gateways "
            "EXCEPT SELECT home FROM outdated_gateways"
        )
        return {home for (home,) in rows}

    def can_read(self, home: str, statement: AnyStatement) -> bool:
        """Return whether the home's gateway is new enough to verify this statement.

        An older gateway would dispute the statement, although it is correct.
        """
        if not isinstance(statement, SharingStatement):
            return True
        if statement.two_way_wh or not statement.retail_plan_known:
            return bool(self._database.value("SELECT 1 FROM two_way_gateways WHERE home = ?", [home]))
        return not self.is_outdated(home)

    def meter_faults(self) -> dict[str, list[str]]:
        """Return, by home, the codes of the meter faults that its gateway last reported."""
        return {
            home: json.loads(faults) for home, faults in self._database.rows("SELECT * FROM meter_faults")
        }

    def save_meter_faults(self, home: str, faults: list[str]) -> None:
        self._database.write("INSERT OR REPLACE INTO meter_faults VALUES (?, ?)", [home, json.dumps(faults)])

    def has_unsent_statements(self) -> bool:
        """Return whether a command has written statements that the daemon has not yet published."""
        return bool(self._database.fact("unsent statements"))

    def set_unsent_statements(self, are_unsent: bool) -> None:
        self._database.set_fact("unsent statements", "1" * are_unsent)

    def mark_all_offline(self) -> None:
        self._database.write("UPDATE presence SET online = 0")

    def request(self, day: date) -> None:
        """Ask the daemon to trade this day."""
        self._database.write("INSERT OR REPLACE INTO requests VALUES (?, NULL)", [str(day)])

    def requested(self) -> list[date]:
        """Return the requested days that have been neither traded nor refused."""
        rows = self._database.rows(
            "SELECT day FROM requests WHERE refusal IS NULL "
            "AND day NOT IN (SELECT day FROM days) ORDER BY day"
        )
        return [date.fromisoformat(day) for (day,) in rows]

    def refuse(self, day: date, reason: str) -> None:
        """Record why the daemon will not trade a requested day."""
        self._database.write("UPDATE requests SET refusal = ? WHERE day = ?", [reason, str(day)])

    def refusal(self, day: date) -> str | None:
        """Return the reason why the daemon refused to trade a requested day, or None if it has not."""
        reason: str | None = self._database.value("SELECT refusal FROM requests WHERE day = ?", [str(day)])
        return reason

    def delete_request(self, day: date) -> None:
        """Delete the request to trade this day."""
        self._database.write("DELETE FROM requests WHERE day = ?", [str(day)])
