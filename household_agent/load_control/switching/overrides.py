"""What the householder asks for: a boost, a skip, or another need. It goes through the records."""

import math
from datetime import date, datetime

from common.days import ONE_DAY, dates_between
from common.errors import InputError
from household_agent.loads.settings import Load
from household_agent.loads.windows import Window, windows_between
from household_agent.records.loads import LoadRepository
from household_agent.settings import HomeSettings

MOST_BOOST_MINUTES = 1440
_MOST_DAYS_AHEAD = 366
_WEEK_SECONDS = 8 * 86_400  # with a day to spare


def enabled_load(settings: HomeSettings, name: str) -> Load:
    load = next((load for load in settings.loads if load.name == name), None)
    if load is None:
        known = ", ".join(load.name for load in settings.loads) or "none. See docs/loads.md"
        raise InputError(f"No load is called {name[:60]!r}. This home has {known}.")
    if not load.enabled:
        raise InputError(f"{name} is not switched by the gateway. Set enabled = true, and restart it.")
    return load


class Overrides:
    def __init__(self, load: Load, settings: HomeSettings, book: LoadRepository) -> None:
        self.load, self.settings, self.book = load, settings, book
        self._window: Window | None = None
        self._found_at = 0.0

    def window(self, now: float) -> Window:
        """The one that is open, or else the next."""
        if self._window is None or not self._found_at <= now < self._window.end:
            ahead = windows_between(now, now + _WEEK_SECONDS, [self.load], self.settings.calendar)
            self._window, self._found_at = ahead[0], now
        return self._window

    def windows(self, now: float, first: date | None, last: date | None) -> list[Window]:
        """Those that open on these days, and have not closed. With no days, the open or the next one."""
        calendar = self.settings.calendar
        first = first or self.window(now).day
        last, today = last or first, calendar.day_at(now).date
        if last > today + ONE_DAY * _MOST_DAYS_AHEAD:
            raise InputError(f"{last} is over a year away. Check it.")
        days = filter(self.load.opens_on, dates_between(max(first, today - ONE_DAY), last))
        windows = [window for day in days if (window := Window.on(day, self.load, calendar)).end > now]
        if not windows:
            span = f"on {last}" if first >= last else f"from {first} to {last}"
            raise InputError(f"{self.load.name} has no window {span} that is still to close. Check the day.")
        return windows

    def need(self, windows: list[Window], energy_kwh: float | None, now: float) -> None:
        """None is the usual energy. Zero skips, and ends a boost if that window is open."""
        most_kwh = min(window.most_kwh for window in windows)
        if energy_kwh is not None and not 0 <= energy_kwh <= most_kwh + 1e-9:
            raise InputError(
                f"{self.load.name} can get from 0 to {most_kwh:g} kWh in its window, not {energy_kwh:g}."
            )
        self.book.set_wishes(windows, energy_kwh)
        if energy_kwh == 0 and windows[0].start <= now and self.boost_ends(now):
            self.boost(now, 0)

    def boost(self, now: float, minutes: float | None = None) -> None:
        """Full power from now on. With no minutes, for as long as its usual energy takes. Zero ends it."""
        if minutes is None:
            minutes = min(math.ceil(self.load.energy_kwh / self.load.power_kw * 60), MOST_BOOST_MINUTES)
        if not 0 <= minutes <= MOST_BOOST_MINUTES:
            raise InputError(f"A boost lasts from 0 to {MOST_BOOST_MINUTES:,} minutes, not {minutes:g}.")
        self.book.set_boost(self.load.name, now + minutes * 60 if minutes else None)

    def boost_ends(self, now: float) -> float | None:
        """None if there is no boost. A clock that is set far back does not prolong one."""
        ends = self.book.boost_ends(self.load.name)
        return ends if ends and 0 < ends - now <= MOST_BOOST_MINUTES * 60 else None

    def progress(self, window: Window, now: float) -> str:
        """From the records, which are up to a slot behind."""
        name, wanted_kwh = self.load.name, self.book.wanted_kwh(window)
        span = f"from {self.wall(window.start)} to {self.wall(window.end)}"
        had_kwh = sum(self.book.use(name, window.start, window.end).values())
        if not wanted_kwh:
            return f"{name} skips its window {span}."
        if window.start > now:
            return f"{name} is to get {wanted_kwh:.1f} kWh {span}."
        if window.end <= now:
            return f"{name} got {had_kwh:.1f} of {wanted_kwh:.1f} kWh {span}."
        sentence = f"{name} has had {had_kwh:.1f} of {wanted_kwh:.1f} kWh {span}."
        room_kwh = self.load.power_kw * (window.end - now + window.slot_seconds) / 3600
        return sentence + " Not all the rest fits: boost it when that ends." * (
            wanted_kwh - had_kwh > room_kwh
        )

    def wall(self, instant: float) -> str:
        moment = datetime.fromtimestamp(instant, self.settings.calendar.zone)
        return f"{moment:%a} {moment.day} {moment:%b %H:%M}"
