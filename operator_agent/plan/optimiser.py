"""The best schedule for the battery that never charges and discharges at once.

For the net flow b and the homes' total holding h = I·ε, it minimises Σ cost(b) + (φ/I)(h² − Sh) + wear,
where φ is the cost's square. The slots are tied together by the level alone. So each slot's cost is cut
into convex pieces, a recursion chooses among them where there are several, and the rest is solved exactly.
"""

from dataclasses import dataclass

import numpy as np

from operator_agent.plan.convex import best_gains
from operator_agent.plan.cost import FlowCost
from operator_agent.plan.day import FeederDay, Vector
from operator_agent.plan.holding import HoldingSlot
from operator_agent.plan.pieces import Piece, Slot, cut
from operator_agent.plan.recursion import choose_pieces
from operator_agent.plan.relaxation import attainable_bounds, tightened, wanted_bounds
from operator_agent.plan.storage import Bounds, Storage
from operator_agent.plan.totals import Totals

# Every cost curves at least enough to move its price by this share of the day's dearest. Of plans that
# cost the same, that picks the one with the gentlest flows.
_LEAST_CURVE = 1e-8


@dataclass(frozen=True)
class Schedule:
    flow_kwh: Vector
    held_kwh: Vector  # by all homes together
    level_kwh: Vector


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
    slots = _pieces(_slots(day, cost, bounds), storage, totals)
    if all(len(pieces) == 1 for pieces in slots):
        chosen = [pieces[0] for pieces in slots]
    else:
        chosen = choose_pieces(slots, storage, bounds.levels_kwh)
    gains = best_gains(chosen, storage, bounds.levels_kwh)
    flows, holdings = np.array([piece.at(gain) for piece, gain in zip(chosen, gains, strict=True)]).T
    return Schedule(*storage.follow(bounds, flows, holdings))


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
