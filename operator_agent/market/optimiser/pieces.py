"""A slot's cost as a function of what it adds to the level, cut into convex pieces.

An ordinary slot is one piece. A negative price makes two, charging and discharging, and so may a
corner that bends down. No piece charges and discharges at once.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from operator_agent.market.optimiser.storage import EXACT_KWH, Interval, Storage

_ROUNDING_CENTS_PER_KWH = 1e-10


@dataclass(frozen=True)
class Piece:
    """Knots joined by straight lines. Neither the gain nor its marginal price falls along them."""

    first_cents: float  # at the first knot, up to a constant that the slot's pieces share
    price: list[float] = field(default_factory=list)  # of one more kWh in store
    gain_kwh: list[float] = field(default_factory=list)
    flow_kwh: list[float] = field(default_factory=list)
    held_kwh: list[float] = field(default_factory=list)

    def at(self, gain_kwh: float) -> tuple[float, float]:
        """The flow and the holding that give a gain."""
        flow, held = (np.interp(gain_kwh, self.gain_kwh, knots) for knots in (self.flow_kwh, self.held_kwh))
        return float(flow), float(held)

    def least_cents(self, price: float) -> float:
        """The least cost on this piece, when each kWh gained is credited at a price."""
        gains = np.minimum(self.gain_kwh, np.interp(price, self.price, self.gain_kwh))
        on_the_way = np.trapezoid(np.minimum(self.price, price), gains)
        return float(self.first_cents + on_the_way - price * gains[-1])


@dataclass(frozen=True)
class Slot:
    """One slot of a `FlowCost`, with a square above zero, and the flows that it allows."""

    index: int
    square: float
    linear: float
    bends: list[tuple[float, float]]  # each after its corner
    wear_cost_per_kwh: float
    flows_kwh: Interval


def cut(slot: Slot, storage: Storage, held_kwh: float) -> list[Piece]:
    """For a slot whose holding is settled."""
    least, most = slot.flows_kwh
    turning = storage.turning_kwh(slot.index, held_kwh)
    # Corners that differ only by rounding would leave a sliver between them, which might be a piece.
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
