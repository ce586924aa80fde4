"""Charts for reports, with three kinds of horizontal axis: time of day, categories and numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operator_agent.web.charts.chart import VIEWBOX_SIZE, Chart, Series, round_tick_values

# The most labels, and the most characters in total, that fit along a chart's horizontal axis on a phone.
_MAX_TICKS = 7
_MAX_AXIS_CHARACTERS = 44
_TOOLTIP_POINT_COUNT = 100


@dataclass(frozen=True)
class Figure(Chart):
    x_label: str = ""


@dataclass(frozen=True)
class _NumericAxisFigure(Figure):
    """A chart whose points lie at `x_values`, which need not be evenly spaced."""

    x_values: Sequence[float] = ()

    def x(self, position: float) -> float:
        """Return the horizontal SVG coordinate of the point at index `position`, which may be fractional."""
        at = float(np.interp(position, range(len(self.x_values)), self.x_values))
        return round(VIEWBOX_SIZE * (at - self.x_values[0]) / (self.x_values[-1] - self.x_values[0] or 1), 1)

    @property
    def readout(self) -> dict[str, object]:
        """Return the data for the chart's tooltip, resampled at evenly spaced x values.

        The browser script that shows the tooltip assumes that the points are evenly spaced.
        """
        even = np.linspace(self.x_values[0], self.x_values[-1], _TOOLTIP_POINT_COUNT)
        nearest = np.abs(even[:, np.newaxis] - self.x_values).argmin(axis=1).tolist()
        values = [[each.name, [each.values[step] for step in nearest]] for each in self.series]
        return {"labels": [self.labels[step] for step in nearest], "series": values, "levels": True}


def time_of_day_figure(title: str, unit: str, slot_minutes: int, *all_series: Series) -> Figure:
    minutes = range(0, len(all_series[0].values) * slot_minutes, slot_minutes)
    labels = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
    ticks = [(slot, labels[slot]) for slot, minute in enumerate(minutes) if minute % 240 == 0]
    return Figure(title, unit, labels, list(all_series), ticks)


def bar_figure(
    title: str,
    unit: str,
    labels: Sequence[str],
    *all_series: Series,
    x_label: str = "",
    has_labels: bool = True,
) -> Figure:
    """Build a bar chart. If the labels would overlap, only every nth label is shown."""
    label_interval = math.ceil(
        len(labels) / max(_MAX_AXIS_CHARACTERS // (max(map(len, labels), default=0) + 1), 4)
    )
    ticks = [
        (step + 0.5, label) for step, label in enumerate(labels) if has_labels and step % label_interval == 0
    ]
    return Figure(title, unit, list(labels), list(all_series), ticks, gap=0.3, x_label=x_label)


def curve_figure(
    title: str, unit: str, x_label: str, x_values: Sequence[float], *all_series: Series
) -> Figure:
    """Build a chart of values at `x_values`, which must increase but need not be evenly spaced."""
    tick_values = round_tick_values(x_values[0], x_values[-1], _MAX_TICKS)
    ticks = [(float(np.interp(at, x_values, range(len(x_values)))), f"{at:,g}") for at in tick_values]
    labels = [f"{position:,.4g}" for position in x_values]
    return _NumericAxisFigure(
        title, unit, labels, list(all_series), ticks, top=0, x_label=x_label, x_values=x_values
    )
