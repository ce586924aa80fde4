"""The one quadratic programme behind every model. Its size depends on the slots alone.

Per slot its variables are the net flow b, the homes' total holding h = I·ε, the part d of the battery's
own flow that discharges, and the level q. The battery's own flow g is b under `net` losses and
b − X under `gross`; its charging part is g + d. It minimises

    Σ φb² + kb + (φ/I)(h² − Sh) + wear

subject to q = αq₋₁ + β⁺(g + d) − β⁻d (plus the homes' trades under `gross`) and the bounds.
The models differ in k and in the bounds on h.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import osqp
from scipy import sparse

from operator_agent.plan.cost import FlowCost
from operator_agent.plan.day import FeederDay, Vector
from operator_agent.plan.storage import Bounds, Storage
from operator_agent.plan.totals import Totals

# Most solves polish to an exact optimum at the first tolerance.
_TOLERANCES = (1e-4, 1e-6, 1e-8)
_EXACT_RESIDUAL = 1e-8
_OVERHEAD_ITERATIONS = 50
_FLOW, _HELD, _DISCHARGE, _LEVEL, _CHARGE, _RECURRENCE = range(6)


@dataclass(frozen=True)
class Solution:
    flow_kwh: Vector
    held_kwh: Vector
    charge_kwh: Vector
    discharge_kwh: Vector


class Programme:
    def __init__(
        self, day: FeederDay, cost: FlowCost, totals: Totals, storage: Storage, bounds: Bounds
    ) -> None:
        slope, price, count = cost.square, cost.linear, day.slot_count
        self._storage, self._totals, self._count = storage, totals, count
        self._traded = np.subtract(storage.sold_kwh, storage.bought_kwh)
        self._wear = day.battery.wear_cost_per_kwh
        self._buying: Vector = np.where(totals.least_held_kwh < 0, float(storage.gross), 0.0)
        per_home = slope / max(totals.home_count, 1)
        zeros = np.zeros(count)
        self._square = np.concatenate([slope, per_home, zeros, zeros])
        self._linear = np.concatenate(
            [price, self._wear * self._buying - per_home * totals.net_kwh, zeros + self._wear, zeros]
        )
        # Working in units of a typical flow and price keeps the tolerances meaningful at any size.
        self._unit_kwh = self._typical_flow_kwh(day, cost)
        unit_price = float(slope.mean()) * self._unit_kwh
        unit_price = max(unit_price, float(np.abs(price).mean()) / 100)
        self._lower, self._upper = self._row_bounds(bounds)
        # Under net losses h is a problem apart. Weighted like b, it is as quick for any number of homes.
        weight = np.ones((4, count))
        weight[_HELD] = 1 if storage.gross else max(totals.home_count, 1)
        scale = weight.ravel() / unit_price
        self.effort = 0  # iterations times slots, so far
        self._solver = osqp.OSQP(algebra="builtin")
        self._solver.setup(
            sparse.diags(2 * self._square * self._unit_kwh * scale, format="csc"),
            self._linear * scale,
            self._rows(),
            self._lower.ravel(),
            self._upper.ravel(),
            verbose=False,
            polishing=True,
            polish_refine_iter=10,
            # A fixed interval, not OSQP's timed one, so that a day always gets the same plan.
            adaptive_rho_interval=25,
        )

    def _typical_flow_kwh(self, day: FeederDay, cost: FlowCost) -> float:
        wanted = float(np.mean(np.abs(cost.linear - cost.linear.mean()) / cost.square)) / 2
        possible = day.battery.capacity_kwh * day.slot_hours / 8
        return max(min(wanted, possible), float(np.abs(self._traded).mean()) / 4, 1e-3)

    def _rows(self) -> sparse.csc_matrix:
        storage, count = self._storage, self._count
        plus, minus, gross = storage.charge_factor, storage.discharge_factor, float(storage.gross)
        blocks: list[tuple[int, int, float | Vector]] = [
            *((variable, variable, 1.0) for variable in (_FLOW, _HELD, _DISCHARGE, _LEVEL)),
            (_CHARGE, _FLOW, 1.0),
            (_CHARGE, _HELD, gross),
            (_CHARGE, _DISCHARGE, 1.0),
            (_RECURRENCE, _LEVEL, 1.0),
            (_RECURRENCE, _FLOW, -plus),
            (_RECURRENCE, _DISCHARGE, minus - plus),
            (_RECURRENCE, _HELD, (minus - plus) * self._buying),
        ]
        slots = np.arange(count)
        rows = [row * count + slots for row, _, _ in blocks] + [_RECURRENCE * count + slots[1:]]
        columns = [column * count + slots for _, column, _ in blocks] + [_LEVEL * count + slots[:-1]]
        values = [np.zeros(count) + value for _, _, value in blocks] + [
            np.full(count - 1, -storage.retention)
        ]
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        matrix = sparse.csc_matrix(entries, shape=(6 * count, 4 * count))
        matrix.eliminate_zeros()
        return matrix

    def _row_bounds(self, bounds: Bounds) -> tuple[Vector, Vector]:
        storage, totals = self._storage, self._totals
        fixed_gain = (storage.charge_factor - storage.discharge_factor) * np.asarray(storage.bought_kwh)
        fixed_gain[0] += storage.retention * storage.initial_kwh
        zeros, endless = np.zeros(self._count), np.full(self._count, np.inf)
        lower = [bounds.least_flow_kwh, totals.least_held_kwh, zeros, bounds.least_level_kwh, self._traded]
        upper = [bounds.most_flow_kwh, totals.most_held_kwh, endless, bounds.most_level_kwh, endless]
        return np.array([*lower, fixed_gain]) / self._unit_kwh, np.array(
            [*upper, fixed_gain]
        ) / self._unit_kwh

    def limit_burning(self, bounds: Bounds) -> None:
        """Neither direction may carry more than it could alone. That settles a slot that has but one."""
        least = self.own_flow_kwh(np.array(bounds.least_flow_kwh), self._totals.least_held_kwh)
        most = self.own_flow_kwh(np.array(bounds.most_flow_kwh), self._totals.most_held_kwh)
        self._upper[_DISCHARGE] = np.maximum(-least, 0) / self._unit_kwh
        self._upper[_CHARGE] = self._lower[_CHARGE] + np.maximum(most, 0) / self._unit_kwh

    def own_flow_kwh(self, flow_kwh: Vector, held_kwh: Vector) -> Vector:
        own: Vector = flow_kwh - self._traded + self._storage.gross * held_kwh
        return own

    def cost(self, flow_kwh: Vector, held_kwh: Vector) -> float:
        """The objective in cents, up to a constant, of flows that run one way in each slot."""
        discharge = np.maximum(-self.own_flow_kwh(flow_kwh, held_kwh), 0)
        point = np.concatenate([flow_kwh, held_kwh, discharge, np.zeros(self._count)])
        return float((self._square * point + self._linear) @ point)

    def solve(self, charging: Mapping[int, bool], *, rough: bool = False) -> Solution | None:
        """Solves with the given slots held to one direction. None if that cannot be done."""
        upper = self._upper.copy()
        for slot, is_charging in charging.items():
            closed = _DISCHARGE if is_charging else _CHARGE
            upper[closed, slot] = self._lower[closed, slot]
        self._solver.update(u=upper.ravel())
        for tolerance in _TOLERANCES[:1] if rough else _TOLERANCES:
            self._solver.update_settings(
                eps_abs=tolerance, eps_rel=tolerance, max_iter=1000 if rough else 10_000
            )
            result = self._solver.solve(raise_error=False)
            self.effort += (result.info.iter + _OVERHEAD_ITERATIONS) * self._count
            if "infeasible" in result.info.status or not np.isfinite(result.x).all():
                return None
            if (
                max(result.info.prim_res, result.info.dual_res) < _EXACT_RESIDUAL
                or result.info.status != "solved"
            ):
                break
        flow, held, discharge, _ = result.x.reshape(4, -1) * self._unit_kwh
        held = np.clip(held, self._totals.least_held_kwh, self._totals.most_held_kwh)
        return Solution(flow, held, self.own_flow_kwh(flow, held) + discharge, discharge)

    def burning_slots(self, solution: Solution) -> list[int]:
        """Slots that charge and discharge at once, which no battery can do."""
        if self._storage.charge_factor == self._storage.discharge_factor:
            return []
        both = np.minimum(solution.charge_kwh, solution.discharge_kwh)
        return np.flatnonzero(both > 1e-4 * self._unit_kwh).tolist()
