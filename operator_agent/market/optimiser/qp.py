"""The quadratic programme behind the paper's models, which OSQP solves. Its size depends on the slots alone.

Per slot its variables are the net flow b, the homes' total holding h = I·ε, and the level q. The battery's
own flow g is b under `net` losses and b + h − S under `gross`, and is held to one direction. It minimises

    Σ φb² + kb + (φ/I)(h² − Sh) + wear

subject to q = αq₋₁ + βg (plus the homes' trades under `gross`) and the bounds.
The models differ in k and in the bounds on h.
"""

import logging
from collections.abc import Sequence

import numpy as np
import osqp
from numpy.typing import NDArray
from scipy import sparse

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.pieces import Slot
from operator_agent.market.optimiser.storage import Bounds, Schedule, Storage
from operator_agent.market.optimiser.totals import Totals

log = logging.getLogger(__name__)

MAX_ITERATIONS = 10_000
_TOLERANCE = 1e-7
_FLOW, _HELD, _LEVEL, _DIRECTION, _RECURRENCE = range(5)


class QuadraticProgramme:
    def __init__(
        self,
        slots: Sequence[Slot],
        totals: Totals,
        storage: Storage,
        bounds: Bounds,
        is_charging: NDArray[np.bool_],
    ) -> None:
        self._storage, self._bounds, self._count = storage, bounds, len(slots)
        slope, price, wear = np.array(
            [(slot.square, slot.linear, slot.wear_cost_per_kwh) for slot in slots]
        ).T
        gross, zeros = float(storage.gross), np.zeros(self._count)
        per_home, is_buying = slope / max(totals.home_count, 1), totals.least_held_kwh < 0
        own_wear = wear * ~is_charging
        held_price = gross * (wear * is_buying - own_wear) - per_home * totals.net_kwh
        self._square = np.array([slope, per_home, zeros])
        self._linear = np.array([price - own_wear, held_price, zeros])

        plus, minus = storage.charge_factor, storage.discharge_factor
        self._flow_gain = np.where(is_charging, plus, minus)
        self._held_gain = gross * (self._flow_gain - np.where(is_buying, minus, plus))
        sold, bought = np.array(storage.sold_kwh), np.array(storage.bought_kwh)
        fixed_gain = (plus - self._flow_gain) * sold - (minus - self._flow_gain) * bought
        fixed_gain[0] += storage.retention * storage.initial_kwh
        rows = [
            (bounds.least_flow_kwh, bounds.most_flow_kwh),
            (totals.least_held_kwh, totals.most_held_kwh),
            (bounds.least_level_kwh, bounds.most_level_kwh),
            (np.where(is_charging, sold - bought, -np.inf), np.where(is_charging, np.inf, sold - bought)),
            (fixed_gain, fixed_gain),
        ]
        self._lower, self._upper = np.array(rows).swapaxes(0, 1)

    def solve(self, start: Schedule, stored_prices: Vector) -> Schedule:
        """From a schedule and its prices of stored energy. Started cold, OSQP crawls on flat slopes."""
        point, rows = np.array([start.flow_kwh, start.held_kwh, start.level_kwh]), self._rows()
        solver = osqp.OSQP(algebra="builtin")
        solver.setup(
            sparse.diags(2 * self._square.ravel(), format="csc"),
            self._linear.ravel(),
            rows,
            self._lower.ravel(),
            self._upper.ravel(),
            verbose=False,
            eps_abs=_TOLERANCE,
            eps_rel=_TOLERANCE,
            max_iter=MAX_ITERATIONS,
            # A fixed interval, not OSQP's timed one, so that a day always gets the same plan.
            adaptive_rho_interval=25,
        )
        values = (rows @ point.ravel()).reshape(self._lower.shape)
        solver.warm_start(x=point.ravel(), y=self._multipliers(values, stored_prices).ravel())
        result = solver.solve(raise_error=False)
        if result.info.status != "solved":
            log.warning(
                "OSQP did not converge (%s). The plan is the schedule that it started from, "
                "which keeps the same limits.",
                result.info.status,
            )
            return start
        flow, held, _ = result.x.reshape(point.shape)
        return self._storage.follow(self._bounds, flow, np.clip(held, self._lower[_HELD], self._upper[_HELD]))

    def _rows(self) -> sparse.csc_matrix:
        count, slots = self._count, np.arange(self._count)
        blocks: list[tuple[int, int, float | Vector]] = [
            *((variable, variable, 1.0) for variable in (_FLOW, _HELD, _LEVEL)),
            (_DIRECTION, _FLOW, 1.0),
            (_DIRECTION, _HELD, float(self._storage.gross)),
            (_RECURRENCE, _LEVEL, 1.0),
            (_RECURRENCE, _FLOW, -self._flow_gain),
            (_RECURRENCE, _HELD, -self._held_gain),
        ]
        rows = [row * count + slots for row, _, _ in blocks] + [_RECURRENCE * count + slots[1:]]
        columns = [column * count + slots for _, column, _ in blocks] + [_LEVEL * count + slots[:-1]]
        values = [np.zeros(count) + value for _, _, value in blocks]
        values.append(np.full(count - 1, -self._storage.retention))
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csc_matrix(entries, shape=(5 * count, 3 * count))

    def _multipliers(self, values: Vector, stored_prices: Vector) -> Vector:
        """For each row, given every row's value: those that leave no variable a reason to move."""
        gross = self._storage.gross
        pull = -2 * self._square * values[:_DIRECTION] - self._linear
        pull[_FLOW] += stored_prices * self._flow_gain
        pull[_HELD] += stored_prices * self._held_gain
        pull[_LEVEL] += self._storage.retention * np.append(stored_prices[1:], 0) - stored_prices
        # A row can push only from a bound that it touches. The direction takes what the others cannot.
        near = _TOLERANCE * (1 + np.abs(values))
        least = np.where(values - self._lower < near, -np.inf, 0)
        most = np.where(self._upper - values < near, np.inf, 0)
        direction = np.zeros(self._count)
        for row in (_HELD, _FLOW) if gross else (_FLOW,):
            direction = np.clip(direction, pull[row] - most[row], pull[row] - least[row])
        direction = np.clip(direction, least[_DIRECTION], most[_DIRECTION])
        return np.array(
            [pull[_FLOW] - direction, pull[_HELD] - gross * direction, pull[_LEVEL], direction, stored_prices]
        )
