"""A load's window: the period on a given day in which it may run, trimmed to whole slots."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from common.days import ONE_DAY, Calendar, dates_between
from household_agent.loads.placing import EPSILON_KWH, Need
from household_agent.loads.settings import Load

# The first and last day of the year in which a load's windows are checked for length. The year is far in the
# future, so that its daylight-saving changes follow each time zone's current rule.
_REFERENCE_YEAR = date(2037, 1, 1), date(2037, 12, 31)


@dataclass(frozen=True)
class Window:
    """The period, from `start` to `end` in Unix time, in which a load may run to get one day's energy."""

    load: Load
    day: date  # the day on which the window opens
    start: int
    end: int
    slot_seconds: int

    @classmethod
    def on(cls, day: date, load: Load, calendar: Calendar) -> "Window":
        """Return the load's window that opens on `day`."""
        start = calendar.slot_start(calendar.instant(day, load.opens) + calendar.slot_seconds - 1)
        closes = calendar.instant(day + ONE_DAY * (load.closes <= load.opens), load.closes)
        # When the clocks go forward, the closing time may fall in the skipped hour and be moved later. It
        # could then be after the next day's opening time, so end the window no later than that opening.
        end = calendar.slot_start(min(closes, calendar.instant(day + ONE_DAY, load.opens)))
        return cls(load, day, start, max(end, start), calendar.slot_seconds)

    @property
    def slot_starts(self) -> range:
        return range(self.start, self.end, self.slot_seconds)

    @property
    def most_kwh(self) -> float:
        """The most energy that the load can take in this window, by running at full power throughout."""
        return self.load.power_kw * (self.end - self.start) / 3600

    def need(self, energy_kwh: float, starts: Sequence[int]) -> Need:
        """Return a `Need` for `energy_kwh` in the slots whose start times are `starts`.

        If the load cannot take that much energy in those slots, the energy is reduced to what it can take.
        """
        load, hours = self.load, self.slot_seconds / 3600
        max_kwh = [load.power_kw * hours * (self.start <= start < self.end) for start in starts]
        least_slots = max(math.ceil(load.min_run_minutes * 60 / self.slot_seconds), 1)
        return Need(min(energy_kwh, sum(max_kwh)), max_kwh, load.lowest_power_kw * hours, least_slots)


def windows_between(start: float, end: float, loads: Iterable[Load], calendar: Calendar) -> list[Window]:
    """Return the loads' windows that overlap the period from `start` to `end`."""
    days = dates_between(calendar.day_at(start).date - ONE_DAY, calendar.day_at(end).date)
    windows = (Window.on(day, load, calendar) for load in loads for day in days if load.opens_on(day))
    return [window for window in windows if window.start < end and window.end > start]


def check_load_is_feasible(load: Load, calendar: Calendar, rating_kw: float) -> None:
    """Raise ValueError unless the load fits the connection and can get its energy in every window."""
    if load.power_kw > rating_kw:
        raise ValueError(
            f"the load {load.name} draws {load.power_kw:g} kW, but rating_kw is {rating_kw:g}. Mend one."
        )
    windows = (
        Window.on(day, load, calendar) for day in dates_between(*_REFERENCE_YEAR) if load.opens_on(day)
    )
    lengths = sorted((window.end - window.start) / 3600 for window in windows)
    hours = lengths[0]
    window = f"{load.opens:%H:%M} to {load.closes:%H:%M} is {hours:g} h in whole slots"
    window += " when the clocks change" * (hours < lengths[len(lengths) // 2])
    if load.energy_kwh > load.power_kw * hours + EPSILON_KWH:
        raise ValueError(
            f"the load {load.name} cannot get {load.energy_kwh:g} kWh: {window}, which at "
            f"{load.power_kw:g} kW gives {load.power_kw * hours:g} kWh. Widen the window, or ask for less."
        )
    if load.min_run_minutes > hours * 60:
        raise ValueError(
            f"the load {load.name} cannot run for {load.min_run_minutes:g} minutes: {window}. "
            "Widen the window, or shorten min_run_minutes."
        )
