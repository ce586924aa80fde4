"""Solves a day with one convex piece per slot exactly, by dynamic programming on shadow prices.

A slot's gain is the energy that it adds to the battery's level. The shadow price is the marginal value of
stored energy. At any shadow price, each slot has one best gain. The best level at a slot's end is therefore a
function of the price: the previous slot's level plus that gain, clipped to the level's bounds.

A forward pass builds this piecewise linear function for every slot. A backward pass starts from the required
end level and reads off each slot's gain. The method is direct rather than iterative, so nearly flat costs
make it neither slower nor less accurate.
"""

from collections.abc import Sequence

import numpy as np

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.pieces import Piece
from operator_agent.market.optimiser.storage import EXACT_KWH, Interval, StorageModel


def best_gains(
    pieces: Sequence[Piece], storage: StorageModel, levels_kwh: Sequence[Interval]
) -> tuple[list[float], Vector]:
    """Return the optimal energy to add to the battery in each slot, and each slot's shadow price.

    `levels_kwh` bounds the level at each slot's end. The last interval must be a single level.
    """
    prices, levels = np.zeros(1), np.array([storage.initial_kwh])
    curves = []
    for piece, within in zip(pieces, levels_kwh, strict=True):
        carried = prices / storage.retention
        prices = np.concatenate((carried, piece.price))
        prices.sort()
        gains = np.interp(prices, piece.price, piece.gain_kwh)
        levels = storage.retention * np.interp(prices, carried, levels) + gains
        curves.append((prices, levels, gains))
        prices, levels = _clip_to_levels(prices, levels, *within)
    level, price, best, stored_prices = levels_kwh[-1][0], 0.0, [], []
    for prices, levels, gains in reversed(curves):
        # Stored energy has the same shadow price in this slot as in the next, unless the battery's level
        # between the two slots is at its upper or lower bound.
        cheapest, dearest = np.interp((level - EXACT_KWH, level + EXACT_KWH), levels, prices, -np.inf, np.inf)
        price = min(max(price, min(cheapest, prices[-1])), max(dearest, prices[0]))
        best.append(float(np.interp(level, levels, gains)))
        stored_prices.append(price)
        level, price = (level - best[-1]) / storage.retention, price * storage.retention
    return best[::-1], np.array(stored_prices[::-1])


def _clip_to_levels(prices: Vector, levels: Vector, low: float, high: float) -> tuple[Vector, Vector]:
    """Return the part of a rising price-to-level curve that lies between the levels `low` and `high`."""
    if high <= max(low, levels[0]) or levels[-1] <= low:
        return prices[:1], np.array([min(max(levels[0], low), high)])
    part = slice(max(int(levels.searchsorted(low, "right")) - 1, 0), int(levels.searchsorted(high)) + 1)
    prices, levels = prices[part].copy(), levels[part].copy()
    for end, inner, bound, is_beyond in ((0, 1, low, levels[0] < low), (-1, -2, high, levels[-1] > high)):
        if is_beyond:
            share = (bound - levels[inner]) / (levels[end] - levels[inner])
            prices[end], levels[end] = prices[inner] + share * (prices[end] - prices[inner]), bound
    return prices, levels
