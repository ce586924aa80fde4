"""The control step, without I/O: time, level and load go in, and a power comes out. Studies run it too."""

import numpy as np

from operator_agent.control.dispatch.decision import Decision, LiveLoad
from operator_agent.control.dispatch.follower import Follower
from operator_agent.market.optimiser import physics
from operator_agent.market.optimiser.breaches import find_breaches, settings_by_limit, undeclared
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.optimiser.optimiser import optimise_alone
from operator_agent.market.optimiser.plan import BasePlan, BatterySchedule
from operator_agent.market.rules.market import Market

# Of the capacity. Many batteries report whole percents.
DRIFT_SHARE = 0.02


class Controller:
    """For one day. `feeder` gives the battery and the limits.

    It follows the meter when it has a `follower` and sees the load. Otherwise it keeps to its course.
    """

    def __init__(self, feeder: FeederDay, market: Market, plan: BasePlan, course: BatterySchedule) -> None:
        self.feeder, self.market, self.plan, self.course = feeder, market, plan, course
        self.follower: Follower | None = None
        self._compared_slot: int | None = None

    def step(self, slot: int, elapsed: float, level_kwh: float, sight: LiveLoad | None = None) -> Decision:
        """`elapsed` is the share of the slot that has passed. Once a slot, it may set a new course."""
        if self.follower and sight:
            self._compared_slot = None
            return self.follower.step(slot, elapsed, level_kwh, sight)
        feeder, battery, before = self.feeder, self.feeder.battery, self.course.level_before(slot)
        drift = level_kwh - before - elapsed * (self.course.level_kwh[slot] - before)
        if self._compared_slot != slot and abs(drift) > DRIFT_SHARE * battery.capacity_kwh:
            self.course = self._replan(slot, before + drift)
        self._compared_slot = slot
        flow, most_kw = self.course.flow_kwh[slot], battery.max_power_kw or np.inf
        # A full battery still takes what it loses by standing.
        leak_kwh = (1 - feeder.retention_per_slot) * battery.capacity_kwh + 1e-6
        if flow * battery.charge_factor > leak_kwh and level_kwh >= battery.capacity_kwh:
            return Decision(level_kwh, idle_reason="The battery is full.")
        if flow < 0 and level_kwh <= min(battery.reserve_kwh, self.course.level_kwh[slot]):
            return Decision(level_kwh, idle_reason="The battery is at its reserve.")
        return Decision(level_kwh, min(max(flow / feeder.slot_hours, -most_kw), most_kw))

    def conform(self, slot: int, level_kwh: float) -> None:
        """Sets a new course from this slot on, if changed settings forbid the present one."""
        course, battery = self.course, self.feeder.battery
        flows, levels = np.array([course.flow_kwh, course.level_kwh])[:, course.from_slot :]
        load = flows + self.plan.baseline_load_kwh[course.from_slot :]
        broken = undeclared(find_breaches(self.feeder, load, levels), course.relaxed_limits)
        most_kwh = (battery.max_power_kw or np.inf) * self.feeder.slot_hours
        if broken or max(abs(flows).max() - most_kwh, levels.max() - battery.capacity_kwh) > 1e-3:
            self.course = self._replan(slot, level_kwh).model_copy(update={"settings_changed": True})

    def _replan(self, slot: int, level_kwh: float) -> BatterySchedule:
        """Contracts stand: only the battery's flow changes."""
        plan, course, battery = self.plan, self.course, self.feeder.battery
        start = {
            "initial_kwh": min(max(level_kwh, 0), battery.capacity_kwh),
            "final_kwh": battery.end_level_kwh,
        }
        day = self.feeder.from_slot(slot).model_copy(update={"battery": battery.model_copy(update=start)})
        baseline = np.array(plan.baseline_load_kwh)
        cost = self.market.flow_cost(plan, plan.members_kwh, baseline)
        cost = self.market.minding_the_peak(cost, plan.members_kwh, day.slot_hours).from_slot(slot)
        rest = optimise_alone(day, cost, baseline[slot:])
        physics.check(day, rest.flow_kwh, rest.level_kwh)
        breaches = find_breaches(day, baseline[slot:] + rest.flow_kwh, rest.level_kwh)
        return BatterySchedule(
            shadow=course.shadow,
            from_slot=slot,
            initial_kwh=start["initial_kwh"],
            drift_kwh=level_kwh - course.level_before(slot),
            flow_kwh=course.flow_kwh[:slot] + rest.flow_kwh.tolist(),
            level_kwh=course.level_kwh[:slot] + rest.level_kwh.tolist(),
            relaxed=[breach.sentence for breach in breaches],
            relaxed_limits=settings_by_limit(breaches),
        )
