"""The control step, without I/O: the time and the level go in, a power comes out. Studies run it too."""

from dataclasses import dataclass

import numpy as np

from operator_agent.markets.market import Market
from operator_agent.plan import physics
from operator_agent.plan.day import FeederDay
from operator_agent.plan.optimiser import optimise_alone
from operator_agent.plan.plan import BasePlan, Course

# Of the capacity. Many batteries report whole percents.
DRIFT_SHARE = 0.02


@dataclass(frozen=True)
class Decision:
    level_kwh: float | None = None
    power_kw: float = 0.0
    idle_reason: str | None = None


class Controller:
    """For one day. `feeder` gives the battery and the limits."""

    def __init__(self, feeder: FeederDay, market: Market, plan: BasePlan, course: Course) -> None:
        self._feeder, self._market, self._plan, self.course = feeder, market, plan, course
        self._compared_slot: int | None = None

    def step(self, slot: int, elapsed: float, level_kwh: float) -> Decision:
        """`elapsed` is the share of the slot that has passed. Once a slot, it may set a new course."""
        feeder, battery, before = self._feeder, self._feeder.battery, self.course.level_before(slot)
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

    def _replan(self, slot: int, level_kwh: float) -> Course:
        """Contracts stand: only the battery's flow changes."""
        plan, course, battery = self._plan, self.course, self._feeder.battery
        start = {
            "initial_kwh": min(max(level_kwh, 0), battery.capacity_kwh),
            "final_kwh": battery.end_level_kwh,
        }
        day = self._feeder.from_slot(slot).model_copy(update={"battery": battery.model_copy(update=start)})
        baseline = np.array(plan.baseline_load_kwh)
        cost = self._market.flow_cost(plan, plan.members_kwh, baseline).from_slot(slot)
        rest = optimise_alone(day, cost, baseline[slot:])
        load = baseline[slot:] + rest.flow_kwh
        relaxed = physics.limits_exceeded(day, load, rest.level_kwh)
        physics.check(day, rest.flow_kwh[np.newaxis], rest.level_kwh, load, relaxed, {})
        return Course(
            shadow=course.shadow,
            from_slot=slot,
            initial_kwh=start["initial_kwh"],
            drift_kwh=level_kwh - course.level_before(slot),
            flow_kwh=course.flow_kwh[:slot] + rest.flow_kwh.tolist(),
            level_kwh=course.level_kwh[:slot] + rest.level_kwh.tolist(),
            relaxed=relaxed,
        )
