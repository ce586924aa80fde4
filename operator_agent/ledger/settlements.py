"""Stores settlements and statements. A correction is stored as a new revision, and overwrites nothing."""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from common.protocol.codec import parse_stored_statement
from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement
from common.storage.database import Database
from operator_agent.ledger.common_prices import CommonPrices, with_prices
from operator_agent.ledger.records import Settlement
from operator_agent.market.rules.market import SiteMonth

# A gateway that is catching up gets a month of statements per request, a batch size chosen by judgement.
_STATEMENT_BATCH_SIZE = 31
_FULL_MESSAGE_SQL = f"{with_prices('message')} FROM statements"


class StatementChanges(NamedTuple):
    """A summary of the statements written since a checkpoint."""

    new_count: int
    corrected_count: int
    corrected_days: list[date]  # the days that had statements before, and now have further ones
    checkpoint: int


class SettlementRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def unsettled(self, before: date) -> list[date]:
        """Return the days before `before` that need to be settled, or settled again."""
        rows = self._database.rows("SELECT day FROM unsettled WHERE day < ? ORDER BY day", [str(before)])
        return [date.fromisoformat(day) for (day,) in rows]

    def unsettle(self, day: date) -> None:
        """Mark a day as needing to be settled, or settled again."""
        self._database.write("INSERT OR IGNORE INTO unsettled VALUES (?)", [str(day)])

    def is_unsettled(self, day: date) -> bool:
        return bool(self._database.value("SELECT 1 FROM unsettled WHERE day = ?", [str(day)]))

    def mark_settled(self, day: date) -> None:
        self._database.write("DELETE FROM unsettled WHERE day = ?", [str(day)])

    def record(self, settlement: Settlement, statements: Mapping[str, AnyStatement]) -> None:
        """Store a revision of a day's settlement with the homes' statements, in one transaction."""
        day, prices = str(settlement.day), CommonPrices(self._database)

        def statement_row(home: str, s: AnyStatement) -> list[object]:
            figures = [s.total_millicents, s.baseline_millicents, s.estimated]
            return [home, s.serial, day, s.revision, *figures, *prices.split(s)]

        with self._database.transaction():
            settlement_row = [day, settlement.revision, settlement.model_dump_json()]
            self._database.write("INSERT INTO settlements VALUES (?, ?, ?)", settlement_row)
            rows = [statement_row(*item) for item in statements.items()]
            self._database.write_many("INSERT INTO statements VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            self._database.write_many(
                f"REPLACE INTO statement_summaries VALUES ({', '.join('?' * 16)})",
                (_statement_summary_row(*item) for item in statements.items()),
            )

    def settlements(self, first: date, last: date) -> list[Settlement]:
        """Return the latest revision of each day's settlement."""
        rows = self._database.rows(
            "SELECT record, max(revision) FROM settlements "
            "WHERE day BETWEEN ? AND ? GROUP BY day ORDER BY day",
            [str(first), str(last)],
        )
        return [Settlement.model_validate_json(record) for record, _ in rows]

    def settlement(self, day: date) -> Settlement | None:
        return next(iter(self.settlements(day, day)), None)

    def month_before(self, day: date) -> SiteMonth:
        """Return the month's demand-charge state as it stood before `day`.

        The state comes from the latest settled day before `day` in the same calendar month.
        """
        sql = (
            "SELECT record FROM settlements WHERE day >= ? AND day < ? "
            "ORDER BY day DESC, revision DESC LIMIT 1"
        )
        record = self._database.value(sql, [str(day.replace(day=1)), str(day)])
        return Settlement.model_validate_json(record).month if record else SiteMonth()

    def unsettle_next_in_month(self, day: date) -> None:
        """Mark the next settled day in the same calendar month, if any, as unsettled."""
        self._database.write(
            "INSERT OR IGNORE INTO unsettled SELECT day FROM settlements "
            "WHERE day > ? AND day < date(?, 'start of month', '+1 month') ORDER BY day LIMIT 1",
            [str(day)] * 2,
        )

    def last_serial(self, home: str) -> int:
        return self.last_serials([home])[home]

    def last_serials(self, homes: Iterable[str]) -> dict[str, int]:
        """Return the serial of each home's last statement, or 0 if the home has none."""
        last = "SELECT coalesce(max(serial), 0) FROM statements WHERE home = value"
        sql = f"SELECT value, ({last}) FROM json_each(?)"
        return dict(self._database.rows(sql, [json.dumps(list(homes))]))

    def statements_after(self, home: str, serial: int) -> list[AnyStatement]:
        """Return the next batch of the home's statements with serials above `serial`."""
        rows = self._database.rows(
            f"SELECT {_FULL_MESSAGE_SQL} WHERE home = ? AND serial > ? ORDER BY serial LIMIT ?",
            [home, serial, _STATEMENT_BATCH_SIZE],
        )
        return [parse_stored_statement(message) for (message,) in rows]

    def latest(self, day: date, checkpoint: int | None = None) -> dict[str, AnyStatement]:
        """Return each home's latest statement for the day, now or as it was at the checkpoint."""
        rows = self._database.rows(
            f"SELECT home, max(revision), {_FULL_MESSAGE_SQL} "
            "WHERE day = :day AND (:checkpoint IS NULL OR rowid <= :checkpoint) GROUP BY home",
            {"day": str(day), "checkpoint": checkpoint},
        )
        return {home: parse_stored_statement(message) for home, _, message in rows}

    def estimated_days(self, first: date, last: date) -> dict[str, int]:
        """Return the number of days with missing readings, for each home that has any."""
        rows = self._database.rows(
            # `statement_summaries` holds only each statement's latest revision. CROSS JOIN makes SQLite scan
            # that small table first, which is faster.
            "SELECT home, count(*) FROM statement_summaries AS summary "
            "CROSS JOIN statements USING (day, home, revision) WHERE day BETWEEN ? AND ? "
            "AND summary.estimated AND json_array_length(message, '$.estimated_slots') "
            "GROUP BY home ORDER BY 2 DESC, home",
            [str(first), str(last)],
        )
        return dict(rows)

    def billed_homes(self, day: date) -> list[str]:
        """Return the homes whose latest statement for the day is not void."""
        sql = "SELECT home FROM places JOIN statement_summaries USING (home, day) WHERE day = ? AND NOT void"
        return [home for (home,) in self._database.rows(sql, [str(day)])]

    def provisional_days(self, first: date, last: date) -> dict[str, int]:
        """Return the number of days billed on provisional values, for each home that has any."""
        return self._count_flagged_days("provisional", first, last)

    def estimated_allocation_days(self, first: date, last: date) -> dict[str, int]:
        """Count, by home, the days whose shared energy was estimated for lack of the distributor's file."""
        return self._count_flagged_days("allocation_estimated", first, last)

    def _count_flagged_days(self, flag: str, first: date, last: date) -> dict[str, int]:
        sql = f"SELECT home, count(*) FROM statement_summaries WHERE {flag} AND day BETWEEN ? AND ?"
        return dict(self._database.rows(f"{sql} GROUP BY home", [str(first), str(last)]))

    def checkpoint(self) -> int:
        """Return a marker of the statements stored so far, for a later call of `changes_since`."""
        return int(self._database.value("SELECT max(rowid) FROM statements") or 0)

    def changes_since(self, checkpoint: int) -> StatementChanges:
        """Summarise the statements written since the checkpoint."""
        [(new, corrected)] = self._database.rows(
            "SELECT total(first = 1), total(first > 1) FROM "
            "(SELECT min(revision) AS first FROM statements WHERE rowid > ? GROUP BY home, day)",
            [checkpoint],
        )
        days = self._database.rows(
            "SELECT day FROM (SELECT DISTINCT day FROM statements WHERE rowid > :checkpoint) AS written "
            "WHERE EXISTS (SELECT 1 FROM statements WHERE day = written.day AND rowid <= :checkpoint)",
            {"checkpoint": checkpoint},
        )
        return StatementChanges(
            int(new), int(corrected), [date.fromisoformat(day) for (day,) in days], checkpoint
        )

    def has_more_statements_than(self, limit: int, first: date, last: date) -> bool:
        sql = "SELECT count(*) FROM (SELECT 1 FROM statements WHERE day BETWEEN ? AND ? LIMIT ?)"
        return bool(self._database.value(sql, [str(first), str(last), limit + 1]) > limit)

    def statements(
        self, first: date, last: date, home: str | None = None
    ) -> Iterator[tuple[str, AnyStatement]]:
        """Yield each revision of the period's statements with its home, by day, home and revision."""
        period = [str(first), str(last)]
        for (day,) in self._database.rows(
            "SELECT day FROM days WHERE day BETWEEN ? AND ? ORDER BY day", period
        ):
            sql = f"SELECT home, {_FULL_MESSAGE_SQL} WHERE day = ?"
            if home is None:
                rows = self._database.rows(f"{sql} ORDER BY home, revision", [day])
            else:
                rows = self._database.rows(f"{sql} AND home = ? ORDER BY revision", [day, home])
            yield from ((name, parse_stored_statement(message)) for name, message in rows)


def _statement_summary_row(home: str, s: AnyStatement) -> list[object]:
    """Return the statement's row in `statement_summaries`."""
    shared_kwh = s.shared_totals_kwh if isinstance(s, SharingStatement) else (0, 0)
    return [
        *(home, str(s.day), s.revision, s.shadow, s.estimated, s.void),
        *(*s.known_totals_millicents, s.adjustment_millicents),
        *(round(1000 * kwh, 3) for kwh in (*s.meter_totals_kwh, *shared_kwh)),
        bool(s.provisional_slots),
        isinstance(s, SharingStatement) and s.allocated_by == "estimate",
        s.has_baseline,
    ]
