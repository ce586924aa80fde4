"""The operator's half of the sharing form of ADMM: a QP, solved by OSQP, and the signal that follows from it.

Energies are per flexible home, so that the QP is the same for ten homes as for ten thousand. Per slot its
variables are the members' load M, the battery's charge c, discharge d and level, the import p ≥ M + c − d,
and the excess over a grid limit. It minimises the community's cost + (ρ/2)‖M − answered − y/ρ‖².
The QP only steers. Every round is judged, and the battery planned, by the exact rule.
"""

import logging

import numpy as np
import osqp
from scipy import sparse

from common.protocol.quantities import MAX_PRICE, PRICE_DECIMALS
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.rules.sharing.planning import DraftPlan, excess_price
from operator_agent.market.rules.sharing.terms import SharingTerms

log = logging.getLogger(__name__)

# ρ starts at the day's spread of prices over this power, held for a slot. A soft ρ lets loads follow small
# differences of price, and a stiff one stops them from herding.
_STEP_KW = 60.0
_STIFFNESS_RANGE = 0.1, 500  # times that
_TOLERANCE = 1e-4
_MAX_ITERATIONS = 20_000
_IDLE_KWH = 1e-6


def _stiffening(gap_kwh: float, drift_kwh: float) -> float:
    """Residual balancing: stiffer while the two sides stay apart, and softer while they drift together."""
    if gap_kwh > 3 * drift_kwh:
        return 1.8
    return 0.7 if drift_kwh > 3 * gap_kwh else 1.08


class AdmmCoordinator:
    def __init__(self, terms: SharingTerms, day: FeederDay, first: DraftPlan, flexible_count: int) -> None:
        self._terms, self._day, self._count = terms, day, flexible_count
        spread = terms.spread(terms.community) + terms.demand_charge / day.slot_hours / 4 or 1.0
        self.stiffness = min(max(spread / (_STEP_KW * day.slot_hours), 1e-6), MAX_PRICE / _STIFFNESS_RANGE[1])
        self._softest, self._stiffest = (self.stiffness * factor for factor in _STIFFNESS_RANGE)
        self._price = np.zeros(day.slot_count)  # y
        self.signal = np.zeros(day.slot_count)
        self._wanted_kwh = first.flows.net_kwh.sum(axis=0) / flexible_count
        self.disagreement_kwh = (
            np.inf
        )  # the most that the wanted load differs from the answers, or has changed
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
            eps_abs=_TOLERANCE,
            eps_rel=_TOLERANCE,
            max_iter=_MAX_ITERATIONS,
            # A fixed interval, not OSQP's timed one, so that a day always gets the same plan.
            adaptive_rho_interval=25,
        )

    def steer(self, answered: DraftPlan) -> bool:
        """Moves the signal on. False if there is none to be had."""
        members = answered.flows.net_kwh.sum(axis=0) / self._count
        self._lower[-1] = self._upper[-1] = members.sum()
        costs = self._costs(answered)
        costs[: len(members)] -= self.stiffness * members + self._price
        self._solver.update(q=costs / self.stiffness, l=self._lower, u=self._upper)
        result = self._solver.solve(raise_error=False)
        if not result.info.status.startswith("solved"):
            log.warning("OSQP did not converge (%s). The best round so far stands.", result.info.status)
            return False
        wanted, before = np.array(result.x[: len(members)]), self._wanted_kwh
        gap, self._wanted_kwh = members - wanted, wanted
        self._price += self.stiffness * gap
        factor = _stiffening(float(np.linalg.norm(gap)), float(np.linalg.norm(wanted - before)))
        self.stiffness = min(max(self.stiffness * factor, self._softest), self._stiffest)
        self.signal = np.clip(self._price + self.stiffness * gap, -MAX_PRICE, MAX_PRICE).round(PRICE_DECIMALS)
        self.disagreement_kwh = float(max(np.abs(gap).max(), np.abs(wanted - before).max()))
        return True

    def _costs(self, answered: DraftPlan) -> Vector:
        """With separate connections the cost is not convex. This agrees with it around what was answered."""
        terms, flows, day = self._terms, answered.flows, self._day
        buy, sell = np.array(terms.site.import_price), np.array(terms.site.export_price)
        charging = discharging = zeros = np.zeros(day.slot_count)
        if terms.connection == "separate":
            own_buy, own_sell = terms.mean_prices(flows.homes, flows.net_kwh)
            own_buy, has_spare = own_buy - terms.fee, flows.net_kwh.sum(axis=0) < 0
            charging = np.where(has_spare, terms.charging_fee, buy - own_buy)
            discharging = np.where(has_spare, own_sell - sell, 0)
            buy = np.where(has_spare & (flows.battery_kwh > _IDLE_KWH), buy - terms.charging_fee, own_buy)
            sell = np.where(~has_spare & (flows.battery_kwh < -_IDLE_KWH), sell, own_sell)
            # Charging and discharging at once must never pay. The way that the battery goes keeps its price.
            loop, is_charging = np.minimum(charging + discharging, 0), flows.battery_kwh > _IDLE_KWH
            charging, discharging = charging - loop * ~is_charging, discharging - loop * is_charging
        sell = np.minimum(sell, buy)
        drawing = discharging + day.battery.wear_cost_per_kwh - sell
        peak = terms.demand_charge / day.slot_hours * (terms.connection == "single")
        return np.hstack(
            [sell, sell + charging, drawing, zeros, buy - sell, zeros + excess_price(terms), peak]
        )

    def _constraints(self, first: DraftPlan) -> tuple[sparse.csc_matrix, Vector, Vector]:
        """The last row keeps the day's energy. The level gives way as far as it did in round 1."""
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
        lower = np.hstack([*(zeros + low for _, low, _ in rows), 0]) / self._count
        upper = np.hstack([*(zeros + high for _, _, high in rows), 0]) / self._count
        return matrix, lower, upper
