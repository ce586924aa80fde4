"""The revenue problem of the paper's models as a quadratic programme (QP), solved by OSQP.

Each slot has four variables: the battery's net flow b, the energy h = I·ε that the homes together hold back
from the battery, the discharge d ≥ 0, and the level q. The flow g through the battery's inverter is b under
`net` losses and b + h − S under `gross` losses, so the charge is g + d ≥ 0. The QP minimises

    Σ φb² + kb + (φ/I)(h² − Sh) + wear

subject to q = αq₋₁ + β⁺(g + d) − β⁻d (plus the homes' trades under `gross`) and the bounds on each variable.
The models differ only in k and in the bounds on h. docs/market.md defines the symbols.

The QP is a convex relaxation of the real problem, because it lets a slot charge and discharge at once. That
wastes energy, so the optimum does it only when wasting energy pays, as at negative prices. The caller can
then fix each slot's direction and solve again.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import osqp
from scipy import sparse

from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.storage import Bounds, StorageModel
from operator_agent.market.optimiser.totals import SurplusTotals

log = logging.getLogger(__name__)

# OSQP iterates until it meets a tolerance. It then "polishes" the result, by guessing which constraints are
# active and solving for them directly. Polishing usually gives the exact optimum at the first of these
# tolerances. If it does not, the solve is repeated with the next, tighter tolerance.
_TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10)
# A solution counts as exact when OSQP's residuals are below this value. The value was chosen by judgement, to
# be about the size of floating-point error.
_EXACT_RESIDUAL = 1e-9
# OSQP may run this many iterations at each of the tolerances above. This is OSQP's default limit.
MAX_ITERATIONS = 4000
# Simultaneous charging and discharging in a slot is ignored as solver noise if it is below this share of a
# typical flow. Chosen by judgement.
_NEGLIGIBLE_OVERLAP = 1e-7

# These index the constraint matrix's blocks of rows. Each block has a row for every slot. The first four also
# index the blocks of variables, which are its columns.
_FLOW, _HELD, _DISCHARGE, _LEVEL, _CHARGE, _LEVEL_BALANCE = range(6)


@dataclass(frozen=True)
class Solution:
    """The result of the quadratic programme: the battery's flow, and the energy that homes withhold."""

    flow_kwh: Vector
    held_kwh: Vector
    # True if the solution both charges and discharges in some slot, which a real battery cannot do.
    charges_and_discharges_at_once: bool


class QuadraticProgramme:
    """One day's QP. OSQP starts from zero, and a second solve continues from the result of the first."""

    def __init__(
        self, day: FeederDay, cost: FlowCost, totals: SurplusTotals, storage: StorageModel, bounds: Bounds
    ) -> None:
        self._storage, self._totals, self._slot_count = storage, totals, day.slot_count
        self._traded_kwh = np.subtract(storage.sold_kwh, storage.bought_kwh)
        # This is 1 in slots where the homes buy from the battery under `gross` losses, and otherwise 0. In
        # those slots, the more the homes hold back, the less they buy. Smaller purchases mean lower losses
        # and less battery wear.
        self._homes_buy: Vector = np.where(totals.min_held_kwh < 0, float(storage.gross), 0.0)
        wear, home_count = day.battery.wear_cost_per_kwh, max(totals.home_count, 1)
        held_square, zeros = cost.square / home_count, np.zeros(day.slot_count)
        square = np.array([cost.square, held_square, zeros, zeros])
        linear = np.array(
            [cost.linear, wear * self._homes_buy - held_square * totals.net_kwh, zeros + wear, zeros]
        )
        # Energies and prices are scaled to about 1, so that the tolerances suit a community of any size.
        self._unit_kwh = self._typical_flow_kwh(day, cost)
        unit_price = max(cost.square.mean() * self._unit_kwh, np.abs(cost.linear).mean() / 100)
        # Under `net` losses, the energy that the homes hold back is independent of the other variables, so
        # its cost can be rescaled without changing the optimum. That cost is multiplied by the number of
        # homes, which makes it as large as the cost of the battery's flow. OSQP then converges equally
        # quickly for any number of homes.
        weights = np.array([[1], [1 if storage.gross else home_count], [1], [1]]) / unit_price
        self._lower, self._upper = self._constraint_bounds(bounds) / self._unit_kwh
        self._solver = osqp.OSQP(algebra="builtin")
        self._solver.setup(
            sparse.diags((2 * square * self._unit_kwh * weights).ravel(), format="csc"),
            (linear * weights).ravel(),
            self._constraint_matrix(),
            self._lower.ravel(),
            self._upper.ravel(),
            verbose=False,
            max_iter=MAX_ITERATIONS,
            # Checking the duality gap would delay polishing, and the residuals already show convergence.
            check_dualgap=False,
            polishing=True,
            polish_refine_iter=10,
            # By default OSQP may choose how often to adapt its step size from the measured run time. A fixed
            # interval makes the same inputs always give the same plan.
            adaptive_rho_interval=25,
        )

    def fix_directions(self, is_charging: Sequence[bool]) -> None:
        """Allow only charging in the slots marked True, and only discharging in the others."""
        closed_rows = np.where(is_charging, _DISCHARGE, _CHARGE), np.arange(self._slot_count)
        self._upper[closed_rows] = self._lower[closed_rows]
        self._solver.update(u=self._upper.ravel())

    def solve(self) -> Solution | None:
        """Return the optimum, or None if OSQP does not converge."""
        for tolerance in _TOLERANCES:
            self._solver.update_settings(eps_abs=tolerance, eps_rel=tolerance)
            result = self._solver.solve(raise_error=False)
            if result.info.status != "solved":
                log.warning("OSQP did not converge (%s). The recursion makes the plan.", result.info.status)
                return None
            if max(result.info.prim_res, result.info.dual_res) < _EXACT_RESIDUAL:
                break
        flow, held, discharge, _ = result.x.reshape(4, -1) * self._unit_kwh
        held = np.clip(held, self._totals.min_held_kwh, self._totals.max_held_kwh)
        storage = self._storage
        charge = flow - self._traded_kwh + storage.gross * held + discharge
        overlaps = np.minimum(charge, discharge).max() > _NEGLIGIBLE_OVERLAP * self._unit_kwh
        # Simultaneous charging and discharging is reported only for a battery with losses. In a lossless
        # battery it is harmless, because the net flow alone gives the same level.
        return Solution(flow, held, bool(overlaps) and storage.charge_factor != storage.discharge_factor)

    def _typical_flow_kwh(self, day: FeederDay, cost: FlowCost) -> float:
        """Estimate a slot's flow, to scale the QP by. The factors were chosen by judgement."""
        unconstrained_kwh = float(np.mean(np.abs(cost.linear - cost.linear.mean()) / cost.square)) / 2
        eight_hour_fill_kwh = day.battery.capacity_kwh * day.slot_hours / 8
        traded_kwh = float(np.abs(self._traded_kwh).mean())
        return max(min(unconstrained_kwh, eight_hour_fill_kwh), traded_kwh / 4, 1e-3)

    def _constraint_matrix(self) -> sparse.csc_matrix:
        storage, count, slots = self._storage, self._slot_count, np.arange(self._slot_count)
        round_trip_loss = storage.discharge_factor - storage.charge_factor
        # Each entry is a diagonal block: its rows, its variable and its coefficient.
        blocks: list[tuple[int, int, float | Vector]] = [
            *((variable, variable, 1.0) for variable in (_FLOW, _HELD, _DISCHARGE, _LEVEL)),
            (_CHARGE, _FLOW, 1.0),
            (_CHARGE, _HELD, float(storage.gross)),
            (_CHARGE, _DISCHARGE, 1.0),
            (_LEVEL_BALANCE, _LEVEL, 1.0),
            (_LEVEL_BALANCE, _FLOW, -storage.charge_factor),
            (_LEVEL_BALANCE, _DISCHARGE, round_trip_loss),
            (_LEVEL_BALANCE, _HELD, round_trip_loss * self._homes_buy),
        ]
        # The last entries carry each slot's level into the next slot's balance.
        rows = [row * count + slots for row, _, _ in blocks] + [_LEVEL_BALANCE * count + slots[1:]]
        columns = [column * count + slots for _, column, _ in blocks] + [_LEVEL * count + slots[:-1]]
        values = [np.zeros(count) + value for _, _, value in blocks]
        values.append(np.full(count - 1, -storage.retention))
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        matrix = sparse.csc_matrix(entries, shape=(6 * count, 4 * count))
        matrix.eliminate_zeros()
        return matrix

    def _constraint_bounds(self, bounds: Bounds) -> Vector:
        """Return the lower and the upper bounds in kWh, indexed [side, block of rows, slot]."""
        storage, totals = self._storage, self._totals
        fixed_gain = (storage.charge_factor - storage.discharge_factor) * np.asarray(storage.bought_kwh)
        fixed_gain[0] += storage.retention * storage.initial_kwh
        zeros, unbounded = np.zeros(self._slot_count), np.full(self._slot_count, np.inf)
        blocks = [
            (bounds.min_flow_kwh, bounds.max_flow_kwh),
            (totals.min_held_kwh, totals.max_held_kwh),
            (zeros, unbounded),
            (bounds.min_level_kwh, bounds.max_level_kwh),
            (self._traded_kwh, unbounded),
            (fixed_gain, fixed_gain),
        ]
        return np.array(blocks).swapaxes(0, 1)
