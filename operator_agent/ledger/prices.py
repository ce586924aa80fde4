"""Day-ahead prices, and what is to be said of them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from common.days import Calendar, TradingDay
from common.frozen_model import FrozenModel
from common.series import Series
from common.storage.database import Database

# Less than this is the rounding of another source.
_SAME_WITHIN_CENTS = 0.001
_MOST_CHANGES_KEPT = 31


class PriceChange(FrozenModel):
    """How the latest prices for a day differ from those that it was traded on."""

    slots: int
    largest_cents: float


class PriceNews(FrozenModel):
    notes: tuple[str, ...] = ()
    changes: dict[date, PriceChange] = {}  # noqa: RUF012 - pydantic copies it


class PriceRepository:
    def __init__(self, database: Database, calendar: Calendar) -> None:
        self._database, self._calendar = database, calendar

    def add(self, prices: Series, notes: Sequence[str] = ()) -> None:
        """A price that a day was traded on stands, and a later one that differs is noted."""
        with self._database.transaction():
            known = self._between(prices.start, prices.end)
            traded = {date.fromisoformat(day) for (day,) in self._database.rows("SELECT day FROM days")}
            fresh, gaps = [], defaultdict(list)
            for start, price in prices.known():
                if start in known and (day := self._calendar.day_at(start).date) in traded:
                    gaps[day].append(abs(price - known[start]))
                elif known.get(start) != price:
                    fresh.append((start, price))
            self._database.write_many("INSERT OR REPLACE INTO price_slots VALUES (?, ?)", fresh)
            changes = dict(self.news().changes)
            for day, sizes in gaps.items():
                if slots := sum(size > _SAME_WITHIN_CENTS for size in sizes):
                    changes[day] = PriceChange(slots=slots, largest_cents=max(sizes))
                elif len(sizes) == self._calendar.day(day).slot_count:
                    changes.pop(day, None)
            news = PriceNews(notes=tuple(notes), changes=dict(sorted(changes.items())[-_MOST_CHANGES_KEPT:]))
            self._database.set_fact("price news", news.model_dump_json())

    def on(self, day: TradingDay) -> Series:
        return Series.from_slots(self._between(day.start, day.end), self._calendar.slot_seconds)

    def missing(self, day: TradingDay) -> list[int]:
        """The starts of the slots that have no price."""
        pairs = zip(day.slot_starts, self.on(day).on(day), strict=True)
        return [start for start, price in pairs if math.isnan(price)]

    def news(self) -> PriceNews:
        return PriceNews.model_validate_json(self._database.fact("price news") or "{}")

    def _between(self, start: int, end: int) -> dict[int, float]:
        return dict(
            self._database.rows("SELECT * FROM price_slots WHERE start >= ? AND start < ?", [start, end])
        )
