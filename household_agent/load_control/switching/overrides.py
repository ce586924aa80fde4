"""The householder's overrides for a load: boost it, skip a window, or change the energy that it needs.

Overrides are stored in the records, which the command line and the daemon share.
"""

import math
from datetime import date, datetime

from common.days import ONE_DAY, dates_between
from common.errors import InputError
from household_agent.loads.settings import Load
from household_agent.loads.windows import Window, windows_between
from household_agent.records.loads import LoadRepository
from household_agent.settings import HomeSettings

MAX_BOOST_MINUTES = 1440
_MAX_DAYS_AHEAD = 366
# How far ahead to look for a load's next window. Every load has a window at least once a week.
_WINDOW_SEARCH_SECONDS = 8 * 86_400


def enabled_load(settings: HomeSettings, name: str) -> Load:
    load = next((load for load in settings.loads if load.name == name), None)
    if load is None:
        known = ", ".join(load.name for load in settings.loads) or "none. See docs/loads.md"
        raise InputError(f"No load is called {name[:60]!r}. This home has {known}.")
    if not load.enabled:
        raise InputError(f"{name} is not switched by the gateway. Set enabled = true, and restart it.")
    return load


class Overrides:
    """Reads and sets the householder's manual changes for one load: boosts and the energy per window."""

    def __init__(self, load: Load, settings: HomeSettings, repository: LoadRepository) -> None:
        self.load, self.settings, self.repository = load, settings, repository
        self._window: Window | None = None
        self._found_at = 0.0

    def window(self, now: float) -> Window:
        """Return the window that is open now, or else the next one."""
        if self._window is None or not self._found_at <= now < self._window.end:
            ahead = windows_between(now, now + _WINDOW_SEARCH_SECONDS, [self.load], self.settings.calendar)
            self._window, self._found_at = ahead[0], now
        return self._window

    def windows(self, now: float, first: date | None, last: date | None) -> list[Window]:
        """Return the windows that open from `first` to `last` and have not closed yet.

        With no dates, return the current or the next window.
        """
        calendar = self.settings.calendar
        first = first or self.window(now).day
        last, today = last or first, calendar.day_at(now).date
        if last > today + ONE_DAY * _MAX_DAYS_AHEAD:
            raise InputError(f"{last} is over a year away. Check it.")
        days = filter(self.load.opens_on, dates_between(max(first, today - ONE_DAY), last))
        windows = [window for day in days if (window := Window.on(day, self.load, calendar)).end > now]
        if not windows:
            span = f"on {last}" if first >= last else f"from {first} to {last}"
            raise InputError(f"{self.load.name} has no window {span} that is still to close. Check the day.")
        return windows

    def set_need(self, windows: list[Window], energy_kwh: float | None, now: float) -> None:
        """Set the energy that the load needs in each of `windows`.

        If `energy_kwh` is None, the configured energy is restored. If it is zero, the load skips those
        windows. In that case, if the first window is already open, any boost (a manual run at full power) is
        cancelled too.
        """
        most_kwh = min(window.most_kwh for window in windows)
        if energy_kwh is not None and not 0 <= energy_kwh <= most_kwh + 1e-9:
            raise InputError(
                f"{self.load.name} can get from 0 to {most_kwh:g} kWh in its window, not {energy_kwh:g}."
            )
        self.repository.set_energy_overrides(windows, energy_kwh)
        if energy_kwh == 0 and windows[0].start <= now and self.boost_end_time(now):
            self.boost(now, 0)

    def boost(self, now: float, minutes: float | None = None) -> None:
        """Run the load at full power for `minutes`, starting now.

        By default, it runs long enough to get its configured energy. Passing 0 minutes cancels the boost.
        """
        if minutes is None:
            minutes = min(math.ceil(self.load.energy_kwh / self.load.power_kw * 60), MAX_BOOST_MINUTES)
        if not 0 <= minutes <= MAX_BOOST_MINUTES:
            raise InputError(f"A boost lasts from 0 to {MAX_BOOST_MINUTES:,} minutes, not {minutes:g}.")
        self.repository.set_boost(self.load.name, now + minutes * 60 if minutes else None)

    def boost_end_time(self, now: float) -> float | None:
        """Return when the current boost (a run at full power) ends, or None if there is no boost.

        A stored end time more than `MAX_BOOST_MINUTES` from now means that the clock has been set back. Such
        an end time is ignored.
        """
        ends = self.repository.boost_end_time(self.load.name)
        return ends if ends and 0 < ends - now <= MAX_BOOST_MINUTES * 60 else None

    def describe_progress(self, window: Window, now: float) -> str:
        """Describe how much energy the load has had in `window`.

        The figure may be up to one slot out of date.
        """
        name, wanted_kwh = self.load.name, self.repository.wanted_kwh(window)
        span = f"from {self.format_local_time(window.start)} to {self.format_local_time(window.end)}"
        received_kwh = sum(self.repository.used_kwh_by_slot(name, window.start, window.end).values())
        if not wanted_kwh:
            return f"{name} skips its window {span}."
        if window.start > now:
            return f"{name} is to get {wanted_kwh:.1f} kWh {span}."
        if window.end <= now:
            return f"{name} got {received_kwh:.1f} of {wanted_kwh:.1f} kWh {span}."
        sentence = f"{name} has had {received_kwh:.1f} of {wanted_kwh:.1f} kWh {span}."
        room_kwh = self.load.power_kw * (window.end - now + window.slot_seconds) / 3600
        return sentence + " Not all the rest fits: boost it when that ends." * (
            wanted_kwh - received_kwh > room_kwh
        )

    def format_local_time(self, instant: float) -> str:
        moment = datetime.fromtimestamp(instant, self.settings.calendar.zone)
        return f"{moment:%a} {moment.day} {moment:%b %H:%M}"
