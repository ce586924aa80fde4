"""Records the slots in which the battery was controlled by the live load, and the load that was measured."""

from dataclasses import dataclass

from common.days import TradingDay
from common.storage.database import Database


@dataclass(frozen=True)
class FollowedSlot:
    """The energy measured during the part of a slot in which the battery was controlled by the live load.

    That part lasted `seconds`. `members_kwh` is the members' net load, and `baseline_kwh` is the feeder's
    load without the battery.
    """

    start: int
    seconds: float = 0
    members_kwh: float = 0
    baseline_kwh: float = 0


class FollowingRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def record(self, slot: FollowedSlot) -> None:
        """Store the slot's measurements, replacing any stored for the same slot."""
        row = [slot.start, slot.seconds, slot.members_kwh, slot.baseline_kwh]
        self._database.write("INSERT OR REPLACE INTO followed_slots VALUES (?, ?, ?, ?)", row)

    def between(self, start: int, end: int) -> list[FollowedSlot]:
        sql = "SELECT * FROM followed_slots WHERE start >= ? AND start < ? ORDER BY start"
        return [FollowedSlot(*row) for row in self._database.rows(sql, [start, end])]

    def followed(self, day: TradingDay) -> list[bool]:
        """Return, for each slot, whether the battery followed the live load rather than a fixed schedule."""
        starts = {slot.start for slot in self.between(day.start, day.end)}
        return [start in starts for start in day.slot_starts]
