"""Chooses the pieces without a grid, where that choice can be proved best.

If a schedule keeps the bounds, and at its own prices of stored energy no slot would rather be on another
piece, then no schedule costs less. That holds on most days with only a few negative prices.
"""

from collections.abc import Sequence

from operator_agent.market.optimiser.convex import best_gains
from operator_agent.market.optimiser.pieces import Piece
from operator_agent.market.optimiser.storage import Interval, Storage

_TRIES = 3
_ROUNDING_CENTS = 1e-7
_ROUNDING_KWH = 1e-7


def proven_pieces(
    slots: Sequence[Sequence[Piece]], storage: Storage, levels_kwh: Sequence[Interval]
) -> list[Piece] | None:
    chosen = [pieces[-1] for pieces in slots]
    if all(len(pieces) == 1 for pieces in slots):
        return chosen
    for _ in range(_TRIES):
        gains, prices = best_gains(chosen, storage, levels_kwh)
        preferred = [_preferred(*each) for each in zip(slots, chosen, prices.tolist(), strict=True)]
        if preferred == chosen:
            return chosen if _keeps_bounds(gains, storage, levels_kwh) else None
        chosen = preferred
    return None


def _preferred(pieces: Sequence[Piece], chosen: Piece, price: float) -> Piece:
    if len(pieces) == 1:
        return chosen
    return min(pieces, key=lambda piece: piece.least_cents(price) - _ROUNDING_CENTS * (piece is chosen))


def _keeps_bounds(gains_kwh: list[float], storage: Storage, levels_kwh: Sequence[Interval]) -> bool:
    level = storage.initial_kwh
    for gain, (low, high) in zip(gains_kwh, levels_kwh, strict=True):
        level = storage.retention * level + gain
        if not low - _ROUNDING_KWH <= level <= high + _ROUNDING_KWH:
            return False
    return True
