"""The dashboard's kind of chart, with the three kinds of horizontal axis that reports need."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operator_agent.web.charts.chart import SIDE, Chart, Series

# So many fit side by side on a phone.
_MOST_TICKS = 7
_MOST_LETTERS = 44
_READOUT_STEPS = 100


@dataclass(frozen=True)
class Figure(Chart):
    across: str = ""  # what the horizontal axis counts


@dataclass(frozen=True)
class _Curve(Figure):
    places: Sequence[float] = ()

    def x(self, place: float) -> float:
        at = float(np.interp(place, range(len(self.places)), self.places))
        return round(SIDE * (at - self.places[0]) / (self.places[-1] - self.places[0] or 1), 1)

    @property
    def readout(self) -> dict[str, object]:
        """The script takes steps to be even, so each is given its nearest point."""
        even = np.linspace(self.places[0], self.places[-1], _READOUT_STEPS)
        nearest = np.abs(even[:, np.newaxis] - self.places).argmin(axis=1).tolist()
        values = [[each.name, [each.values[step] for step in nearest]] for each in self.series]
        return {"labels": [self.labels[step] for step in nearest], "series": values, "levels": True}


def through_the_day(title: str, unit: str, slot_minutes: int, *all_series: Series) -> Figure:
    minutes = range(0, len(all_series[0].values) * slot_minutes, slot_minutes)
    labels = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
    ticks = [(slot, labels[slot]) for slot, minute in enumerate(minutes) if minute % 240 == 0]
    return Figure(title, unit, labels, list(all_series), ticks)


def bars(
    title: str, unit: str, labels: Sequence[str], *all_series: Series, across: str = "", is_named: bool = True
) -> Figure:
    """Where the labels would run together, only every so many stands under its bar."""
    every = math.ceil(len(labels) / max(_MOST_LETTERS // (max(map(len, labels), default=0) + 1), 4))
    ticks = [(step + 0.5, label) for step, label in enumerate(labels) if is_named and step % every == 0]
    return Figure(title, unit, list(labels), list(all_series), ticks, gap=0.3, across=across)


def curve(title: str, unit: str, across: str, places: Sequence[float], *all_series: Series) -> Figure:
    """Values at `places`, which rise, and need not be evenly spaced."""
    low, high = places[0], places[-1]
    least = (high - low) / _MOST_TICKS or 1
    size = 10.0 ** math.floor(math.log10(least))
    step = next(size * factor for factor in (1, 2, 5, 10) if size * factor >= least)
    rounds = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    ticks = [(float(np.interp(at, places, range(len(places)))), f"{at:,g}") for at in rounds]
    labels = [f"{place:,.4g}" for place in places]
    return _Curve(title, unit, labels, list(all_series), ticks, top=0, across=across, places=places)
