"""Splits a slot's cost into convex pieces.

The cost is treated as a function of the slot's gain: the energy added to the battery, after losses.

An ordinary slot has one piece. A negative price gives two, one for charging and one for discharging. A corner
at which the price falls may also start a new piece. No piece charges and discharges at once.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from operator_agent.market.optimiser.storage import EXACT_KWH, Interval, StorageModel

# A fall in the marginal price smaller than this is floating-point error, and starts no new piece.
_ROUNDING_CENTS_PER_KWH = 1e-10


@dataclass(frozen=True)
class Piece:
    """A convex part of a slot's cost, given as breakpoints with linear interpolation between them.

    Each list has one value per breakpoint. The gain and its marginal price never decrease along the lists.
    """

    # The cost in cents at the first breakpoint. Only differences between the pieces of one slot are
    # meaningful, because a constant common to all those pieces is left out.
    first_cents: float
    price: list[float] = field(default_factory=list)  # the marginal cost of storing one more kWh
    # The energy that the slot adds to the battery's level, after losses.
    gain_kwh: list[float] = field(default_factory=list)
    flow_kwh: list[float] = field(default_factory=list)
    # The surplus that the homes together hold back from the battery.
    held_kwh: list[float] = field(default_factory=list)

    def flow_and_held_at(self, gain_kwh: float) -> tuple[float, float]:
        """Return the flow and the held-back energy that give this gain."""
        flow, held = (
            np.interp(gain_kwh, self.gain_kwh, breakpoints) for breakpoints in (self.flow_kwh, self.held_kwh)
        )
        return float(flow), float(held)

    def least_cents(self, price: float) -> float:
        """Return the minimum, over this piece, of the cost minus `price` times the energy stored."""
        gains = np.minimum(self.gain_kwh, np.interp(price, self.price, self.gain_kwh))
        added_cents = np.trapezoid(np.minimum(self.price, price), gains)
        return float(self.first_cents + added_cents - price * gains[-1])


@dataclass(frozen=True)
class SlotCost:
    """One slot of a `FlowCost`, with the range of flows that the slot allows. `square` must be positive."""

    index: int
    square: float
    linear: float
    bends: list[tuple[float, float]]  # pairs of a corner in kWh and the jump in price there
    wear_cost_per_kwh: float
    flows_kwh: Interval


def split_into_pieces(slot: SlotCost, storage: StorageModel, held_kwh: float) -> list[Piece]:
    """Split the slot's cost into convex pieces.

    `held_kwh` is the energy that each home trades with the grid instead of the battery (ε in the paper).
    """
    least, most = slot.flows_kwh
    turning = storage.zero_grid_trade_flow_kwh(slot.index, held_kwh)
    # Merge corners that differ only by a rounding error, or the gap between them could become a piece.
    corners = {turning, *(round(corner, 9) for corner, _ in slot.bends)}
    inner = sorted(corner for corner in corners if least + EXACT_KWH < corner < most - EXACT_KWH)
    pieces: list[Piece] = []
    cents = 0.0
    for low, high in pairwise([least, *inner, most]):
        middle = (low + high) / 2
        linear = slot.linear + sum(bend for corner, bend in slot.bends if corner < middle)
        factor = storage.charge_factor
        if middle < turning:
            linear, factor = linear - slot.wear_cost_per_kwh, storage.discharge_factor
        first, last = (linear + 2 * slot.square * low) / factor, (linear + 2 * slot.square * high) / factor
        before = pieces[-1].price[-1] if pieces else first
        if not pieces or first < before - _ROUNDING_CENTS_PER_KWH:
            pieces.append(Piece(cents))
            before = first
        piece = pieces[-1]
        piece.price.extend((max(first, before), max(last, before)))
        piece.gain_kwh.extend(storage.gain_kwh(slot.index, flow, held_kwh) for flow in (low, high))
        piece.flow_kwh.extend((low, high))
        piece.held_kwh.extend((held_kwh, held_kwh))
        cents += (linear + 2 * slot.square * middle) * (high - low)
    return pieces
