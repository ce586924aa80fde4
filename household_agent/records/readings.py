"""Stores the home's meter readings, each with its delivery state (such as held, unsent or delivered)."""

from collections.abc import Iterable

from common.meter.doubts import Doubt
from common.meter.meter import Reading
from common.protocol.messages import MAX_READINGS, MeteredSlot, Receipt
from common.series import Series
from common.storage.database import Database


def _reading_columns(reading: Reading) -> list[float]:
    return [
        reading.start,
        reading.demand_kwh,
        reading.pv_kwh,
        round((reading.demand_kwh - reading.pv_kwh) * 1000),
    ]


class ReadingRepository:
    def __init__(self, database: Database, slot_seconds: int) -> None:
        self._database, self._slot_seconds = database, slot_seconds

    def add(self, readings: Iterable[Reading], unconfirmed_clock_origin: float | None) -> None:
        """Store readings from the live meter.

        A slot's existing reading is replaced only if its state is "held", "imported" or "refused". If the
        gateway's clock has not been confirmed as correct, pass `ClockMonitor.origin` as
        `unconfirmed_clock_origin`. The readings are then held back from the operator until the clock is
        confirmed.
        """
        state = "unsent" if unconfirmed_clock_origin is None else "held"
        self._insert_or_replace_readings(
            [*_reading_columns(each), "held" if each.doubt else state, unconfirmed_clock_origin, each.doubt]
            for each in readings
        )

    def add_imported(self, readings: Iterable[Reading]) -> int:
        """Store readings imported from a file, and return how many were stored.

        An existing reading whose state is "unsent" or "delivered" is not overwritten.
        """
        with self._database.transaction():
            before = self._database.value("SELECT total_changes()")
            self._insert_or_replace_readings(
                [*_reading_columns(reading), "imported", None, None] for reading in readings
            )
            return int(self._database.value("SELECT total_changes()") - before)

    def _insert_or_replace_readings(self, rows: Iterable[list[object]]) -> None:
        self._database.write_many(
            "INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
            "(demand_kwh, pv_kwh, net_wh, state, clock_origin, doubt) = (excluded.demand_kwh, "
            "excluded.pv_kwh, excluded.net_wh, excluded.state, excluded.clock_origin, excluded.doubt) "
            "WHERE state IN ('held', 'imported', 'refused')",
            rows,
        )

    def release_held_for_clock(self, clock_origin: float, slack_seconds: float) -> None:
        """Release the readings that were held back while the gateway's clock was unconfirmed.

        Only readings taken with the clock setting that is now confirmed are released: their stored origin
        (wall time minus monotonic time) must be within `slack_seconds` of `clock_origin`.
        """
        self._database.write(
            "UPDATE readings SET state = iif(doubt IS NULL, 'unsent', 'held'), clock_origin = NULL "
            "WHERE state = 'held' AND abs(clock_origin - ?) <= ?",
            [clock_origin, slack_seconds],
        )

    def release_held_for_doubts(self, doubts: Iterable[Doubt]) -> None:
        """Release the readings that were held back because one of these meter faults was suspected.

        This is used when the user's settings say to ignore those faults.
        """
        self._database.write_many(
            "UPDATE readings SET state = iif(clock_origin IS NULL, 'unsent', 'held'), doubt = NULL "
            "WHERE state = 'held' AND doubt = ?",
            ([doubt] for doubt in doubts),
        )

    def retry_refused(self) -> None:
        """Mark every reading that the operator refused as unsent, so that it is sent again."""
        self._database.write("UPDATE readings SET state = 'unsent' WHERE state = 'refused'")

    def queue_for_sending(self, starts: Iterable[int]) -> None:
        """Mark the readings of these slots as unsent, because the operator does not have them.

        This includes readings that were already delivered, because the operator may have lost them by
        restoring an older backup. Held readings stay held.
        """
        sql = "UPDATE readings SET state = 'unsent' WHERE start = ? AND state != 'held'"
        self._database.write_many(sql, ([start] for start in starts))

    def unsent(self) -> list[MeteredSlot]:
        """Return the oldest readings that are waiting to be sent, as many as fit in one message."""
        rows = self._database.rows(
            "SELECT start, net_wh FROM readings WHERE state = 'unsent' ORDER BY start LIMIT ?",
            [MAX_READINGS],
        )
        return [MeteredSlot(start=start, net_wh=net_wh) for start, net_wh in rows]

    def acknowledge(self, receipt: Receipt) -> None:
        """Mark the readings in the operator's receipt as delivered or refused."""
        # An "outranked" reading is valid, but the operator bills that slot from another reading, such as the
        # distributor's. Mark it as delivered, because sending it again would change nothing.
        rows = [["delivered", start] for start in receipt.stored + receipt.outranked]
        rows += [["refused", start] for start in receipt.refused]
        self._database.write_many("UPDATE readings SET state = ? WHERE start = ? AND state = 'unsent'", rows)

    def count(self, state: str, since: float = 0) -> int:
        """Count the readings from Unix time `since` on that are in this delivery state."""
        return int(
            self._database.value(
                "SELECT count(*) FROM readings WHERE state = ? AND start >= ?", [state, since]
            )
        )

    def count_doubtful(self, since: float) -> int:
        """Count the readings from `since` on that are held back because of a suspected meter fault."""
        sql = "SELECT count(doubt) FROM readings WHERE state = 'held' AND start >= ?"
        return int(self._database.value(sql, [since]))

    def metered_wh(self, start: int, end: int) -> dict[int, int]:
        """Return the net Wh, by slot start, of the readings that were sent or are waiting to be sent."""
        sql = (
            "SELECT start, net_wh FROM readings "
            "WHERE start >= ? AND start < ? AND state IN ('unsent', 'delivered')"
        )
        return dict(self._database.rows(sql, [start, end]))

    def history(self, start: int, end: int) -> tuple[Series, Series]:
        """Return the demand and PV series, without held readings."""
        rows = self._database.rows(
            "SELECT start, demand_kwh, pv_kwh FROM readings "
            "WHERE start >= ? AND start < ? AND state != 'held'",
            [start, end],
        )
        demand, pv = (
            Series.from_slots({row[0]: row[column] for row in rows}, self._slot_seconds) for column in (1, 2)
        )
        return demand, pv
