"""Builds weighted scenarios of today's load, and the probabilities of switching between them.

Each recent day is one scenario, shifted towards today's plan. Synthetic extreme days are added with small
weights. In each slot, a scenario's state is a moving average of its deviation from the mean day. A kernel on
the distance between states gives both the transition probabilities and the probability of each scenario given
today's measured load (the method of analogues).

The first axis of a load array has two entries: the members' net load, and the feeder's load without the
battery. The constants were tuned on homes 41 to 53 of the Ausgrid data set, with different prices from those
used in the evaluation. The most extreme synthetic days were added to cover a heat wave. See
docs/performance.md.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import compress

import numpy as np

from common.days import TradingDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.plan import BasePlan

PAST_DAYS = 28
# Indexes into a load array: the members' net load, and the feeder's load without the battery.
MEMBERS, BASELINE = 0, 1

# A past day's weight as a scenario halves for every this many days of its age.
_HALF_LIFE_DAYS = 8
# A past day's weight is multiplied by this if it was a weekday and today is at the weekend, or the reverse.
_OTHER_DAY_TYPE_WEIGHT = 0.5
# A past day is used only if at least this share of its slots was metered.
_MIN_METERED_SHARE = 0.75
# Each value makes one synthetic scenario, whose load is this many standard deviations from the mean day.
# These scenarios represent a heat wave or cold snap that the last few weeks do not contain.
_EXTREME_DEVIATIONS = np.array([-2, 2, 3.5, 5.5, 8, 11, 15, 20])
_EXTREME_WEIGHTS = 0.1 * (2 / _EXTREME_DEVIATIONS) ** 4
# The extreme days' relative size by hour of the day, which is greatest in the evening.
_EXTREME_HOURS, _EXTREME_SHAPE = (0, 7, 17, 21, 24), (0.3, 0.3, 1.3, 1.3, 0.6)
# The standard deviation assumed while there is little history, as a share of the mean load.
_PRIOR_SPREAD_SHARE = 0.25
# Scenarios are compared by a moving average of their deviation from the mean day, called their state. This is
# the time constant of that average.
_AVERAGING_HOURS = 0.67
# The width of the kernel that turns the distance between two scenarios' states into a probability.
_KERNEL_WIDTH = 0.44
# Deviations from the mean day of more than this many standard deviations are compressed with arcsinh before
# scenarios are compared. As a result, all extreme days count as similar to each other.
_COMPRESSION_SCALE = 1.5


@dataclass(frozen=True)
class LoadDay:
    """One day's metered load (NaN where it is missing), and its plan if it had one."""

    day: TradingDay
    metered_kwh: Vector
    plan: BasePlan | None = None
    # Each home's metered net load per slot, keyed by the home's name.
    homes_kwh: Mapping[str, Vector] = field(default_factory=dict)

    def home_loads_aligned_to(self, day: TradingDay, homes: Sequence[str]) -> Vector:
        """Return the homes' metered loads on this day, rearranged to fit the slots of another `day`.

        Slots are matched by local time of day, which allows for clock changes. Missing readings are NaN.
        """
        loads = np.full((len(homes), 86_400 // self.day.slot_seconds), np.nan)
        unread = np.full(self.day.slot_count, np.nan)
        loads[:, self.day.wall_clock_slots()] = [self.homes_kwh.get(home, unread) for home in homes]
        return loads[:, day.wall_clock_slots()]

    @cached_property
    def loads_by_time_of_day(self) -> Vector:
        """The metered and the planned loads by local time of day, minus the plan's shifts of appliances."""
        planned = _planned_kwh(self.plan) if self.plan else np.nan * self.metered_kwh
        loads = np.full((2, 2, 86_400 // self.day.slot_seconds), np.nan)
        moved = self.plan.moved_kwh if self.plan else 0
        loads[..., self.day.wall_clock_slots()] = np.array([self.metered_kwh, planned]) - moved
        return loads


class LoadScenarios:
    """The scenarios for `day`, made from the earlier days in `past`.

    `loads_kwh` is indexed [members or baseline, scenario, slot].
    """

    def __init__(self, day: TradingDay, plan: BasePlan, past: Sequence[LoadDay]) -> None:
        self.day = day
        # The first scenarios are made from `past_days`, in the same order.
        loads, weights, self.past_days = _historical_scenarios(day, plan, past)
        self.mean_kwh: Vector = weights @ loads
        deviations = loads - self.mean_kwh[:, np.newaxis]
        prior_spread = _PRIOR_SPREAD_SHARE * np.abs(self.mean_kwh).mean(axis=1) / len(weights) + 1e-6
        spread = np.hypot(np.sqrt(weights @ deviations**2).mean(axis=1), prior_spread)
        shape = np.interp(np.array(day.wall_minutes()) / 60, _EXTREME_HOURS, _EXTREME_SHAPE)
        extremes = np.multiply.outer(spread, np.outer(_EXTREME_DEVIATIONS, shape))
        deviations = np.concatenate([deviations, extremes], axis=1)
        self.loads_kwh: Vector = self.mean_kwh[:, np.newaxis] + deviations
        self.historical_weights = weights
        self.weights: Vector = np.append(weights, _EXTREME_WEIGHTS) / (1 + _EXTREME_WEIGHTS.sum())

        # A scenario's state is its deviation from the mean day over about the last hour, in standard
        # deviations.
        self._scales: Vector = 0.5 / spread
        averaging = _moving_average_matrix(day.slot_count, day.slot_seconds)
        states = averaging @ np.tensordot(self._scales, deviations, 1).T
        state_spread = np.hypot(
            np.sqrt(states[:, : len(weights)] ** 2 @ weights), self._scales @ prior_spread
        )
        self._moving_average_matrix = averaging / (state_spread[:, np.newaxis] * _COMPRESSION_SCALE)
        self._states = np.arcsinh(states / (state_spread[:, np.newaxis] * _COMPRESSION_SCALE))

    def transitions(self) -> Vector:
        """Return the probability of switching scenario after each slot, indexed [slot, from, to]."""
        probabilities = self._kernel_weights(self._states[:, :, np.newaxis] - self._states[:, np.newaxis])
        probabilities /= probabilities.sum(axis=-1, keepdims=True)
        return probabilities

    def deviation(self, slot: int, load_kwh: Vector) -> float:
        """Return how far the load is from the mean day's in this slot, in standard deviations."""
        return float(self._scales @ (load_kwh - self.mean_kwh[:, slot]))

    def probabilities(self, slot: int, deviations: Vector) -> Vector:
        """Return each scenario's probability, given today's deviations up to and including `slot`."""
        probabilities = self._kernel_weights(
            self._states[slot] - np.arcsinh(self._moving_average_matrix[slot] @ deviations)
        )
        probabilities /= probabilities.sum()
        return probabilities

    def _kernel_weights(self, distances: Vector) -> Vector:
        """Weight the scenarios by a Student's t kernel of their distances. Overwrites `distances`.

        The kernel's heavy tail leaves some probability that a mild afternoon becomes an extreme evening.
        """
        distances *= distances
        distances += _KERNEL_WIDTH**2
        distances *= distances
        distances *= distances
        return self.weights / distances


def _historical_scenarios(
    day: TradingDay, plan: BasePlan, past: Sequence[LoadDay]
) -> tuple[Vector, Vector, list[LoadDay]]:
    """Return the usable past days' loads and weights, and those days.

    Each past day's load is adjusted by the difference between today's planned load and that day's planned
    load. The adjustment is scaled by a factor from 0 to 1, which measures how well past plans predicted the
    metered load.
    """
    past = [each for each in past if 0 < (day.date - each.day.date).days <= PAST_DAYS]
    planned = _planned_kwh(plan) - plan.moved_kwh
    shape = len(past), 2, 2, 86_400 // day.slot_seconds
    metered, expected = (
        np.array([each.loads_by_time_of_day for each in past]).reshape(shape).transpose(1, 2, 0, 3)
    )
    metered, expected = metered[..., day.wall_clock_slots()], expected[..., day.wall_clock_slots()]
    # If only the members' load or only the feeder's load was metered, derive the missing one. The two differ
    # by the non-members' load, which is taken from the plan.
    others = np.array([-1, 1]).reshape(2, 1, 1) * (planned[BASELINE] - planned[MEMBERS])
    metered = np.where(np.isnan(metered), metered[::-1] + others, metered)
    is_usable = np.isfinite(metered[MEMBERS]).mean(axis=1) >= _MIN_METERED_SHARE
    if not is_usable.any():
        return _planned_kwh(plan)[:, np.newaxis], np.ones(1), []
    weights = np.array([_past_day_weight(day, each.day) for each in past])[is_usable]
    weights /= weights.sum()
    gaps = np.isnan(metered)
    metered, expected = (
        np.where(gaps, planned[:, np.newaxis], kwh)[:, is_usable] for kwh in (metered, expected)
    )

    mean = (weights @ metered)[:, np.newaxis]
    predicted, today = np.nan_to_num(expected - mean), planned[:, np.newaxis] - mean
    # Measure how well plans predict the load (`trust`, from 0 to 1). It is the slope of a regression of the
    # metered load on the planned load, both taken as deviations from the mean day. As a prior, today is
    # counted as one extra day on which the plan was exactly right.
    prior = (today**2).sum() / (len(weights) + 1) + 1e-12
    covariance, variance = (
        weights @ (predicted * each).sum(axis=(0, 2)) for each in (metered - mean, predicted)
    )
    trust = min(max((covariance + prior) / (variance + prior), 0), 1)
    return metered + trust * (today - predicted) + plan.moved_kwh, weights, list(compress(past, is_usable))


def _past_day_weight(today: TradingDay, earlier: TradingDay) -> float:
    """Return an earlier day's weight: higher if it is recent, and if both are weekdays or weekend days."""
    is_alike = (today.date.weekday() < 5) == (earlier.date.weekday() < 5)
    age_weight: float = 0.5 ** ((today.date - earlier.date).days / _HALF_LIFE_DAYS)
    return age_weight * (1 if is_alike else _OTHER_DAY_TYPE_WEIGHT)


def _planned_kwh(plan: BasePlan) -> Vector:
    return np.array([plan.members_kwh, plan.baseline_load_kwh])


@cache
def _moving_average_matrix(slot_count: int, slot_seconds: int) -> Vector:
    """Return the matrix whose row t takes an exponentially weighted mean of the slots up to t."""
    ages = np.subtract.outer(np.arange(slot_count), np.arange(slot_count))
    weights = np.tril(np.exp(-np.abs(ages) * slot_seconds / 3600 / _AVERAGING_HOURS))
    means: Vector = weights / weights.sum(axis=1, keepdims=True)
    return means
