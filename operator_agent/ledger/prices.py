"""Stores day-ahead prices, with warnings about their source and about later changes to them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from common.days import Calendar, TradingDay
from common.frozen_model import FrozenModel
from common.series import Series
from common.storage.database import Database

# Sources round differently, so a difference of up to 0.01 per MWh (0.001 cents per kWh) is ignored.
_PRICE_TOLERANCE_CENTS = 0.001
# Warnings about changed prices are kept for at most this many traded days (the latest ones). The number was
# chosen by judgement, to keep the stored record small.
_MAX_CHANGES_KEPT = 31


class PriceChange(FrozenModel):
    """How a day's latest prices differ from those it was traded on: in how many slots, and by how much."""

    slots: int
    largest_cents: float


class PriceWarnings(FrozenModel):
    """Warnings for the status report: notes from the last price update, and traded days with new prices."""

    notes: tuple[str, ...] = ()
    changes: dict[date, PriceChange] = {}  # noqa: RUF012 - pydantic copies it


class PriceRepository:
    def __init__(self, database: Database, calendar: Calendar) -> None:
        self._database, self._calendar = database, calendar

    def add(self, prices: Series, notes: Sequence[str] = ()) -> None:
        """Store prices. A traded day keeps its stored prices, and any difference is recorded as a warning."""
        with self._database.transaction():
            known = self._prices_between(prices.start, prices.end)
            traded = {date.fromisoformat(day) for (day,) in self._database.rows("SELECT day FROM days")}
            new_prices, differences_by_day = [], defaultdict(list)
            for start, price in prices.known():
                if start in known and (day := self._calendar.day_at(start).date) in traded:
                    differences_by_day[day].append(abs(price - known[start]))
                elif known.get(start) != price:
                    new_prices.append((start, price))
            self._database.write_many("INSERT OR REPLACE INTO price_slots VALUES (?, ?)", new_prices)
            changes = dict(self.warnings().changes)
            for day, differences in differences_by_day.items():
                if slots := sum(difference > _PRICE_TOLERANCE_CENTS for difference in differences):
                    changes[day] = PriceChange(slots=slots, largest_cents=max(differences))
                elif len(differences) == self._calendar.day(day).slot_count:
                    changes.pop(day, None)
            warnings = PriceWarnings(
                notes=tuple(notes), changes=dict(sorted(changes.items())[-_MAX_CHANGES_KEPT:])
            )
            self._database.set_fact("price news", warnings.model_dump_json())

    def on(self, day: TradingDay) -> Series:
        """Return the day's stored day-ahead prices, in cents per kWh."""
        return Series.from_slots(self._prices_between(day.start, day.end), self._calendar.slot_seconds)

    def missing(self, day: TradingDay) -> list[int]:
        """Return the start times of the day's slots that have no price."""
        pairs = zip(day.slot_starts, self.on(day).on(day), strict=True)
        return [start for start, price in pairs if math.isnan(price)]

    def warnings(self) -> PriceWarnings:
        return PriceWarnings.model_validate_json(self._database.fact("price news") or "{}")

    def _prices_between(self, start: int, end: int) -> dict[int, float]:
        return dict(
            self._database.rows("SELECT * FROM price_slots WHERE start >= ? AND start < ?", [start, end])
        )
