"""Chooses a convex piece for each slot by dynamic programming on a grid of battery levels.

A backward pass computes the cost-to-go: the least cost of the rest of the day from each level on the grid. A
forward pass then gives each slot the gain that minimises its own cost plus the cost-to-go. The costs need not
be convex. Only the choice of pieces is kept, and the flows are solved exactly afterwards. So the grid's only
possible error is to pick the worse of two choices that cost nearly the same.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.pieces import Piece
from operator_agent.market.optimiser.storage import EXACT_KWH, Interval, StorageModel

# These limit the size of the grid of battery levels. Limiting the size rather than the run time means that
# the same inputs always give the same plan. The values were chosen by judgement, to balance time against
# accuracy. The tests check that the result is within 0.1% of the optimum.
_MAX_TRANSITIONS_PER_SLOT = 300_000
_MAX_LEVELS = 2000


@dataclass(frozen=True)
class _CostToGo:
    """The least cost of the rest of the day, from each of these levels at a slot's end."""

    levels_kwh: Vector
    cents: Vector


def choose_pieces(
    slots: Sequence[Sequence[Piece]], storage: StorageModel, levels_kwh: Sequence[Interval]
) -> list[Piece]:
    """Return a piece for each slot. `levels_kwh` must hold only levels from which the day can be finished."""
    step = _grid_spacing_kwh(slots, levels_kwh)
    tables = [_SlotCostTable(pieces, step) for pieces in slots]
    costs_to_go = [_CostToGo(np.array(levels_kwh[-1]), np.zeros(2))]
    for table, (low, high) in zip(tables[:0:-1], levels_kwh[-2::-1], strict=True):
        kept, cents = table.cost_to_go_before_slot(
            storage.retention * low, storage.retention * high, costs_to_go[-1]
        )
        costs_to_go.append(_CostToGo(kept / storage.retention, cents))
    level, chosen = storage.initial_kwh, []
    for table, cost_to_go in zip(tables, reversed(costs_to_go), strict=True):
        kept_kwh = storage.retention * level
        level = table.best_end_level_and_cents(kept_kwh, cost_to_go)[0]
        chosen.append(table.cheapest_piece_for_gain(level - kept_kwh))
    return chosen


def _grid_spacing_kwh(slots: Sequence[Sequence[Piece]], levels_kwh: Sequence[Interval]) -> float:
    """Return the finest grid spacing that stays within the limits on the grid's size."""
    width = max(high - low for low, high in levels_kwh)
    reach = max(pieces[-1].gain_kwh[-1] - pieces[0].gain_kwh[0] for pieces in slots)
    return max(
        math.sqrt(width * reach / _MAX_TRANSITIONS_PER_SLOT), max(width, reach / 2) / _MAX_LEVELS, EXACT_KWH
    )


def _steps_strictly_between(low: float, high: float, step: float) -> range:
    """Return the whole numbers n for which n · `step` lies strictly between `low` and `high`."""
    return range(math.floor(low / step) + 1, math.ceil(high / step))


class _SlotCostTable:
    """A table of one slot's cost against the energy that the slot adds to the battery (its gain).

    The table has an entry at each breakpoint of the cost, and at each multiple of the grid step.
    """

    def __init__(self, pieces: Sequence[Piece], step_kwh: float) -> None:
        self._pieces, self._step = pieces, step_kwh
        self._breakpoints = np.unique([gain for piece in pieces for gain in piece.gain_kwh])
        self._steps = _steps_strictly_between(self._breakpoints[0], self._breakpoints[-1], step_kwh)
        self._gains = np.union1d(self._breakpoints, self._steps_to_kwh(self._steps))
        self._cents_by_piece = np.array([self._tabulate_piece_cents(piece) for piece in pieces])
        self._cents = self._cents_by_piece.min(axis=0)

    def _steps_to_kwh(self, steps: range) -> Vector:
        return np.arange(steps.start, steps.stop, dtype=np.float64) * self._step

    def _tabulate_piece_cents(self, piece: Piece) -> Vector:
        """Return the piece's cost at each tabulated gain, or infinity outside the piece's range."""
        # Two pieces that end at the same gain may differ by a rounding error. Both must cover that gain.
        least, most = piece.gain_kwh[0] - EXACT_KWH, piece.gain_kwh[-1] + EXACT_KWH
        inside = (self._gains >= least) & (self._gains <= most)
        gains = self._gains[inside]
        prices = np.interp((gains[1:] + gains[:-1]) / 2, piece.gain_kwh, piece.price)
        cents = np.full(len(inside), np.inf)
        cents[inside] = piece.first_cents + np.append(0, np.cumsum(prices * np.diff(gains)))
        return cents

    def _end_levels_and_total_cents(
        self, kept_kwh: Vector | float, gains_kwh: Vector, cost_to_go: _CostToGo
    ) -> tuple[Vector, Vector]:
        """Return the level after each gain, within its bounds, and the slot's cost plus the cost-to-go."""
        levels = np.clip(kept_kwh + gains_kwh, cost_to_go.levels_kwh[0], cost_to_go.levels_kwh[-1])
        cents = np.interp(levels - kept_kwh, self._gains, self._cents)
        return levels, cents + np.interp(levels, cost_to_go.levels_kwh, cost_to_go.cents)

    def best_end_level_and_cents(self, kept_kwh: float, cost_to_go: _CostToGo) -> tuple[float, float]:
        """Return the cheapest level at the slot's end, and its cost including the cost-to-go.

        `kept_kwh` is the level at the slot's start, after self-discharge.
        """
        gains = cost_to_go.levels_kwh - kept_kwh
        gains = gains[(gains > self._breakpoints[0]) & (gains < self._breakpoints[-1])]
        levels, cents = self._end_levels_and_total_cents(
            kept_kwh, np.concatenate((self._breakpoints, gains)), cost_to_go
        )
        return float(levels[cents.argmin()]), float(cents.min())

    def cost_to_go_before_slot(
        self, low_kwh: float, high_kwh: float, cost_to_go: _CostToGo
    ) -> tuple[Vector, Vector]:
        """Return a grid of starting levels (after self-discharge), and the cost-to-go from each."""
        starts = _steps_strictly_between(low_kwh, high_kwh, self._step)
        kept = self._steps_to_kwh(starts)
        cents = self._end_levels_and_total_cents(kept, self._breakpoints[:, np.newaxis], cost_to_go)[1].min(
            axis=0
        )
        if starts and self._steps:
            # Changing the level by n grid steps costs the same from every starting level. So a sliding window
            # over the end levels' costs gives the total for every pair of starting level and change.
            ends = self._steps_to_kwh(range(starts[0] + self._steps[0], starts[-1] + self._steps[-1] + 1))
            after = np.interp(ends, cost_to_go.levels_kwh, cost_to_go.cents, left=np.inf, right=np.inf)
            moving = np.interp(self._steps_to_kwh(self._steps), self._gains, self._cents)
            totals = sliding_window_view(after, len(starts)) + moving[:, np.newaxis]
            cents = np.minimum(cents, totals.min(axis=0))
        lowest, highest = (
            self.best_end_level_and_cents(bound, cost_to_go)[1] for bound in (low_kwh, high_kwh)
        )
        return np.concatenate(([low_kwh], kept, [high_kwh])), np.concatenate(([lowest], cents, [highest]))

    def cheapest_piece_for_gain(self, gain_kwh: float) -> Piece:
        """Return the cheapest piece that covers this gain."""
        gain = min(max(gain_kwh, self._gains[0]), self._gains[-1])
        beside = [self._gains.searchsorted(gain + EXACT_KWH) - 1, self._gains.searchsorted(gain - EXACT_KWH)]
        return self._pieces[int(self._cents_by_piece[:, beside].sum(axis=1).argmin())]
