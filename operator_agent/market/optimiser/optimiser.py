"""The best schedule for the battery that never charges and discharges at once.

For the net flow b and the homes' total holding h = I·ε, it minimises Σ cost(b) + (φ/I)(h² − Sh) + wear,
where φ is the cost's square. The slots are tied together by the level alone. So each slot's cost is cut
into convex pieces, a recursion chooses among them where there are several, and a second finds the flows.
That settles a piecewise linear cost. For a quadratic one, it gives OSQP the directions and its start.
"""

import numpy as np

from operator_agent.market.optimiser.convex import best_gains
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.holding import HoldingSlot
from operator_agent.market.optimiser.pieces import Piece, Slot, cut
from operator_agent.market.optimiser.qp import QuadraticProgramme
from operator_agent.market.optimiser.recursion import choose_pieces
from operator_agent.market.optimiser.relaxation import attainable_bounds, tightened, wanted_bounds
from operator_agent.market.optimiser.shortcut import proven_pieces
from operator_agent.market.optimiser.storage import EXACT_KWH, Bounds, Schedule, Storage
from operator_agent.market.optimiser.totals import Totals

__all__ = ["Schedule", "optimise", "optimise_alone"]

# Every cost curves at least enough to move its price by this share of the day's dearest. Of plans that
# cost the same, that picks the one with the gentlest flows.
_LEAST_CURVE = 1e-8


def optimise_alone(day: FeederDay, cost: FlowCost, baseline_kwh: Vector) -> Schedule:
    """For a battery whose flow is all that is left to choose."""
    schedule = optimise(day, cost, baseline_kwh, Totals.of(np.zeros((0, day.slot_count))), gross=False)
    assert schedule is not None  # standing idle is always within capacity and power
    return schedule


def optimise(
    day: FeederDay, cost: FlowCost, baseline_kwh: Vector, totals: Totals, gross: bool
) -> Schedule | None:
    """None only under `gross` losses, when the battery cannot make up what the homes' trades lose."""
    storage, wanted = Storage(day, totals, gross), wanted_bounds(day, baseline_kwh)
    bounds = wanted if storage.viable_levels(wanted) else attainable_bounds(day, storage, baseline_kwh)
    if bounds is None:
        return None
    bounds = tightened(storage, bounds)
    slots = _slots(day, cost, bounds)
    pieces, levels = _pieces(slots, storage, totals), bounds.levels_kwh
    chosen = proven_pieces(pieces, storage, levels) or choose_pieces(pieces, storage, levels)
    gains, stored_prices = best_gains(chosen, storage, levels)
    flows, holdings = np.array([piece.at(gain) for piece, gain in zip(chosen, gains, strict=True)]).T
    schedule = storage.follow(bounds, flows, holdings)
    if cost.bends.size or not cost.square.all():
        return schedule
    is_charging = np.array([_is_charging(storage, at, chosen[at], schedule) for at in storage.slots])
    return QuadraticProgramme(slots, totals, storage, bounds, is_charging).solve(schedule, stored_prices)


def _is_charging(storage: Storage, slot: int, piece: Piece, schedule: Schedule) -> bool:
    """An idle slot takes a direction that its piece has."""
    own_kwh = schedule.flow_kwh[slot] - storage.turning_kwh(slot, schedule.held_kwh[slot])
    if abs(own_kwh) > EXACT_KWH:
        return bool(own_kwh > 0)
    return piece.flow_kwh[-1] > storage.turning_kwh(slot, piece.held_kwh[-1]) + EXACT_KWH


def _slots(day: FeederDay, cost: FlowCost, bounds: Bounds) -> list[Slot]:
    wear = day.battery.wear_cost_per_kwh
    dearest = max(float((np.abs(cost.linear) + np.abs(cost.bends).sum(axis=-1)).max()) + wear, 1)
    largest_kwh = max(-min(bounds.least_flow_kwh), *bounds.most_flow_kwh, 1e-3)
    squares = np.maximum(cost.square, _LEAST_CURVE * dearest / largest_kwh).tolist()
    linears, corners, bends = cost.linear.tolist(), cost.corners_kwh.tolist(), cost.bends.tolist()
    return [
        Slot(at, squares[at], linears[at], list(zip(corners[at], bends[at], strict=True)), wear, flows)
        for at, flows in enumerate(zip(bounds.least_flow_kwh, bounds.most_flow_kwh, strict=True))
    ]


def _pieces(slots: list[Slot], storage: Storage, totals: Totals) -> list[list[Piece]]:
    # Unless it moves the level, the holding is a problem apart, with its least cost at S/2.
    holdings = np.clip(totals.net_kwh / 2, totals.least_held_kwh, totals.most_held_kwh).tolist()
    moves_level = storage.gross & (totals.least_held_kwh < totals.most_held_kwh)
    return [
        HoldingSlot(slot, storage, totals).cut() if moves else cut(slot, storage, held)
        for slot, held, moves in zip(slots, holdings, moves_level.tolist(), strict=True)
    ]
