"""Finds the battery's cheapest schedule for a day that never charges and discharges in the same slot.

The method is quadratic programming, with dynamic programming as the fallback. For the net flow b and the
energy h = I·ε that the homes hold back, the optimiser minimises Σ cost(b) + (φ/I)(h² − Sh) + wear, where φ is
the cost's quadratic coefficient. If no schedule keeps every soft limit, those limits are first relaxed.

On an ordinary day OSQP solves this as a convex QP (`qp.py`), starting from zero. Dynamic programming over the
battery's level (`recursion.py`) covers what OSQP does badly:

- If OSQP's optimum charges and discharges at once, the day is not convex. The recursion chooses each slot's
  direction, and OSQP solves again within those directions.
- If the cost has corners or a very flat slope, or OSQP does not converge, the recursion makes the schedule.
"""

import numpy as np

from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.recursion import Recursion
from operator_agent.market.optimiser.relaxation import attainable_bounds, tighten_bounds, wanted_bounds
from operator_agent.market.optimiser.storage import Bounds, Schedule, Solver, StorageModel
from operator_agent.market.optimiser.totals import SurplusTotals

__all__ = ["Schedule", "optimise", "optimise_battery_only"]

# A day's cost counts as "very flat" if, in some slot, the battery's largest flow changes the price by less
# than this share of the day's mean price. The problem is then nearly linear, and OSQP needs thousands of
# iterations. On 12 test days the share was 0.13 to 4, and OSQP took about 200 iterations. With the price
# slopes of those days divided by 100, OSQP took about 1,600 iterations and sometimes did not converge.
_FLAT_PRICE_SHARE = 0.05


def optimise_battery_only(day: FeederDay, cost: FlowCost, baseline_kwh: Vector) -> Schedule:
    """Return the battery's cheapest schedule for a day on which no home trades with the battery."""
    schedule = optimise(day, cost, baseline_kwh, SurplusTotals.of(np.zeros((0, day.slot_count))), gross=False)
    assert schedule is not None  # an idle battery is always within its capacity and power
    return schedule


def optimise(
    day: FeederDay, cost: FlowCost, baseline_kwh: Vector, totals: SurplusTotals, gross: bool
) -> Schedule | None:
    """Return the cheapest schedule. `baseline_kwh` is the feeder's load without the battery.

    Return None if, under `gross` losses, the battery cannot make up the losses on the homes' trades.
    """
    storage, wanted = StorageModel(day, totals, gross), wanted_bounds(day, baseline_kwh)
    bounds = wanted if storage.viable_levels(wanted) else attainable_bounds(day, storage, baseline_kwh)
    if bounds is None:
        return None
    tight_bounds = tighten_bounds(storage, bounds)
    if cost.bends.size or _is_very_flat(cost, tight_bounds):
        return Recursion(day, cost, totals, storage, tight_bounds).schedule

    from operator_agent.market.optimiser.qp import QuadraticProgramme  # OSQP is slow to import

    # OSQP gets `bounds` and not `tight_bounds`, because tightening adds redundant constraints that slow it
    # down.
    programme = QuadraticProgramme(day, cost, totals, storage, bounds)
    solution = programme.solve()
    if solution and not solution.charges_and_discharges_at_once:
        return storage.simulate(tight_bounds, solution.flow_kwh, solution.held_kwh, Solver.OSQP)

    recursion = Recursion(day, cost, totals, storage, tight_bounds)
    if solution:
        programme.fix_directions([recursion.is_charging(slot) for slot in storage.slots])
        if solution := programme.solve():
            return storage.simulate(
                tight_bounds, solution.flow_kwh, solution.held_kwh, Solver.RECURSION_AND_OSQP
            )
    return recursion.schedule


def _is_very_flat(cost: FlowCost, bounds: Bounds) -> bool:
    largest_flow_kwh = max(-min(bounds.min_flow_kwh), *bounds.max_flow_kwh)
    return bool(cost.square.min() * largest_flow_kwh <= _FLAT_PRICE_SHARE * np.abs(cost.linear).mean())
