"""All that a flow costs while the battery follows the meter: money, wear, and going past a ceiling."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from operator_agent.control.dispatch.load_scenarios import BASELINE, MEMBERS
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.market import Market

Kind = Literal["margin", "limit", "peak"]

# Of the usual price, at full power. Between equal prices it picks the gentlest flow, so nothing flaps.
_GENTLENESS = 0.002
# Shares of a feeder's limit, and what the first kWh past each counts for, in usual prices. The margin is for
# a late meter, while energy can be spared. The limit itself is so dear that a remote chance of it counts.
_LIMIT_TIERS: tuple[tuple[Kind, float, float], ...] = (("margin", 0.99, 10), ("limit", 1, 30_000))
_LIMIT_STEEPNESS = 3
_HOLDING = "Holding the feeder to its {} limit of {:g} kW."
# A peak lasts for several slots, so each bears a part of the month's charge.
_PEAK_SHARE = 0.1
_PEAK_STEEPNESS = 1


@dataclass(frozen=True)
class Ceiling:
    """Going x kWh past it costs x · (slope + square · x), so an excess that must be is spread evenly."""

    flow_kwh: Vector  # that just reaches it
    sign: int  # 1 if charging goes past it, and −1 if discharging does
    slope: float
    square: float
    reason: str
    kind: Kind


@dataclass(frozen=True)
class DispatchCost:
    """At one load for each slot, or at several possible ones."""

    cost: FlowCost
    ceilings: list[Ceiling]
    wear_per_kwh: float
    gentleness: float  # cents per kWh²
    most_flow_kwh: float
    usual_price: float

    def corners_kwh(self, slots: slice) -> Vector:
        """[corner, possible day, slot]: the flows, other than zero, at which the price changes."""
        corners = [*np.moveaxis(self.cost.corners_kwh, -1, 0), *(each.flow_kwh for each in self.ceilings)]
        wanted = [corner[:, slots] for corner in corners if corner.any()]
        return np.array(wanted) if wanted else self.cost.linear[np.newaxis, :, slots][:0]

    def at(self, flow_kwh: Vector, slots: slice) -> Vector:
        cost = self.cost
        square, linear = cost.square[..., slots] + self.gentleness, cost.linear[..., slots]
        cents = FlowCost(square, linear, cost.corners_kwh[..., slots, :], cost.bends[..., slots, :]).at(
            flow_kwh
        )
        cents += self.wear_per_kwh * np.maximum(-flow_kwh, 0)
        for ceiling in self.ceilings:
            past = np.maximum(ceiling.sign * (flow_kwh - ceiling.flow_kwh[..., slots]), 0)
            cents += past * (ceiling.slope + ceiling.square * past)
        return cents


class Pricing:
    """One day's stakes, at any load."""

    def __init__(self, feeder: FeederDay, market: Market, plan: BasePlan, month_days: int) -> None:
        self._feeder, self._market, self._plan = feeder, market, plan
        battery, hours = feeder.battery, feeder.slot_hours
        power_kwh = np.inf if battery.max_power_kw is None else battery.max_power_kw * hours
        self.most_flow_kwh = most = min(power_kwh, battery.capacity_kwh / battery.charge_factor)
        cost = market.flow_cost(plan, plan.members_kwh, np.array(plan.baseline_load_kwh))
        self.usual_price = float(np.abs(cost.at(most)).mean() / most) or 1.0
        self.peak_cents_per_kwh = market.demand_charge * month_days / hours
        # Slopes were chosen on half-hours. A shorter slot is a smaller part of a peak.
        self._peak_slope = _PEAK_SHARE * self.peak_cents_per_kwh * hours / 0.5
        limits = (("import", 1, feeder.grid.max_import_kw), ("export", -1, feeder.grid.max_export_kw))
        self._limits = [
            (sign, sign * share * kw * hours, prices * self.usual_price, _HOLDING.format(name, kw), kind)
            for name, sign, kw in limits
            if kw is not None
            for kind, share, prices in _LIMIT_TIERS
        ]

    def dispatch_cost(self, loads_kwh: Vector, peak_kwh: Vector | float) -> DispatchCost:
        """The site may import `peak_kwh` in a slot before its demand charge rises."""
        members, baseline, most = loads_kwh[MEMBERS], loads_kwh[BASELINE], self.most_flow_kwh
        ceilings = [
            Ceiling(kwh - baseline, sign, slope, slope * _LIMIT_STEEPNESS / most, reason, kind)
            for sign, kwh, slope, reason, kind in self._limits
        ]
        if slope := self._peak_slope:
            flow = self._market.flow_at_peak_kwh(members, peak_kwh)
            reason = "Holding down the site's peak, on which the month's demand charge rests."
            ceilings.append(Ceiling(flow, 1, slope, slope * _PEAK_STEEPNESS / most, reason, "peak"))
        cost, wear = (
            self._market.flow_cost(self._plan, members, baseline),
            self._feeder.battery.wear_cost_per_kwh,
        )
        return DispatchCost(
            cost, ceilings, wear, _GENTLENESS * self.usual_price / most, most, self.usual_price
        )
