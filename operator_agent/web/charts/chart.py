"""A chart, and where its marks fall in a square that the page then stretches."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal

Colour = Literal["green", "orange", "blue", "purple", "sun", "grey", "ink"]
# Bars stack, each sign on its own side of zero. Pale ones keep two series from differing by hue alone.
Style = Literal["area", "line", "dashed", "dots", "bars", "pale"]

SIDE = 1000
_STACKED = ("bars", "pale")
_MOST_GRID_LINES = 5


@dataclass(frozen=True)
class Series:
    name: str
    colour: Colour
    style: Style
    values: list[float | None]


def series(
    name: str, colour: Colour, style: Style, values: Iterable[float | None], scale: float = 1
) -> Series:
    return Series(
        name, colour, style, [None if value is None else round(value * scale, 3) for value in values]
    )


def shown(*all_series: Series) -> list[Series]:
    """Without those that have nothing to show."""
    return [
        each
        for each in all_series
        if any(value or (value is not None and each.style not in _STACKED) for value in each.values)
    ]


@dataclass(frozen=True)
class Band:
    """Shading behind some stretches, each given as its first step and the first after it."""

    name: str
    colour: Colour
    spans: list[tuple[int, int]]


@dataclass(frozen=True)
class Chart:
    """Places along it are counted in steps, from 0 at its left edge."""

    title: str
    unit: str
    labels: list[str]  # one for each value
    series: list[Series]
    ticks: Sequence[tuple[float, str]]
    top: float | None = (
        None  # with it, the values are levels at the steps' edges, and not amounts within them
    )
    gap: float = 0  # between bars, as a share of a step
    now: float | None = None
    bands: Sequence[Band] = ()

    @property
    def is_of_levels(self) -> bool:
        return self.top is not None

    def x(self, place: float) -> float:
        return round(SIDE * place / (len(self.labels) - self.is_of_levels), 1)

    def y(self, value: float) -> float:
        low, high = self._range
        return round(SIDE * (high - value) / (high - low), 1)

    @property
    def grid(self) -> list[tuple[float, str]]:
        """Round values, with their labels."""
        low, high = self._range
        least = (high - low) / _MOST_GRID_LINES
        unit = 10.0 ** math.floor(math.log10(least))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
        return [
            (n * step, _short(n * step)) for n in range(math.ceil(low / step), math.floor(high / step) + 1)
        ]

    @cached_property
    def marks(self) -> list[tuple[Series, str, str]]:
        """Each series, with the paths of what is filled and of what is stroked."""
        return [
            (each, *self._paths(each, bases)) for each, bases in zip(self.series, self._bases, strict=True)
        ]

    @property
    def readout(self) -> dict[str, object]:
        """For static/readout.js."""
        values = [[each.name, each.values] for each in self.series]
        return {"labels": self.labels, "series": values, "levels": self.is_of_levels}

    @cached_property
    def _bases(self) -> list[list[float]]:
        """What each value stands on."""
        piles: dict[tuple[int, bool], float] = {}
        bases = []
        for each in self.series:
            bases.append([0.0] * len(each.values))
            for step, value in enumerate(each.values):
                if value and each.style in _STACKED:
                    bases[-1][step] = piles.get((step, value > 0), 0)
                    piles[step, value > 0] = bases[-1][step] + value
        return bases

    @cached_property
    def _range(self) -> tuple[float, float]:
        ends = [0, self.top or 0] + [
            base + value
            for each, bases in zip(self.series, self._bases, strict=True)
            for base, value in zip(bases, each.values, strict=True)
            if value
        ]
        low, high = min(ends), max(ends)
        margin = 0.05 * (high - low) or 1
        return low - margin * (low < 0), high + margin

    def _paths(self, own: Series, bases: list[float]) -> tuple[str, str]:
        x, y = self.x, self.y
        known = [(step, value) for step, value in enumerate(own.values) if value is not None]
        if own.style in _STACKED:
            bars = ((s + self.gap / 2, s + 1 - self.gap / 2, bases[s], value) for s, value in known if value)
            return "".join(f"M{x(a)} {y(base)}V{y(base + v)}H{x(b)}V{y(base)}z" for a, b, base, v in bars), ""
        if own.style == "dots":
            return "", "".join(
                f"M{x(s + 0.5 * (not self.is_of_levels))} {y(value)}h.01" for s, value in known
            )
        fill = stroke = ""
        for run in _unbroken(known):
            if self.is_of_levels:
                line = "".join(f"L{x(step)} {y(value)}" for step, value in run)
            else:
                line = "".join(f"V{y(value)}H{x(step + 1)}" for step, value in run)
            start = x(run[0][0])
            stroke += f"M{start} {y(run[0][1])}{line}"
            fill += f"M{start} {y(0)}{line}V{y(0)}z" * (own.style == "area")
        return fill, stroke


def _unbroken(known: list[tuple[int, float]]) -> Iterator[list[tuple[int, float]]]:
    for _, run in groupby(enumerate(known), lambda pair: pair[1][0] - pair[0]):
        yield [point for _, point in run]


def _short(value: float) -> str:
    scale, suffix = next(
        (s, name) for s, name in ((1e6, "M"), (1e3, "k"), (1, "")) if abs(value) >= s or s == 1
    )
    return f"{round(value / scale, 6):zg}{suffix}".replace("-", "−")
