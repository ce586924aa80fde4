"""Following the meter through one day, without I/O. See docs/following.md."""

import math
from calendar import monthrange
from collections.abc import Sequence

import numpy as np

from common.days import TradingDay
from operator_agent.dispatch.choice import cheapest_flow, level_bends, slot_bends
from operator_agent.dispatch.decision import Decision, Sight
from operator_agent.dispatch.outlook import MEMBERS, LoadDay, Outlook
from operator_agent.dispatch.peak import peak_to_defend_kwh
from operator_agent.dispatch.stakes import Pricing, Stakes
from operator_agent.dispatch.value import costs_to_come
from operator_agent.markets.market import Market
from operator_agent.plan.day import Battery, FeederDay, Vector
from operator_agent.plan.plan import BasePlan

# Making up in less time than this would amplify every ripple at the end of a slot.
_LEAST_SECONDS_LEFT = 120
# Within a slot, a gain of this share of the usual price moves the battery by its whole power in one step.
# So it follows the load at once, but drifts slowly between flows that are nearly as good as each other.
_INERTIA = 0.5
_LEVEL_SLACK = 0.01  # of the capacity: many batteries report whole percents
_NEGLIGIBLE = 0.005  # of the battery's power


def can_follow(battery: Battery) -> bool:
    """No battery has the paper's gross losses, so only a plan knows its level."""
    return (
        battery.capacity_kwh > battery.reserve_kwh and battery.max_power_kw != 0 and battery.losses == "net"
    )


class Follower:
    """`past` may end with today so far. `peak_kwh` is the site's highest import in a slot of this month."""

    def __init__(
        self,
        day: TradingDay,
        feeder: FeederDay,
        market: Market,
        plan: BasePlan,
        past: Sequence[LoadDay],
        peak_kwh: float,
    ) -> None:
        self._feeder, self._market, month_days = feeder, market, monthrange(day.date.year, day.date.month)[1]
        self._outlook = outlook = Outlook(day, plan, past)
        self._pricing = Pricing(feeder, market, plan, month_days)
        self._negligible_kwh = _NEGLIGIBLE * self._pricing.most_flow_kwh
        self._peak_kwh = self._valued_peak_kwh = peak_kwh
        if market.demand_charge:
            days_left = month_days - day.date.day + 1
            self._peak_kwh = peak_to_defend_kwh(feeder, market, self._pricing, outlook, days_left, peak_kwh)
        self._loads_kwh, self._departures = outlook.mean_kwh.copy(), np.zeros(day.slot_count)
        if past and past[-1].day == day:
            for slot, load in enumerate(past[-1].metered_kwh.T):
                self._departures[slot] = np.nan_to_num(outlook.departure(slot, load))
        self._costs: Vector | None = None
        self._slot: int | None = None
        self._start_kwh = self._flow_kwh = self._power_kw = self._sent_kw = 0.0

    def step(self, slot: int, elapsed: float, level_kwh: float, sight: Sight) -> Decision:
        """`elapsed` is the share of the slot that has passed."""
        battery, hours = self._feeder.battery, self._feeder.slot_hours
        if slot != self._slot:
            self._begin(slot, level_kwh - _gain_kwh(battery, sight.battery_kwh))
        # Near its end the slot is wound back, at its own mean, so that there is always time left.
        left = max(1 - elapsed, _LEAST_SECONDS_LEFT / 3600 / hours)
        kept = (1 - left) / elapsed if elapsed else 0
        flowed, hours_left = kept * sight.battery_kwh, left * hours
        members = kept * sight.members_kwh + sight.members_kw * hours_left
        self._loads_kwh[:, slot] = members, kept * sight.baseline_kwh + sight.baseline_kw * hours_left
        stakes = self._pricing.stakes(self._loads_kwh, self._peak_kwh)

        level = self._steady_level_kwh(level_kwh, sight) * self._feeder.retention_per_slot
        level -= _gain_kwh(battery, sight.battery_kwh - flowed)
        bends, price, rise = slot_bends(stakes, slot, flowed)
        bends += level_bends(
            battery, self._costs_after(slot), level, stakes.usual_price, stakes.most_flow_kwh
        )
        inertia = _INERTIA * stakes.usual_price / (left * stakes.most_flow_kwh) if elapsed else 0
        price -= inertia * self._power_kw * hours_left
        rest = cheapest_flow(
            bends, price, rise + inertia, *self._reach_kwh(stakes, slot, left, level, flowed)
        )
        self._flow_kwh = flowed + rest
        self._power_kw = self._within_limits(rest / hours_left, stakes, slot, sight)
        if (
            not elapsed
            or not self._power_kw
            or abs(self._power_kw - self._sent_kw) * hours > self._negligible_kwh
        ):
            self._sent_kw = self._power_kw
        reason = self._reason(stakes, slot, level_kwh, sight)
        return Decision(level_kwh, self._sent_kw, None if self._sent_kw else reason, reason, sight)

    def _begin(self, slot: int, level_kwh: float) -> None:
        if self._slot is not None and self._market.demand_charge:
            imported = self._market.site_import_kwh(self._loads_kwh[MEMBERS], np.array(self._flow_kwh))
            self._peak_kwh = max(self._peak_kwh, float(imported[self._slot]))
        if (
            self._slot is None
            or slot < self._slot
            or self._peak_kwh > self._valued_peak_kwh + self._negligible_kwh
        ):
            outlook, self._valued_peak_kwh = self._outlook, self._peak_kwh
            stakes = self._pricing.stakes(outlook.loads_kwh, self._peak_kwh)
            self._costs = costs_to_come(self._feeder, stakes, outlook.transitions(), outlook.weights, slot)
        self._slot, self._start_kwh = slot, level_kwh

    def _steady_level_kwh(self, reported_kwh: float, sight: Sight) -> float:
        """Counted from the flow, it moves smoothly where the reported level moves in steps."""
        battery = self._feeder.battery
        slack, gain = _LEVEL_SLACK * battery.capacity_kwh, _gain_kwh(battery, sight.battery_kwh)
        level = min(max(self._start_kwh + gain, reported_kwh - slack), reported_kwh + slack)
        self._start_kwh = level - gain
        return level

    def _costs_after(self, slot: int) -> Sequence[float]:
        assert self._costs is not None
        self._departures[slot] = self._outlook.departure(slot, self._loads_kwh[:, slot])
        costs: list[float] = (self._outlook.chances(slot, self._departures) @ self._costs[slot]).tolist()
        return costs

    def _reach_kwh(
        self, stakes: Stakes, slot: int, left: float, level_kwh: float, flowed_kwh: float
    ) -> tuple[float, float]:
        """The least and the most that may flow in the share of the slot that is `left`."""
        battery, reach = self._feeder.battery, left * stakes.most_flow_kwh
        least = min(battery.reserve_kwh - level_kwh, 0) / battery.discharge_factor
        # As in a plan, the reserve gives way to the import limit.
        for limit in (each for each in stakes.ceilings if each.is_limit and each.sign > 0):
            least = min(least, float(limit.flow_kwh[slot]) - flowed_kwh)
        least = max(least, -reach, min(-level_kwh, 0) / battery.discharge_factor)
        most = min(reach, max(battery.capacity_kwh - level_kwh, 0) / battery.charge_factor)
        return least, most

    def _within_limits(self, power_kw: float, stakes: Stakes, slot: int, sight: Sight) -> float:
        """Limits are on a slot's mean, but making up for it must not itself overload the line."""
        hours = self._feeder.slot_hours
        for limit in (each for each in stakes.ceilings if each.is_limit):
            room_kwh = limit.flow_kwh[slot] + self._loads_kwh[-1, slot] - sight.baseline_kw * hours
            if limit.sign * power_kw > 0:
                power_kw = limit.sign * min(abs(power_kw), max(limit.sign * float(room_kwh) / hours, 0))
        return power_kw if abs(power_kw) > 1e-6 else 0.0

    def _reason(self, stakes: Stakes, slot: int, level_kwh: float, sight: Sight) -> str:
        battery, power_kw, flow = self._feeder.battery, self._sent_kw, self._flow_kwh
        for ceiling in stakes.ceilings:
            if power_kw and ceiling.sign * (flow - ceiling.flow_kwh[slot]) > -self._negligible_kwh:
                return ceiling.reason
        slack = _LEVEL_SLACK * battery.capacity_kwh
        if power_kw and math.isclose(flow, -self._loads_kwh[MEMBERS, slot], abs_tol=self._negligible_kwh):
            if power_kw * sight.members_kw > 0:
                return "Making up for earlier in this slot."
            return "Storing the members' surplus." if power_kw > 0 else "Covering the members' use."
        if power_kw > 0 and level_kwh <= battery.reserve_kwh > 0:
            return "Charging to keep its reserve."
        if power_kw > 0:
            return "Charging: the energy is expected to be worth more later."
        if power_kw < 0:
            return "Discharging: the energy is not expected to be worth more later."
        if level_kwh >= battery.capacity_kwh - slack:
            return "The battery is full."
        if level_kwh <= battery.reserve_kwh + slack:
            return "The battery is at its reserve."
        return "Waiting: neither charging nor discharging pays at present."


def _gain_kwh(battery: Battery, flow_kwh: float) -> float:
    return flow_kwh * (battery.charge_factor if flow_kwh > 0 else battery.discharge_factor)
