"""Finds the best schedule by dynamic programming over the battery's level, when OSQP is unsuitable.

The level is all that links one slot to the next. The method has three steps:

1. Each slot's cost is split into convex pieces (`pieces.py`, `holding.py`). An ordinary slot has one piece.
2. One piece is chosen for each slot: by a duality argument if that proves a choice optimal (`duality.py`),
   and otherwise by dynamic programming on a grid of levels (`level_grid.py`).
3. With one piece per slot the problem is convex, and `convex.py` solves it exactly.
"""

import numpy as np

from operator_agent.market.optimiser.convex import best_gains
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.optimiser.duality import proven_pieces
from operator_agent.market.optimiser.holding import HeldEnergySlot
from operator_agent.market.optimiser.level_grid import choose_pieces
from operator_agent.market.optimiser.pieces import Piece, SlotCost, split_into_pieces
from operator_agent.market.optimiser.storage import EXACT_KWH, Bounds, Schedule, Solver, StorageModel
from operator_agent.market.optimiser.totals import SurplusTotals

# A tiny quadratic cost breaks ties between equally cheap plans, in favour of the most even flows. At the
# battery's largest flow, the quadratic term changes the price by at least this share of the day's highest
# price. Chosen by judgement: well above rounding error, and far too small to change a bill.
_MIN_REGULARISATION = 1e-8


class Recursion:
    """Solves one day's schedule by dynamic programming. `bounds` must come from `tighten_bounds`."""

    def __init__(
        self, day: FeederDay, cost: FlowCost, totals: SurplusTotals, storage: StorageModel, bounds: Bounds
    ) -> None:
        self._storage = storage
        pieces, levels = (
            _convex_pieces_by_slot(_slot_costs(day, cost, bounds), storage, totals),
            bounds.levels_kwh,
        )
        self._chosen = proven_pieces(pieces, storage, levels) or choose_pieces(pieces, storage, levels)
        gains, _ = best_gains(self._chosen, storage, levels)
        flows, holdings = np.array(
            [piece.flow_and_held_at(gain) for piece, gain in zip(self._chosen, gains, strict=True)]
        ).T
        self.schedule: Schedule = storage.simulate(bounds, flows, holdings, Solver.RECURSION)

    def is_charging(self, slot: int) -> bool:
        """Return whether the battery charges in this slot.

        An idle slot counts as charging if the convex cost piece chosen for the slot allows charging.
        """
        storage, schedule, piece = self._storage, self.schedule, self._chosen[slot]
        inverter_kwh = schedule.flow_kwh[slot] - storage.zero_grid_trade_flow_kwh(
            slot, schedule.held_kwh[slot]
        )
        if abs(inverter_kwh) > EXACT_KWH:
            return bool(inverter_kwh > 0)
        return piece.flow_kwh[-1] > storage.zero_grid_trade_flow_kwh(slot, piece.held_kwh[-1]) + EXACT_KWH


def _slot_costs(day: FeederDay, cost: FlowCost, bounds: Bounds) -> list[SlotCost]:
    wear = day.battery.wear_cost_per_kwh
    highest_price = max(float((np.abs(cost.linear) + np.abs(cost.bends).sum(axis=-1)).max()) + wear, 1)
    largest_kwh = max(-min(bounds.min_flow_kwh), *bounds.max_flow_kwh, 1e-3)
    squares = np.maximum(cost.square, _MIN_REGULARISATION * highest_price / largest_kwh).tolist()
    linears, corners, bends = cost.linear.tolist(), cost.corners_kwh.tolist(), cost.bends.tolist()
    return [
        SlotCost(at, squares[at], linears[at], list(zip(corners[at], bends[at], strict=True)), wear, flows)
        for at, flows in enumerate(zip(bounds.min_flow_kwh, bounds.max_flow_kwh, strict=True))
    ]


def _convex_pieces_by_slot(
    slots: list[SlotCost], storage: StorageModel, totals: SurplusTotals
) -> list[list[Piece]]:
    """Return each slot's convex pieces."""
    # If the energy that the homes withhold from the battery does not affect the battery's level, that energy
    # can be optimised on its own. The best amount to withhold is then half of the homes' net surplus.
    holdings = np.clip(totals.net_kwh / 2, totals.min_held_kwh, totals.max_held_kwh).tolist()
    affects_level = storage.gross & (totals.min_held_kwh < totals.max_held_kwh)
    return [
        HeldEnergySlot(slot, storage, totals).split_into_pieces()
        if affects
        else split_into_pieces(slot, storage, held)
        for slot, held, affects in zip(slots, holdings, affects_level.tolist(), strict=True)
    ]
