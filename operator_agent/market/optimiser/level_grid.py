"""Chooses a piece for each slot, by a recursion over the level that needs no convexity.

Backwards, it finds what the rest of the day costs from each level on a grid. Forwards, each slot then takes
the gain that is cheapest with that rest. Only the choice of pieces is kept, so the grid leaves no mark on
the flows: at worst it mistakes two choices that cost nearly the same.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.pieces import Piece
from operator_agent.market.optimiser.storage import EXACT_KWH, Interval, Storage

# These set the grid. They are counted, not timed, so that a day always gets the same plan.
_MOVES_PER_SLOT = 300_000
_MOST_LEVELS = 2000


@dataclass(frozen=True)
class _Rest:
    """What the rest of the day costs from a slot's end."""

    levels_kwh: Vector
    cents: Vector


def choose_pieces(
    slots: Sequence[Sequence[Piece]], storage: Storage, levels_kwh: Sequence[Interval]
) -> list[Piece]:
    """`levels_kwh` holds, for each slot's end, only levels from which the day can be finished."""
    step = _step_kwh(slots, levels_kwh)
    moves = [_Moves(pieces, step) for pieces in slots]
    rests = [_Rest(np.array(levels_kwh[-1]), np.zeros(2))]
    for slot_moves, (low, high) in zip(moves[:0:-1], levels_kwh[-2::-1], strict=True):
        kept, cents = slot_moves.step_back(storage.retention * low, storage.retention * high, rests[-1])
        rests.append(_Rest(kept / storage.retention, cents))
    level, chosen = storage.initial_kwh, []
    for slot_moves, rest in zip(moves, reversed(rests), strict=True):
        kept_kwh = storage.retention * level
        level = slot_moves.best_level(kept_kwh, rest)[0]
        chosen.append(slot_moves.piece_for(level - kept_kwh))
    return chosen


def _step_kwh(slots: Sequence[Sequence[Piece]], levels_kwh: Sequence[Interval]) -> float:
    width = max(high - low for low, high in levels_kwh)
    reach = max(pieces[-1].gain_kwh[-1] - pieces[0].gain_kwh[0] for pieces in slots)
    return max(math.sqrt(width * reach / _MOVES_PER_SLOT), max(width, reach / 2) / _MOST_LEVELS, EXACT_KWH)


def _steps_within(low: float, high: float, step: float) -> range:
    return range(math.floor(low / step) + 1, math.ceil(high / step))


class _Moves:
    """What each gain costs in one slot: at its pieces' knots, and at whole steps of the grid."""

    def __init__(self, pieces: Sequence[Piece], step_kwh: float) -> None:
        self._pieces, self._step = pieces, step_kwh
        self._knots = np.unique([gain for piece in pieces for gain in piece.gain_kwh])
        self._steps = _steps_within(self._knots[0], self._knots[-1], step_kwh)
        self._gains = np.union1d(self._knots, self._kwh(self._steps))
        self._cents_by_piece = np.array([self._tabulate(piece) for piece in pieces])
        self._cents = self._cents_by_piece.min(axis=0)

    def _kwh(self, steps: range) -> Vector:
        return np.arange(steps.start, steps.stop, dtype=np.float64) * self._step

    def _tabulate(self, piece: Piece) -> Vector:
        # Pieces that end together may differ by rounding, which must not leave the dearer one alone there.
        least, most = piece.gain_kwh[0] - EXACT_KWH, piece.gain_kwh[-1] + EXACT_KWH
        inside = (self._gains >= least) & (self._gains <= most)
        gains = self._gains[inside]
        prices = np.interp((gains[1:] + gains[:-1]) / 2, piece.gain_kwh, piece.price)
        cents = np.full(len(inside), np.inf)
        cents[inside] = piece.first_cents + np.append(0, np.cumsum(prices * np.diff(gains)))
        return cents

    def _total(self, kept_kwh: Vector | float, gains_kwh: Vector, rest: _Rest) -> tuple[Vector, Vector]:
        """Where each gain leads, cut short at the level's bounds, and what the day then costs."""
        levels = np.clip(kept_kwh + gains_kwh, rest.levels_kwh[0], rest.levels_kwh[-1])
        cents = np.interp(levels - kept_kwh, self._gains, self._cents)
        return levels, cents + np.interp(levels, rest.levels_kwh, rest.cents)

    def best_level(self, kept_kwh: float, rest: _Rest) -> tuple[float, float]:
        """With its cost, from what is left of the level before."""
        gains = rest.levels_kwh - kept_kwh
        gains = gains[(gains > self._knots[0]) & (gains < self._knots[-1])]
        levels, cents = self._total(kept_kwh, np.concatenate((self._knots, gains)), rest)
        return float(levels[cents.argmin()]), float(cents.min())

    def step_back(self, low_kwh: float, high_kwh: float, rest: _Rest) -> tuple[Vector, Vector]:
        """Levels kept from the slot before, and the least cost from each."""
        starts = _steps_within(low_kwh, high_kwh, self._step)
        kept = self._kwh(starts)
        cents = self._total(kept, self._knots[:, np.newaxis], rest)[1].min(axis=0)
        if starts and self._steps:
            # On a grid, a gain of so many steps costs the same from every level.
            ends = self._kwh(range(starts[0] + self._steps[0], starts[-1] + self._steps[-1] + 1))
            after = np.interp(ends, rest.levels_kwh, rest.cents, left=np.inf, right=np.inf)
            moving = np.interp(self._kwh(self._steps), self._gains, self._cents)
            totals = sliding_window_view(after, len(starts)) + moving[:, np.newaxis]
            cents = np.minimum(cents, totals.min(axis=0))
        lowest, highest = (self.best_level(bound, rest)[1] for bound in (low_kwh, high_kwh))
        return np.concatenate(([low_kwh], kept, [high_kwh])), np.concatenate(([lowest], cents, [highest]))

    def piece_for(self, gain_kwh: float) -> Piece:
        """The cheapest of those that reach it."""
        gain = min(max(gain_kwh, self._gains[0]), self._gains[-1])
        beside = [self._gains.searchsorted(gain + EXACT_KWH) - 1, self._gains.searchsorted(gain - EXACT_KWH)]
        return self._pieces[int(self._cents_by_piece[:, beside].sum(axis=1).argmin())]
