"""Coordinates the homes' flexible loads by ADMM, the alternating direction method of multipliers.

This is ADMM's "sharing" form (Boyd and others, 2011, section 7.3). It lets each home schedule its own loads
without revealing them. One iteration is one round of the negotiation:

1. Each flexible home minimises its own bill, plus a price signal, plus a quadratic penalty ρ on changing its
   last answer. It answers with its net load.
2. The operator solves a QP with OSQP for the members' total load M that it would prefer, given the battery.
   The QP minimises the community's cost + (ρ/2)‖M − answered − y/ρ‖².
3. The dual price y rises where the homes answered more than M, and falls where they answered less. The next
   signal is y plus ρ times that gap. The rounds have converged when the gap closes and M stops changing.

The QP's variables per slot are M, the battery's charge c, discharge d and level, the import p ≥ M + c − d,
and the excess over a grid limit. One more variable is the day's peak import. Energies are divided by the
number of flexible homes, so that the QP has the same scale for any community.

The QP only approximates the real cost, and only produces the signal. `planning.py` scores each round's
answers, and plans the battery, with the exact cost.
"""

import logging

import numpy as np
import osqp
from scipy import sparse

from common.protocol.quantities import MAX_PRICE, PRICE_DECIMALS
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.rules.sharing.planning import DraftPlan, breach_penalty
from operator_agent.market.rules.sharing.terms import SharingTerms

log = logging.getLogger(__name__)

# The ADMM penalty ρ discourages a home from changing its previous answer. Its starting value is the day's
# price spread / (_PENALTY_SCALE_KW * slot hours). A low ρ lets loads respond to small price differences. A
# high ρ stops all homes from moving their loads to the same slot. This scale and `_PENALTY_RANGE` were chosen
# by judgement to balance those two effects.
_PENALTY_SCALE_KW = 60.0
# The lowest and the highest value of the ADMM penalty, as multiples of its starting value.
_PENALTY_RANGE = 0.1, 500
# These are OSQP's stopping criteria, chosen by judgement. A loose tolerance is enough, because the result
# only sets the price signal that the homes are sent.
_OSQP_TOLERANCE = 1e-4
_MAX_ITERATIONS = 20_000
# A battery flow smaller than this in a slot counts as idle.
_IDLE_KWH = 1e-6


def _penalty_change_factor(primal_residual_kwh: float, dual_residual_kwh: float) -> float:
    """Return the factor by which to change the penalty ρ, by residual balancing.

    The primal residual is the gap between the homes' answers and the load that the operator prefers. The dual
    residual is the change in that preferred load since the last round. ρ rises if the primal residual is much
    the larger, and falls if the dual residual is. Otherwise ρ rises slowly, so that the answers converge. The
    threshold and the factors were chosen by judgement.
    """
    if primal_residual_kwh > 3 * dual_residual_kwh:
        return 1.8
    return 0.7 if dual_residual_kwh > 3 * primal_residual_kwh else 1.08


class AdmmCoordinator:
    """The operator's side of the ADMM rounds for one day."""

    def __init__(self, terms: SharingTerms, day: FeederDay, first: DraftPlan, flexible_count: int) -> None:
        self._terms, self._day, self._flexible_count = terms, day, flexible_count
        spread = terms.price_spread(terms.community) + terms.demand_charge / day.slot_hours / 4 or 1.0
        self.penalty = min(
            max(spread / (_PENALTY_SCALE_KW * day.slot_hours), 1e-6), MAX_PRICE / _PENALTY_RANGE[1]
        )
        self._min_penalty, self._max_penalty = (self.penalty * factor for factor in _PENALTY_RANGE)
        # ADMM's dual variable, a price for each slot. The module's docstring calls it y.
        self._dual_price = np.zeros(day.slot_count)
        self.signal = np.zeros(day.slot_count)
        self._preferred_kwh = first.flows.net_kwh.sum(axis=0) / flexible_count
        self.residual_kwh = np.inf  # the largest primal or dual residual in any slot
        rows, self._lower, self._upper = self._constraints(first)
        squares = np.zeros(rows.shape[1])
        squares[: day.slot_count] = 1
        self._solver = osqp.OSQP(algebra="builtin")
        self._solver.setup(
            sparse.diags(squares, format="csc"),
            squares,
            rows,
            self._lower,
            self._upper,
            verbose=False,
            eps_abs=_OSQP_TOLERANCE,
            eps_rel=_OSQP_TOLERANCE,
            max_iter=_MAX_ITERATIONS,
            # By default OSQP may choose how often to adapt its step size from the measured run time. A fixed
            # interval makes the same inputs always give the same plan.
            adaptive_rho_interval=25,
        )

    def update(self, answered: DraftPlan) -> bool:
        """Update the signal and the penalty from a round's answers. Return False if OSQP fails."""
        members = answered.flows.net_kwh.sum(axis=0) / self._flexible_count
        self._lower[-1] = self._upper[-1] = members.sum()
        costs = self._linear_costs(answered)
        costs[: len(members)] -= self.penalty * members + self._dual_price
        self._solver.update(q=costs / self.penalty, l=self._lower, u=self._upper)
        result = self._solver.solve(raise_error=False)
        if not result.info.status.startswith("solved"):
            log.warning("OSQP did not converge (%s). The best round so far stands.", result.info.status)
            return False
        preferred, before = np.array(result.x[: len(members)]), self._preferred_kwh
        gap, self._preferred_kwh = members - preferred, preferred
        self._dual_price += self.penalty * gap
        factor = _penalty_change_factor(float(np.linalg.norm(gap)), float(np.linalg.norm(preferred - before)))
        self.penalty = min(max(self.penalty * factor, self._min_penalty), self._max_penalty)
        self.signal = np.clip(self._dual_price + self.penalty * gap, -MAX_PRICE, MAX_PRICE).round(
            PRICE_DECIMALS
        )
        self.residual_kwh = float(max(np.abs(gap).max(), np.abs(preferred - before).max()))
        return True

    def _linear_costs(self, answered: DraftPlan) -> Vector:
        """Return the QP's linear cost for each variable.

        When each home has its own grid connection, the true cost is not convex, and a QP cannot represent it.
        The costs returned are then a convex approximation, which is accurate near the loads in `answered`.
        """
        terms, flows, day = self._terms, answered.flows, self._day
        buy, sell = np.array(terms.site.import_price), np.array(terms.site.export_price)
        charging = discharging = zeros = np.zeros(day.slot_count)
        if terms.connection == "separate":
            own_buy, own_sell = terms.mean_prices(flows.homes, flows.net_kwh)
            own_buy, has_surplus = own_buy - terms.fee, flows.net_kwh.sum(axis=0) < 0
            charging = np.where(has_surplus, terms.charging_fee, buy - own_buy)
            discharging = np.where(has_surplus, own_sell - sell, 0)
            buy = np.where(has_surplus & (flows.battery_kwh > _IDLE_KWH), buy - terms.charging_fee, own_buy)
            sell = np.where(~has_surplus & (flows.battery_kwh < -_IDLE_KWH), sell, own_sell)
            # The QP could charge and discharge in the same slot, which a real battery cannot do. If that
            # would earn money, remove the profit: add it to the cost of discharging where the draft plan
            # charges, and to the cost of charging elsewhere.
            round_trip_cost, is_charging = (
                np.minimum(charging + discharging, 0),
                flows.battery_kwh > _IDLE_KWH,
            )
            charging, discharging = (
                charging - round_trip_cost * ~is_charging,
                discharging - round_trip_cost * is_charging,
            )
        sell = np.minimum(sell, buy)
        discharge_cost = discharging + day.battery.wear_cost_per_kwh - sell
        peak = terms.demand_charge / day.slot_hours * (terms.connection == "single")
        return np.hstack(
            [sell, sell + charging, discharge_cost, zeros, buy - sell, zeros + breach_penalty(terms), peak]
        )

    def _constraints(self, first: DraftPlan) -> tuple[sparse.csc_matrix, Vector, Vector]:
        """Return the QP's constraint matrix, with its lower and upper bounds.

        The last row fixes the members' total energy for the day. If the first round's plan (`first`) goes
        below the battery's reserve or misses its target end level, the bounds allow the same shortfall.
        """
        day, battery, count = self._day, self._day.battery, self._day.slot_count
        one, column, zeros = sparse.identity(count), np.ones((count, 1)), np.zeros(count)
        carried = one - day.retention_per_slot * sparse.eye(count, k=-1)
        initial = np.append(day.retention_per_slot * battery.initial_kwh, zeros[1:])
        highest = np.append(zeros[1:] + battery.capacity_kwh, first.level_kwh[-1])
        lowest = np.append(np.minimum(battery.reserve_kwh, first.level_kwh[:-1]), first.level_kwh[-1])
        power, imports, exports = (
            np.inf if kw is None else kw * day.slot_hours
            for kw in (battery.max_power_kw, day.grid.max_import_kw, day.grid.max_export_kw)
        )
        power, other = min(power, battery.capacity_kwh / battery.charge_factor), np.array(day.other_load_kwh)
        load, (gain, loss) = (
            [one, one, -one, None],
            (battery.charge_factor * one, battery.discharge_factor * one),
        )
        rows: list[tuple[list[object], Vector | float, Vector | float]] = [
            ([None, one, None, None, None, None, None], 0, power),
            ([None, None, one, None, None, None, None], 0, power),
            ([None, None, None, one, None, None, None], lowest, highest),
            ([None, None, None, None, one, None, None], 0, np.inf),
            ([None, None, None, None, None, one, None], 0, np.inf),
            ([None, -gain, loss, carried, None, None, None], initial, initial),
            ([*load, -one, None, None], -np.inf, 0),
            ([None, None, None, None, one, None, -column], -np.inf, 0),
            ([*load, None, -one, None], -np.inf, imports - other),
            ([*load, None, one, None], -exports - other, np.inf),
        ]
        matrix = sparse.bmat([*(blocks for blocks, _, _ in rows), [column.T, *[None] * 6]], format="csc")
        lower = np.hstack([*(zeros + low for _, low, _ in rows), 0]) / self._flexible_count
        upper = np.hstack([*(zeros + high for _, _, high in rows), 0]) / self._flexible_count
        return matrix, lower, upper
