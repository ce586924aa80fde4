"""Tries to choose each slot's convex piece by Lagrangian duality, which avoids the slower grid search.

Solving the day for one choice of pieces also gives each slot a shadow price of stored energy. If the schedule
keeps its bounds, and no slot has a cheaper piece at its shadow price, then the schedule is globally optimal.
This succeeds on most days that have only a few negative prices.
"""

from collections.abc import Sequence

from operator_agent.market.optimiser.convex import best_gains
from operator_agent.market.optimiser.pieces import Piece
from operator_agent.market.optimiser.storage import Interval, StorageModel

# The search tries at most this many combinations of convex cost pieces. Chosen by judgement. Giving up early
# does not spoil the plan, because the slower grid search then takes over.
_MAX_ATTEMPTS = 3
# Differences of cost or energy below these are treated as floating-point error.
_ROUNDING_CENTS = 1e-7
_ROUNDING_KWH = 1e-7


def proven_pieces(
    slots: Sequence[Sequence[Piece]], storage: StorageModel, levels_kwh: Sequence[Interval]
) -> list[Piece] | None:
    """Return a piece for each slot if that choice can be proved optimal, and otherwise None."""
    chosen = [pieces[-1] for pieces in slots]
    if all(len(pieces) == 1 for pieces in slots):
        return chosen
    for _ in range(_MAX_ATTEMPTS):
        gains, prices = best_gains(chosen, storage, levels_kwh)
        preferred = [_cheapest_piece(*each) for each in zip(slots, chosen, prices.tolist(), strict=True)]
        if preferred == chosen:
            return chosen if _keeps_bounds(gains, storage, levels_kwh) else None
        chosen = preferred
    return None


def _cheapest_piece(pieces: Sequence[Piece], chosen: Piece, price: float) -> Piece:
    """Return the cheapest piece at this shadow price. On a tie, keep the piece already chosen."""
    if len(pieces) == 1:
        return chosen
    return min(pieces, key=lambda piece: piece.least_cents(price) - _ROUNDING_CENTS * (piece is chosen))


def _keeps_bounds(gains_kwh: list[float], storage: StorageModel, levels_kwh: Sequence[Interval]) -> bool:
    level = storage.initial_kwh
    for gain, (low, high) in zip(gains_kwh, levels_kwh, strict=True):
        level = storage.retention * level + gain
        if not low - _ROUNDING_KWH <= level <= high + _ROUNDING_KWH:
            return False
    return True
