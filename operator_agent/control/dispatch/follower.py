"""Follows the meter: sets the battery's power from the live load, by stochastic dynamic programming.

The day's load is uncertain, so it is represented by weighted scenarios made from recent days
(`load_scenarios`). A backward recursion over those scenarios gives the cost-to-go: the expected future cost
of ending each slot at each charge level (`cost_to_go`). The recursion runs at the first step, and again if
the month's peak rises or the clock goes back. Each control step then weights the scenarios by their
similarity to today's load so far, and picks the flow that minimises the current slot's cost (`dispatch_cost`)
plus the weighted cost-to-go (`choice`). Bills depend on each slot's total, so the step allows for the energy
that has already flowed in the slot.

This module does no I/O, so the daemon and the studies run the same code. See docs/following.md. Its constants
were set by judgement for the reasons beside them, and have not been tried on a real battery.
"""

from collections.abc import Sequence

import numpy as np

from common.days import TradingDay, days_in_month
from operator_agent.control.dispatch.choice import cheapest_flow, level_bends, slot_bends
from operator_agent.control.dispatch.cost_to_go import cost_to_go
from operator_agent.control.dispatch.decision import Decision, LiveLoad
from operator_agent.control.dispatch.dispatch_cost import DispatchCost, DispatchCostModel
from operator_agent.control.dispatch.home_scenarios import HomeScenarios
from operator_agent.control.dispatch.load_scenarios import BASELINE, MEMBERS, LoadDay, LoadScenarios
from operator_agent.control.dispatch.peak import target_peak_kwh
from operator_agent.control.dispatch.reasons import explain_power
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.market import Market
from operator_agent.settings.equipment import Battery

# Treat at least this much of the slot as remaining. Otherwise a small error would demand a huge power.
_MIN_SECONDS_LEFT = 120
# The weight of a penalty on changing the battery's power within a slot. The battery changes its power by its
# full rating in one control step only if the saving per kWh is at least this share of the typical price. So
# it reacts quickly when the saving is large, but does not jump between powers that cost nearly the same.
_POWER_CHANGE_PENALTY_WEIGHT = 0.5
# The estimated charge level may differ from the reported level by this share of the capacity, because many
# batteries report whole percents.
_LEVEL_TOLERANCE_SHARE = 0.01
# A change of power smaller than this share of the battery's rated power is ignored.
_DEADBAND_SHARE = 0.005
_ZERO_POWER_KW = 1e-6


def can_follow(battery: Battery) -> bool:
    """Return whether the battery has usable capacity and power, and can follow the meter.

    The "gross" loss model exists only to reproduce a research paper, and describes no real battery. A battery
    with that model can only run a day-ahead schedule.
    """
    return (
        battery.capacity_kwh > battery.reserve_kwh and battery.max_power_kw != 0 and battery.losses == "net"
    )


class Follower:
    """The meter-following controller for one day.

    `past` holds recent days' loads, and may end with today's so far. `peak_kwh` is the site's highest import
    in any slot of this month.
    """

    def __init__(
        self,
        day: TradingDay,
        feeder: FeederDay,
        market: Market,
        plan: BasePlan,
        past: Sequence[LoadDay],
        peak_kwh: float,
    ) -> None:
        self._feeder, self._market, month_days = feeder, market, days_in_month(day.date)
        self._scenarios = scenarios = LoadScenarios(day, plan, past)
        self._cost_model = DispatchCostModel(feeder, market, plan, month_days)
        self._homes = HomeScenarios(market.home_loads, scenarios, feeder.slot_hours)
        self._deadband_kwh = _DEADBAND_SHARE * self._cost_model.max_flow_kwh
        self._peak_kwh = self._peak_at_recursion_kwh = peak_kwh
        if market.demand_charge:
            days_left = month_days - day.date.day + 1
            self._peak_kwh = target_peak_kwh(feeder, market, self._cost_model, scenarios, days_left, peak_kwh)
        self._loads_kwh, self._deviations = scenarios.mean_kwh.copy(), np.zeros(day.slot_count)
        if past and past[-1].day == day:
            for slot, load in enumerate(past[-1].metered_kwh.T):
                self._deviations[slot] = np.nan_to_num(scenarios.deviation(slot, load))
        self._cost_to_go: Vector | None = None
        self._live_homes = market.home_loads
        self._slot: int | None = None
        self._start_kwh = self._flow_kwh = self._power_kw = self._sent_kw = 0.0

    def step(self, slot: int, elapsed: float, level_kwh: float, live_load: LiveLoad) -> Decision:
        """Decide the battery's power. `elapsed` is the share of the slot that has passed."""
        battery, hours = self._feeder.battery, self._feeder.slot_hours
        if slot != self._slot:
            self._begin_slot(slot, level_kwh - _level_change_kwh(battery, live_load.battery_kwh))
        # Near the end of the slot, pretend that _MIN_SECONDS_LEFT still remain, so that correcting a small
        # energy error does not need a huge power. That makes the elapsed part of the slot shorter than it
        # really is. `scale` shrinks the energy measured so far in the same proportion, which keeps its mean
        # power unchanged.
        share_left = max(1 - elapsed, _MIN_SECONDS_LEFT / 3600 / hours)
        scale = (1 - share_left) / elapsed if elapsed else 0
        flowed, hours_left = scale * live_load.battery_kwh, share_left * hours
        members = scale * live_load.members_kwh + live_load.members_kw * hours_left
        self._loads_kwh[:, slot] = (
            members,
            scale * live_load.baseline_kwh + live_load.baseline_kw * hours_left,
        )
        self._live_homes = self._homes.with_live_power(slot, live_load.homes_kw)
        dispatch_cost = self._cost_model.dispatch_cost(self._loads_kwh, self._peak_kwh, self._live_homes)

        level = self._smoothed_level_kwh(level_kwh, live_load) * self._feeder.retention_per_slot
        level -= _level_change_kwh(battery, live_load.battery_kwh - flowed)
        bends, price, price_slope = slot_bends(dispatch_cost, slot, flowed)
        bends += level_bends(
            battery,
            self._expected_cost_to_go(slot),
            level,
            dispatch_cost.typical_price,
            dispatch_cost.max_flow_kwh,
        )
        inertia = (
            _POWER_CHANGE_PENALTY_WEIGHT
            * dispatch_cost.typical_price
            / (share_left * dispatch_cost.max_flow_kwh)
            if elapsed
            else 0
        )
        price -= inertia * self._power_kw * hours_left
        min_kwh, max_kwh = self._flow_bounds_kwh(dispatch_cost, slot, share_left, level, flowed)
        self._flow_kwh = flowed + cheapest_flow(bends, price, price_slope + inertia, min_kwh, max_kwh)
        power_kw, reason = self._clamp_to_feeder_limits(
            dispatch_cost, slot, (self._flow_kwh - flowed) / hours_left, live_load
        )
        power_kw = min(max(power_kw, min_kwh / hours_left), max_kwh / hours_left)
        return self._build_decision(slot, elapsed, level_kwh, power_kw, live_load, reason)

    def _begin_slot(self, slot: int, level_kwh: float) -> None:
        """Start a slot: update the month's peak, and recompute the cost-to-go if it is out of date."""
        if self._slot is not None and self._market.demand_charge:
            market = self._market.at_home_loads(self._live_homes)
            imported = market.site_import_kwh(self._loads_kwh[MEMBERS], np.array(self._flow_kwh))
            self._peak_kwh = max(self._peak_kwh, float(imported[self._slot]))
        if (
            self._slot is None
            or slot < self._slot
            or self._peak_kwh > self._peak_at_recursion_kwh + self._deadband_kwh
        ):
            scenarios, self._peak_at_recursion_kwh = self._scenarios, self._peak_kwh
            dispatch_cost = self._cost_model.dispatch_cost(
                scenarios.loads_kwh, self._peak_kwh, self._homes.by_scenario()
            )
            self._cost_to_go = cost_to_go(
                self._feeder, dispatch_cost, scenarios.transitions(), scenarios.weights, slot
            )
        self._slot, self._start_kwh = slot, level_kwh

    def _smoothed_level_kwh(self, reported_kwh: float, live_load: LiveLoad) -> float:
        """Estimate the charge level by integrating the flow, staying close to the reported level.

        The reported level changes in steps, which would make the power jump.
        """
        battery = self._feeder.battery
        is_full_or_at_reserve = not battery.reserve_kwh < reported_kwh < battery.capacity_kwh
        slack = 0 if is_full_or_at_reserve else _LEVEL_TOLERANCE_SHARE * battery.capacity_kwh
        gain = _level_change_kwh(battery, live_load.battery_kwh)
        level = min(max(self._start_kwh + gain, reported_kwh - slack), reported_kwh + slack)
        self._start_kwh = level - gain
        return level

    def _expected_cost_to_go(self, slot: int) -> Sequence[float]:
        """Return the expected cost-to-go at each level after the slot, given today's load so far."""
        assert self._cost_to_go is not None
        self._deviations[slot] = self._scenarios.deviation(slot, self._loads_kwh[:, slot])
        costs: list[float] = (
            self._scenarios.probabilities(slot, self._deviations) @ self._cost_to_go[slot]
        ).tolist()
        return costs

    def _flow_bounds_kwh(
        self, dispatch_cost: DispatchCost, slot: int, share_left: float, level_kwh: float, flowed_kwh: float
    ) -> tuple[float, float]:
        """Return the lowest and highest flow allowed in the remaining share (`share_left`) of the slot."""
        battery, reach = self._feeder.battery, share_left * dispatch_cost.max_flow_kwh
        empty, reserve = (
            max(min(kwh - level_kwh, 0) / battery.discharge_factor, -reach)
            for kwh in (0, battery.reserve_kwh)
        )
        min_kwh, max_kwh = (
            reserve,
            min(reach, max(battery.capacity_kwh - level_kwh, 0) / battery.charge_factor),
        )
        # Keep the feeder within its limits in this slot whenever possible, even if the battery then runs
        # short of energy later. The battery may discharge below its reserve to do so.
        for limit in (each for each in dispatch_cost.soft_limits if each.kind == "limit"):
            room = float(limit.flow_kwh[slot]) - flowed_kwh
            if limit.sign > 0:
                max_kwh = min(max_kwh, max(room, empty))
                min_kwh = min(min_kwh, max_kwh)
            else:
                min_kwh = max(min_kwh, min(room, max_kwh))
        return min_kwh, max_kwh

    def _clamp_to_feeder_limits(
        self, dispatch_cost: DispatchCost, slot: int, power_kw: float, live_load: LiveLoad
    ) -> tuple[float, str | None]:
        """Clamp the power so that the feeder's instantaneous load also stays within its limits.

        The optimiser checks only the slot's mean load against the limits, so a brief spike could still exceed
        a limit. If the optimiser has already accepted a mean load above a limit, that limit is raised here by
        the same excess. Returns the power, and an explanation for users if a limit determined the power.
        """
        hours, reason = self._feeder.slot_hours, None
        for soft_limit in dispatch_cost.soft_limits:
            sign, excess_kwh = (
                soft_limit.sign,
                soft_limit.sign * float(self._flow_kwh - soft_limit.flow_kwh[slot]),
            )
            if excess_kwh > -self._deadband_kwh:
                reason = reason or soft_limit.reason
            if soft_limit.kind != "peak":
                limit_kw = (
                    float(
                        soft_limit.flow_kwh[slot]
                        + self._loads_kwh[BASELINE, slot]
                        + sign * max(excess_kwh, 0)
                    )
                    / hours
                )
                # Use the smoothed load or the latest one, whichever is nearer to this limit.
                baseline_kw = live_load.baseline_kw + sign * max(sign * live_load.baseline_jump_kw, 0)
                if sign * (baseline_kw + power_kw - limit_kw) > 0:
                    power_kw, reason = limit_kw - baseline_kw, soft_limit.reason
        return power_kw, reason

    def _build_decision(
        self,
        slot: int,
        elapsed: float,
        level_kwh: float,
        power_kw: float,
        live_load: LiveLoad,
        reason: str | None,
    ) -> Decision:
        """Build the decision. Within a slot, keep the previous set-point if the change is negligible."""
        self._power_kw = power_kw = power_kw if abs(power_kw) > _ZERO_POWER_KW else 0.0
        is_within_deadband = abs(power_kw - self._sent_kw) * self._feeder.slot_hours < self._deadband_kwh
        if not (elapsed and power_kw and is_within_deadband):
            self._sent_kw = power_kw
        if not (self._sent_kw and reason):
            offsets_members = abs(self._flow_kwh + self._loads_kwh[MEMBERS, slot]) < self._deadband_kwh
            reason = explain_power(
                self._feeder.battery, level_kwh, self._sent_kw, live_load.members_kw, offsets_members
            )
        return Decision(level_kwh, self._sent_kw, None if self._sent_kw else reason, reason, live_load)


def _level_change_kwh(battery: Battery, flow_kwh: float) -> float:
    """Return the change in charge level that a flow at the terminals causes, after losses."""
    return flow_kwh * (battery.charge_factor if flow_kwh > 0 else battery.discharge_factor)
