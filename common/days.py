"""Trading days and their slots. Instants are Unix seconds; a day is a local calendar day."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from difflib import get_close_matches
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from common.errors import InputError

SlotMinutes = Literal[5, 15, 30, 60]
ONE_DAY = timedelta(days=1)


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
        if name.lower() in known:
            return ZoneInfo(known[name.lower()])
        cities = {key.rpartition("/")[2]: zone for key, zone in sorted(known.items())}
        near = get_close_matches(name.lower().rpartition("/")[2], cities, n=1)
        example = cities[near[0]] if near else "Australia/Sydney"
        raise InputError(f"{name!r} is not a time zone. Use an IANA name such as {example}.") from None


@dataclass(frozen=True)
class TradingDay:
    """One local calendar day, divided into slots.

    A day has 48 half-hour slots, or 46 or 50 when the clocks change.
    """

    date: date
    zone: ZoneInfo
    slot_seconds: int
    start: int
    end: int

    @property
    def slot_starts(self) -> range:
        return range(self.start, self.end, self.slot_seconds)

    @property
    def slot_count(self) -> int:
        return len(self.slot_starts)

    def slot_at(self, instant: float) -> int:
        """Return the index, from 0, of the slot that contains this Unix time."""
        return int((instant - self.start) // self.slot_seconds)

    def wall_clock_slots(self) -> list[int]:
        """Return each slot's local start time, as a number of slot lengths after 00:00 on the clock.

        The result is 0, 1, 2, … except on a day when the clocks change, when numbers are skipped or repeated.
        """
        return [minute * 60 // self.slot_seconds for minute in self.wall_minutes()]

    def wall_minutes(self) -> list[int]:
        """Minutes past midnight on the wall clock at the start of each slot."""
        if self.end - self.start == 86_400:
            return list(range(0, 1440, self.slot_seconds // 60))
        walls = (datetime.fromtimestamp(start, self.zone) for start in self.slot_starts)
        return [wall.hour * 60 + wall.minute for wall in walls]


@dataclass(frozen=True)
class Calendar:
    """A community's time zone and slot length."""

    zone: ZoneInfo
    slot_minutes: int = 30

    @property
    def slot_seconds(self) -> int:
        return self.slot_minutes * 60

    def instant(self, day: date, wall: time = time()) -> int:
        """Return the Unix time of a local date and time.

        If the clocks go back and the time occurs twice, the first occurrence is used. If the clocks go
        forward and skip the time, it is moved later by the size of the clock change.
        """
        return int(datetime.combine(day, wall, self.zone).timestamp())

    def day(self, day: date) -> TradingDay:
        return TradingDay(day, self.zone, self.slot_seconds, self.instant(day), self.instant(day + ONE_DAY))

    def day_at(self, instant: float) -> TradingDay:
        return self.day(datetime.fromtimestamp(instant, self.zone).date())

    def slot_start(self, instant: float) -> int:
        day = self.day_at(instant)
        return day.start + day.slot_at(instant) * self.slot_seconds


def dates_between(first: date, last: date) -> list[date]:
    """Return every date from `first` to `last`, inclusive."""
    return [first + ONE_DAY * offset for offset in range((last - first).days + 1)]


def days_in_month(day: date) -> int:
    return monthrange(day.year, day.month)[1]


def parse_day(text: str, name: str) -> date:
    """Parse an ISO date. `name` is the option or parameter to mention in the error message."""
    advice = "Write a day as YYYY-MM-DD, such as 2026-01-31."
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{name} is {text[:40]!r}. {advice}") from None
    if not 1971 <= day.year <= 2199:
        raise InputError(f"{name} is in the year {day.year}. {advice}")
    return day
