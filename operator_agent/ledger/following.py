"""The slots in which the battery followed the meter, with the load that it saw."""

from dataclasses import dataclass

from common.days import TradingDay
from common.storage.database import Database


@dataclass(frozen=True)
class FollowedSlot:
    """Energy in the `seconds` that were seen. The baseline is the whole feeder, without the battery."""

    start: int
    seconds: float = 0
    members_kwh: float = 0
    baseline_kwh: float = 0


class FollowingRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def record(self, slot: FollowedSlot) -> None:
        row = [slot.start, slot.seconds, slot.members_kwh, slot.baseline_kwh]
        self._database.write("INSERT OR REPLACE INTO followed_slots VALUES (?, ?, ?, ?)", row)

    def between(self, start: int, end: int) -> list[FollowedSlot]:
        sql = "SELECT * FROM followed_slots WHERE start >= ? AND start < ? ORDER BY start"
        return [FollowedSlot(*row) for row in self._database.rows(sql, [start, end])]

    def followed(self, day: TradingDay) -> list[bool]:
        """For each slot. In the others the battery kept to its course, or stood idle."""
        starts = {slot.start for slot in self.between(day.start, day.end)}
        return [start in starts for start in day.slot_starts]
