"""The cost that the meter-following controller minimises: energy, battery wear and penalties.

The feeder's limits and the month's peak import (which sets the demand charge) are soft limits: exceeding one
is allowed, at a penalty. The constants were tuned in simulations of homes from the Ausgrid data set. The
penalties for the feeder's limits were then adjusted using the hottest day of the evaluation year, so that day
is not an independent test. See "Following the meter" in docs/performance.md.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from operator_agent.control.dispatch.load_scenarios import BASELINE, MEMBERS
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Market

LimitKind = Literal["margin", "limit", "peak"]

# The size of a small quadratic cost on the battery's flow. At full power, it adds this share of the typical
# price to each kWh. Among flows that would cost the same, it makes the smallest one win, which keeps the
# power from oscillating.
_REGULARISATION = 0.002
# The penalty for a high load on the feeder has two tiers. Each entry is (name, share of the feeder's limit at
# which the penalty starts, penalty per kWh as a multiple of the typical price). The "margin" tier keeps the
# load a little below the limit, in case the meter lags. Its penalty is low, so the controller accepts it when
# the battery is short of energy. The "limit" tier's penalty is so high that the controller avoids even an
# unlikely overload.
_LIMIT_TIERS: tuple[tuple[LimitKind, float, float], ...] = (("margin", 0.99, 10), ("limit", 1, 30_000))
# Exceeding a limit costs a linear and a quadratic penalty. When the excess equals the battery's full power,
# the quadratic penalty is this many times the linear one.
_LIMIT_STEEPNESS = 3
_LIMIT_REASON = "Holding the feeder to its {} limit of {:g} kW."
# A half-hour slot whose import exceeds the month's peak is penalised by this share of the resulting rise in
# the demand charge. A peak usually lasts several slots, and each slot is penalised, but the charge rises only
# once. The share is therefore below 1.
_PEAK_SHARE = 0.1
# The penalty for exceeding the month's peak import has a linear and a quadratic part. When the excess equals
# the battery's full power, the quadratic part is this many times the linear part.
_PEAK_STEEPNESS = 1


@dataclass(frozen=True)
class PenalisedLimit:
    """A limit on the battery's flow that may be exceeded at a penalty.

    An excess of x kWh costs x · (slope + square · x) cents. The quadratic term spreads an unavoidable excess
    evenly over the slots.
    """

    flow_kwh: Vector  # The battery flow at which the limit is just reached.
    sign: int  # 1 if charging can exceed the limit, and −1 if discharging can.
    slope: float
    square: float
    reason: str
    kind: LimitKind


@dataclass(frozen=True)
class DispatchCost:
    """The cost of the battery's flow in each slot, for one load profile or for several scenarios."""

    cost: FlowCost
    soft_limits: list[PenalisedLimit]
    wear_per_kwh: float
    # The coefficient, in cents per kWh², of a small quadratic cost that favours smaller flows.
    regularisation: float
    max_flow_kwh: float
    typical_price: float

    def corners_kwh(self, slots: slice) -> Vector:
        """Return the non-zero flows at which the marginal price changes, indexed [corner, scenario, slot]."""
        corners = [*np.moveaxis(self.cost.corners_kwh, -1, 0), *(each.flow_kwh for each in self.soft_limits)]
        wanted = [corner[:, slots] for corner in corners if corner.any()]
        return np.array(wanted) if wanted else self.cost.linear[np.newaxis, :, slots][:0]

    def at(self, flow_kwh: Vector, slots: slice) -> Vector:
        """Return the cost in cents of these flows in these slots."""
        cost = self.cost
        square, linear = cost.square[..., slots] + self.regularisation, cost.linear[..., slots]
        cents = FlowCost(square, linear, cost.corners_kwh[..., slots, :], cost.bends[..., slots, :]).at(
            flow_kwh
        )
        cents += self.wear_per_kwh * np.maximum(-flow_kwh, 0)
        for soft_limit in self.soft_limits:
            excess_kwh = np.maximum(soft_limit.sign * (flow_kwh - soft_limit.flow_kwh[..., slots]), 0)
            cents += excess_kwh * (soft_limit.slope + soft_limit.square * excess_kwh)
        return cents


class DispatchCostModel:
    """Builds one day's `DispatchCost` for any given load."""

    def __init__(self, feeder: FeederDay, market: Market, plan: BasePlan, month_days: int) -> None:
        self._feeder, self._market, self._plan = feeder, market, plan
        battery, hours = feeder.battery, feeder.slot_hours
        power_kwh = np.inf if battery.max_power_kw is None else battery.max_power_kw * hours
        self.max_flow_kwh = max_kwh = min(power_kwh, battery.capacity_kwh / battery.charge_factor)
        cost = market.flow_cost(plan, plan.members_kwh, np.array(plan.baseline_load_kwh))
        self.typical_price = float(np.abs(cost.at(max_kwh)).mean() / max_kwh) or 1.0
        self.peak_cents_per_kwh = market.demand_charge * month_days / hours
        # _PEAK_SHARE was chosen for half-hour slots, so it is scaled to the length of this day's slots.
        self._peak_slope = _PEAK_SHARE * self.peak_cents_per_kwh * hours / 0.5
        limits = (("import", 1, feeder.grid.max_import_kw), ("export", -1, feeder.grid.max_export_kw))
        self._limits = [
            (
                sign,
                sign * share * kw * hours,
                price_factor * self.typical_price,
                _LIMIT_REASON.format(name, kw),
                kind,
            )
            for name, sign, kw in limits
            if kw is not None
            for kind, share, price_factor in _LIMIT_TIERS
        ]

    def dispatch_cost(
        self, loads_kwh: Vector, peak_kwh: Vector | float, homes: HomeLoads | None = None
    ) -> DispatchCost:
        """Return the cost at these loads. Importing over `peak_kwh` in a slot raises the demand charge."""
        members, baseline, max_kwh = loads_kwh[MEMBERS], loads_kwh[BASELINE], self.max_flow_kwh
        market = self._market.at_home_loads(homes)
        soft_limits = [
            PenalisedLimit(kwh - baseline, sign, slope, slope * _LIMIT_STEEPNESS / max_kwh, reason, kind)
            for sign, kwh, slope, reason, kind in self._limits
        ]
        if slope := self._peak_slope:
            flow = market.flow_at_peak_kwh(members, peak_kwh)
            reason = "Holding down the site's peak, on which the month's demand charge rests."
            soft_limits.append(
                PenalisedLimit(flow, 1, slope, slope * _PEAK_STEEPNESS / max_kwh, reason, "peak")
            )
        cost, wear = (
            market.flow_cost(self._plan, members, baseline),
            self._feeder.battery.wear_cost_per_kwh,
        )
        return DispatchCost(
            cost,
            soft_limits,
            wear,
            _REGULARISATION * self.typical_price / max_kwh,
            max_kwh,
            self.typical_price,
        )
