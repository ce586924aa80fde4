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
from operator_agent.control.dispatch.dispatch_cost import DispatchCost, Pricing
from operator_agent.control.dispatch.load_scenarios import BASELINE, MEMBERS, LoadDay, LoadScenarios
from operator_agent.control.dispatch.peak import peak_to_defend_kwh
from operator_agent.control.dispatch.reasons import reason_for
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.market import Market
from operator_agent.settings.equipment import Battery

# Treat at least this much of the slot as remaining. Otherwise a small error would demand a huge power.
_LEAST_SECONDS_LEFT = 120
# The weight of a penalty on changing the power within a slot. A price advantage of this share of the typical
# price moves the battery by its full power in one step. The battery thus follows the load at once, but moves
# slowly between flows of nearly equal cost.
_INERTIA = 0.5
_LEVEL_SLACK = 0.01  # As a share of the capacity. Many batteries report their level in whole percents.
_NEGLIGIBLE = 0.005  # Differences below this share of the battery's rated power are ignored.
_NO_POWER_KW = 1e-6


def can_follow(battery: Battery) -> bool:
    """Return whether the battery has usable capacity and power, and can follow the meter.

    The paper's "gross" loss model describes no physical battery, so it can be used only with a schedule.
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
        self._possible = possible = LoadScenarios(day, plan, past)
        self._pricing = Pricing(feeder, market, plan, month_days)
        self._negligible_kwh = _NEGLIGIBLE * self._pricing.most_flow_kwh
        self._peak_kwh = self._valued_peak_kwh = peak_kwh
        if market.demand_charge:
            days_left = month_days - day.date.day + 1
            self._peak_kwh = peak_to_defend_kwh(feeder, market, self._pricing, possible, days_left, peak_kwh)
        self._loads_kwh, self._departures = possible.mean_kwh.copy(), np.zeros(day.slot_count)
        if past and past[-1].day == day:
            for slot, load in enumerate(past[-1].metered_kwh.T):
                self._departures[slot] = np.nan_to_num(possible.departure(slot, load))
        self._costs: Vector | None = None
        self._slot: int | None = None
        self._start_kwh = self._flow_kwh = self._power_kw = self._sent_kw = 0.0

    def step(self, slot: int, elapsed: float, level_kwh: float, sight: LiveLoad) -> Decision:
        """Decide the battery's power. `elapsed` is the share of the slot that has passed."""
        battery, hours = self._feeder.battery, self._feeder.slot_hours
        if slot != self._slot:
            self._begin(slot, level_kwh - _gain_kwh(battery, sight.battery_kwh))
        # Near the slot's end, pretend that the minimum time still remains, and scale down the energy so far
        # to match, keeping its mean power.
        left = max(1 - elapsed, _LEAST_SECONDS_LEFT / 3600 / hours)
        kept = (1 - left) / elapsed if elapsed else 0
        flowed, hours_left = kept * sight.battery_kwh, left * hours
        members = kept * sight.members_kwh + sight.members_kw * hours_left
        self._loads_kwh[:, slot] = members, kept * sight.baseline_kwh + sight.baseline_kw * hours_left
        dispatch_cost = self._pricing.dispatch_cost(self._loads_kwh, self._peak_kwh)

        level = self._steady_level_kwh(level_kwh, sight) * self._feeder.retention_per_slot
        level -= _gain_kwh(battery, sight.battery_kwh - flowed)
        bends, price, rise = slot_bends(dispatch_cost, slot, flowed)
        bends += level_bends(
            battery, self._costs_after(slot), level, dispatch_cost.usual_price, dispatch_cost.most_flow_kwh
        )
        inertia = (
            _INERTIA * dispatch_cost.usual_price / (left * dispatch_cost.most_flow_kwh) if elapsed else 0
        )
        price -= inertia * self._power_kw * hours_left
        least, most = self._reach_kwh(dispatch_cost, slot, left, level, flowed)
        self._flow_kwh = flowed + cheapest_flow(bends, price, rise + inertia, least, most)
        power_kw, reason = self._minding_the_line(
            dispatch_cost, slot, (self._flow_kwh - flowed) / hours_left, sight
        )
        power_kw = min(max(power_kw, least / hours_left), most / hours_left)
        return self._decision(slot, elapsed, level_kwh, power_kw, sight, reason)

    def _begin(self, slot: int, level_kwh: float) -> None:
        """Start a slot: update the month's peak, and recompute the cost-to-go if it is out of date."""
        if self._slot is not None and self._market.demand_charge:
            imported = self._market.site_import_kwh(self._loads_kwh[MEMBERS], np.array(self._flow_kwh))
            self._peak_kwh = max(self._peak_kwh, float(imported[self._slot]))
        if (
            self._slot is None
            or slot < self._slot
            or self._peak_kwh > self._valued_peak_kwh + self._negligible_kwh
        ):
            possible, self._valued_peak_kwh = self._possible, self._peak_kwh
            dispatch_cost = self._pricing.dispatch_cost(possible.loads_kwh, self._peak_kwh)
            self._costs = cost_to_go(
                self._feeder, dispatch_cost, possible.transitions(), possible.weights, slot
            )
        self._slot, self._start_kwh = slot, level_kwh

    def _steady_level_kwh(self, reported_kwh: float, sight: LiveLoad) -> float:
        """Estimate the charge level by integrating the flow, staying close to the reported level.

        The reported level changes in steps, which would make the power jump.
        """
        battery = self._feeder.battery
        is_at_an_end = not battery.reserve_kwh < reported_kwh < battery.capacity_kwh
        slack = 0 if is_at_an_end else _LEVEL_SLACK * battery.capacity_kwh
        gain = _gain_kwh(battery, sight.battery_kwh)
        level = min(max(self._start_kwh + gain, reported_kwh - slack), reported_kwh + slack)
        self._start_kwh = level - gain
        return level

    def _costs_after(self, slot: int) -> Sequence[float]:
        """Return the expected cost-to-go at each level after the slot, given today's load so far."""
        assert self._costs is not None
        self._departures[slot] = self._possible.departure(slot, self._loads_kwh[:, slot])
        costs: list[float] = (self._possible.chances(slot, self._departures) @ self._costs[slot]).tolist()
        return costs

    def _reach_kwh(
        self, dispatch_cost: DispatchCost, slot: int, left: float, level_kwh: float, flowed_kwh: float
    ) -> tuple[float, float]:
        """Return the lowest and highest flow allowed in the remaining share (`left`) of the slot."""
        battery, reach = self._feeder.battery, left * dispatch_cost.most_flow_kwh
        empty, reserve = (
            max(min(kwh - level_kwh, 0) / battery.discharge_factor, -reach)
            for kwh in (0, battery.reserve_kwh)
        )
        least, most = reserve, min(reach, max(battery.capacity_kwh - level_kwh, 0) / battery.charge_factor)
        # Keep to a feeder limit now whenever that is possible, even if energy runs short later. The reserve
        # may be used for this.
        for limit in (each for each in dispatch_cost.ceilings if each.kind == "limit"):
            room = float(limit.flow_kwh[slot]) - flowed_kwh
            if limit.sign > 0:
                most = min(most, max(room, empty))
                least = min(least, most)
            else:
                least = max(least, min(room, most))
        return least, most

    def _minding_the_line(
        self, dispatch_cost: DispatchCost, slot: int, power_kw: float, sight: LiveLoad
    ) -> tuple[float, str | None]:
        """Clamp the power so that the feeder's instantaneous load also stays within its limits.

        The limits apply to a slot's mean. If the chosen flow already exceeds one, that much excess is
        allowed. Returns the power, and the explanation for users if a limit determined it.
        """
        hours, reason = self._feeder.slot_hours, None
        for ceiling in dispatch_cost.ceilings:
            sign, past_kwh = ceiling.sign, ceiling.sign * float(self._flow_kwh - ceiling.flow_kwh[slot])
            if past_kwh > -self._negligible_kwh:
                reason = reason or ceiling.reason
            if ceiling.kind != "peak":
                limit_kw = (
                    float(ceiling.flow_kwh[slot] + self._loads_kwh[BASELINE, slot] + sign * max(past_kwh, 0))
                    / hours
                )
                if sign * (sight.baseline_kw + power_kw - limit_kw) > 0:
                    power_kw, reason = limit_kw - sight.baseline_kw, ceiling.reason
        return power_kw, reason

    def _decision(
        self,
        slot: int,
        elapsed: float,
        level_kwh: float,
        power_kw: float,
        sight: LiveLoad,
        reason: str | None,
    ) -> Decision:
        """Build the decision. Within a slot, keep the previous set-point if the change is negligible."""
        self._power_kw = power_kw = power_kw if abs(power_kw) > _NO_POWER_KW else 0.0
        is_trifle = abs(power_kw - self._sent_kw) * self._feeder.slot_hours < self._negligible_kwh
        if not (elapsed and power_kw and is_trifle):
            self._sent_kw = power_kw
        if not (self._sent_kw and reason):
            evens_out = abs(self._flow_kwh + self._loads_kwh[MEMBERS, slot]) < self._negligible_kwh
            reason = reason_for(self._feeder.battery, level_kwh, self._sent_kw, sight.members_kw, evens_out)
        return Decision(level_kwh, self._sent_kw, None if self._sent_kw else reason, reason, sight)


def _gain_kwh(battery: Battery, flow_kwh: float) -> float:
    """Return the change in charge level that a flow at the terminals causes, after losses."""
    return flow_kwh * (battery.charge_factor if flow_kwh > 0 else battery.discharge_factor)
