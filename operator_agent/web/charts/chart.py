"""Compute a chart's SVG paths, in a square that the page stretches to the chart's real size."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal

Colour = Literal["green", "orange", "blue", "purple", "sun", "grey", "ink"]
# These are the ways to draw a series. "pale" means bars in a lighter shade, which readers can tell from
# ordinary "bars" without relying on hue. Both kinds of bar are stacked: positive values upwards from zero,
# and negative values downwards.
Style = Literal["area", "line", "dashed", "dots", "bars", "pale"]

# Every chart is drawn in a square SVG viewBox whose sides are this many SVG units long.
VIEWBOX_SIZE = 1000
_STACKED_STYLES = ("bars", "pale")
_MAX_GRIDLINES = 5


@dataclass(frozen=True)
class Series:
    name: str
    colour: Colour
    style: Style
    values: list[float | None]


def series(
    name: str, colour: Colour, style: Style, values: Iterable[float | None], scale: float = 1
) -> Series:
    """Build a series, multiplying its values by `scale` and rounding them to keep the page small."""
    return Series(
        name, colour, style, [None if value is None else round(value * scale, 3) for value in values]
    )


def drop_empty_series(*all_series: Series) -> list[Series]:
    """Drop series that would draw nothing: those with no values, and bars that are all zero."""
    return [
        each
        for each in all_series
        if any(value or (value is not None and each.style not in _STACKED_STYLES) for value in each.values)
    ]


@dataclass(frozen=True)
class Band:
    """Shading behind parts of a chart. Each span is a (start, end) range of x-axis steps, end excluded."""

    name: str
    colour: Colour
    spans: list[tuple[int, int]]


@dataclass(frozen=True)
class Chart:
    """A chart whose horizontal positions are counted in steps (slots, days or months) from the left edge."""

    title: str
    unit: str
    # These labels name the positions on the horizontal axis. Each series has one value for each label.
    labels: list[str]
    series: list[Series]
    ticks: Sequence[tuple[float, str]]
    # If `top` is set, the vertical axis reaches at least this value. Setting `top` also changes where values
    # are plotted. Each value is then a level at one instant (such as a battery's charge), and is plotted on
    # the boundary between two steps. Without `top`, each value applies to a whole step.
    top: float | None = None
    # This is the space between neighbouring bars, as a fraction of one step's width.
    gap: float = 0
    # This is the horizontal position of the current time, in steps, or None if the chart does not mark it.
    now: float | None = None
    bands: Sequence[Band] = ()

    @property
    def is_of_levels(self) -> bool:
        """True if each value is a level at one instant (such as a battery's charge), not a step's amount."""
        return self.top is not None

    def x(self, position: float) -> float:
        """Convert a horizontal position in steps to an SVG x coordinate."""
        return round(VIEWBOX_SIZE * position / (len(self.labels) - self.is_of_levels), 1)

    def y(self, value: float) -> float:
        """Convert a data value to an SVG y coordinate."""
        low, high = self._value_range
        return round(VIEWBOX_SIZE * (high - value) / (high - low), 1)

    @property
    def gridlines(self) -> list[tuple[float, str]]:
        """Return the value and label of each horizontal gridline."""
        values = round_tick_values(*self._value_range, _MAX_GRIDLINES)
        return [(value, _format_axis_label(value)) for value in values]

    @cached_property
    def svg_paths(self) -> list[tuple[Series, str, str]]:
        """Return each series with its SVG fill path and stroke path."""
        return [
            (each, *self._fill_and_stroke_paths(each, bases))
            for each, bases in zip(self.series, self._bar_bases, strict=True)
        ]

    @property
    def readout(self) -> dict[str, object]:
        """Return the data for the tooltip that static/readout.js shows."""
        values = [[each.name, each.values] for each in self.series]
        return {"labels": self.labels, "series": values, "levels": self.is_of_levels}

    @cached_property
    def _bar_bases(self) -> list[list[float]]:
        """Return the height at which each bar starts: the sum of the bars stacked before it."""
        stack_heights: dict[tuple[int, bool], float] = {}
        bases = []
        for each in self.series:
            bases.append([0.0] * len(each.values))
            for step, value in enumerate(each.values):
                if value and each.style in _STACKED_STYLES:
                    bases[-1][step] = stack_heights.get((step, value > 0), 0)
                    stack_heights[step, value > 0] = bases[-1][step] + value
        return bases

    @cached_property
    def _value_range(self) -> tuple[float, float]:
        ends = [0, self.top or 0] + [
            base + value
            for each, bases in zip(self.series, self._bar_bases, strict=True)
            for base, value in zip(bases, each.values, strict=True)
            if value
        ]
        low, high = min(ends), max(ends)
        margin = 0.05 * (high - low) or 1
        return low - margin * (low < 0), high + margin

    def _fill_and_stroke_paths(self, plotted: Series, bases: list[float]) -> tuple[str, str]:
        """Return the SVG fill path and stroke path of one series."""
        x, y = self.x, self.y
        known = [(step, value) for step, value in enumerate(plotted.values) if value is not None]
        if plotted.style in _STACKED_STYLES:
            bars = ((s + self.gap / 2, s + 1 - self.gap / 2, bases[s], value) for s, value in known if value)
            return "".join(f"M{x(a)} {y(base)}V{y(base + v)}H{x(b)}V{y(base)}z" for a, b, base, v in bars), ""
        if plotted.style == "dots":
            return "", "".join(
                f"M{x(s + 0.5 * (not self.is_of_levels))} {y(value)}h.01" for s, value in known
            )
        fill = stroke = ""
        for run in _split_at_gaps(known):
            if self.is_of_levels:
                line = "".join(f"L{x(step)} {y(value)}" for step, value in run)
            else:
                line = "".join(f"V{y(value)}H{x(step + 1)}" for step, value in run)
            start = x(run[0][0])
            stroke += f"M{start} {y(run[0][1])}{line}"
            fill += f"M{start} {y(0)}{line}V{y(0)}z" * (plotted.style == "area")
        return fill, stroke


def round_tick_values(low: float, high: float, max_steps: int) -> list[float]:
    """Return the values of an axis's ticks, which are spaced by 1, 2 or 5 times a power of ten."""
    min_step = (high - low) / max_steps or 1
    power_of_ten = 10.0 ** math.floor(math.log10(min_step))
    step = next(power_of_ten * factor for factor in (1, 2, 5, 10) if power_of_ten * factor >= min_step)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _split_at_gaps(known: list[tuple[int, float]]) -> Iterator[list[tuple[int, float]]]:
    """Split (step, value) points into runs of consecutive steps, so that missing values leave gaps."""
    for _, run in groupby(enumerate(known), lambda pair: pair[1][0] - pair[0]):
        yield [point for _, point in run]


def _format_axis_label(value: float) -> str:
    """Format an axis label, with "k" for thousands and "M" for millions."""
    scale, suffix = next(
        (s, name) for s, name in ((1e6, "M"), (1e3, "k"), (1, "")) if abs(value) >= s or s == 1
    )
    return f"{round(value / scale, 6):zg}{suffix}".replace("-", "−")
