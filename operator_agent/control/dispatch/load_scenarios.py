"""What the load may do today: recent days, and a few extreme ones, each weighted by how like today it is.

A load is an array whose first axis holds the members' net load, and the whole feeder's without the battery.
The constants were chosen on other homes and prices than those scored: see docs/performance.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from common.days import TradingDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.plan import BasePlan

PAST_DAYS = 28
MEMBERS, BASELINE = 0, 1

_HALF_LIFE_DAYS = 8
_UNLIKE_DAY_WEIGHT = 0.5  # of a weekday for a weekend, and the other way round
_LEAST_SHARE_SEEN = 0.75
# A heat wave or a cold snap lies beyond the last weeks. These stand in for one, in standard deviations.
_EXTREMES = np.array([-2, 2, 3.5, 5.5, 8, 11, 15, 20])
_EXTREME_WEIGHTS = 0.1 * (2 / _EXTREMES) ** 4
_EXTREME_HOURS, _EXTREME_SHAPE = (0, 7, 17, 21, 24), (0.3, 0.3, 1.3, 1.3, 0.6)
_FIRST_SPREAD = 0.25  # of the mean load, until there are days to measure it on
_MEMORY_HOURS = 0.67
_LIKENESS = 0.44  # the width of the kernel
_CROWDING = 1.5  # beyond so many standard deviations, days count as nearer to each other than they are


@dataclass(frozen=True)
class LoadDay:
    """A day as it was metered, NaN where it was not, and the plan that was made for it, if any."""

    day: TradingDay
    metered_kwh: Vector
    plan: BasePlan | None = None

    @cached_property
    def by_clock(self) -> Vector:
        """What was metered and what was expected, less the moved loads, over an ordinary day of 24 hours."""
        planned = _planned_kwh(self.plan) if self.plan else np.nan * self.metered_kwh
        ordinary = np.full((2, 2, 86_400 // self.day.slot_seconds), np.nan)
        moved = self.plan.moved_kwh if self.plan else 0
        ordinary[..., _places(self.day)] = np.array([self.metered_kwh, planned]) - moved
        return ordinary


class LoadScenarios:
    """`loads_kwh` is [2, possible day, slot]. Of `past`, only the days before `day` are read."""

    def __init__(self, day: TradingDay, plan: BasePlan, past: Sequence[LoadDay]) -> None:
        ordinary, weights = _ordinary_days(day, plan, past)
        self.mean_kwh: Vector = weights @ ordinary
        departures = ordinary - self.mean_kwh[:, np.newaxis]
        guess = _FIRST_SPREAD * np.abs(self.mean_kwh).mean(axis=1) / len(weights) + 1e-6
        spread = np.hypot(np.sqrt(weights @ departures**2).mean(axis=1), guess)
        shape = np.interp(np.array(day.wall_minutes()) / 60, _EXTREME_HOURS, _EXTREME_SHAPE)
        extremes = np.multiply.outer(spread, np.outer(_EXTREMES, shape))
        departures = np.concatenate([departures, extremes], axis=1)
        self.loads_kwh: Vector = self.mean_kwh[:, np.newaxis] + departures
        self.ordinary_weights = weights
        self.weights: Vector = np.append(weights, _EXTREME_WEIGHTS) / (1 + _EXTREME_WEIGHTS.sum())

        # A day's state is how far its last hour lay from the mean day, in standard deviations.
        self._scales: Vector = 0.5 / spread
        memory = _memory(day.slot_count, day.slot_seconds)
        states = memory @ np.tensordot(self._scales, departures, 1).T
        usual = np.hypot(np.sqrt(states[:, : len(weights)] ** 2 @ weights), self._scales @ guess)
        self._memory = memory / (usual[:, np.newaxis] * _CROWDING)
        self._states = np.arcsinh(states / (usual[:, np.newaxis] * _CROWDING))

    def transitions(self) -> Vector:
        """[slot, day, day]: after a slot of one day, the chance that each is the one to go on."""
        chances = self._likeness(self._states[:, :, np.newaxis] - self._states[:, np.newaxis])
        chances /= chances.sum(axis=-1, keepdims=True)
        return chances

    def departure(self, slot: int, load_kwh: Vector) -> float:
        return float(self._scales @ (load_kwh - self.mean_kwh[:, slot]))

    def chances(self, slot: int, departures: Vector) -> Vector:
        """Of each possible day, given today's `departure` in each slot. Later slots count for nothing."""
        chances = self._likeness(self._states[slot] - np.arcsinh(self._memory[slot] @ departures))
        chances /= chances.sum()
        return chances

    def _likeness(self, gaps: Vector) -> Vector:
        """Student's kernel: with its long tail, a mild afternoon can still turn into an extreme evening."""
        gaps *= gaps
        gaps += _LIKENESS**2
        gaps *= gaps
        gaps *= gaps
        return self.weights / gaps


def _ordinary_days(day: TradingDay, plan: BasePlan, past: Sequence[LoadDay]) -> tuple[Vector, Vector]:
    """The past days, moved towards today's plan as far as plans have proved right. And their weights."""
    past = [each for each in past if 0 < (day.date - each.day.date).days <= PAST_DAYS]
    planned = _planned_kwh(plan) - plan.moved_kwh
    shape = len(past), 2, 2, 86_400 // day.slot_seconds
    metered, expected = np.array([each.by_clock for each in past]).reshape(shape).transpose(1, 2, 0, 3)
    metered, expected = metered[..., _places(day)], expected[..., _places(day)]
    # Where only one of the two loads was metered, the other homes are taken to be as planned.
    others = np.array([-1, 1]).reshape(2, 1, 1) * (planned[BASELINE] - planned[MEMBERS])
    metered = np.where(np.isnan(metered), metered[::-1] + others, metered)
    is_usable = np.isfinite(metered[MEMBERS]).mean(axis=1) >= _LEAST_SHARE_SEEN
    if not is_usable.any():
        return _planned_kwh(plan)[:, np.newaxis], np.ones(1)
    weights = np.array([_weight(day, each.day) for each in past])[is_usable]
    weights /= weights.sum()
    gaps = np.isnan(metered)
    metered, expected = (
        np.where(gaps, planned[:, np.newaxis], kwh)[:, is_usable] for kwh in (metered, expected)
    )

    mean = (weights @ metered)[:, np.newaxis]
    claimed, today = np.nan_to_num(expected - mean), planned[:, np.newaxis] - mean
    # A regression, in which today counts as one day more, and as right.
    prior = (today**2).sum() / (len(weights) + 1) + 1e-12
    borne_out, size = (weights @ (claimed * each).sum(axis=(0, 2)) for each in (metered - mean, claimed))
    trust = min(max((borne_out + prior) / (size + prior), 0), 1)
    return metered + trust * (today - claimed) + plan.moved_kwh, weights


def _weight(today: TradingDay, earlier: TradingDay) -> float:
    is_alike = (today.date.weekday() < 5) == (earlier.date.weekday() < 5)
    fading: float = 0.5 ** ((today.date - earlier.date).days / _HALF_LIFE_DAYS)
    return fading * (1 if is_alike else _UNLIKE_DAY_WEIGHT)


def _planned_kwh(plan: BasePlan) -> Vector:
    return np.array([plan.members_kwh, plan.baseline_load_kwh])


def _places(day: TradingDay) -> Sequence[int]:
    return [minute * 60 // day.slot_seconds for minute in day.wall_minutes()]


@cache
def _memory(slot_count: int, slot_seconds: int) -> Vector:
    """Row t is a fading mean of the slots up to t."""
    ages = np.subtract.outer(np.arange(slot_count), np.arange(slot_count))
    weights = np.tril(np.exp(-np.abs(ages) * slot_seconds / 3600 / _MEMORY_HOURS))
    means: Vector = weights / weights.sum(axis=1, keepdims=True)
    return means
