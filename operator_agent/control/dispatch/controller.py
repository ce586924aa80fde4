"""The battery controller: given the time, the charge level and the live load, it returns a power.

If the live load is known, the controller reacts to it, using stochastic dynamic programming over load
scenarios (see `follower`). Otherwise it runs the day-ahead schedule, and re-optimises the rest of the day if
the charge level drifts from that schedule. It does no I/O, so the daemon and the simulation studies run the
same code.
"""

import numpy as np

from operator_agent.control.dispatch.decision import Decision, LiveLoad
from operator_agent.control.dispatch.follower import Follower
from operator_agent.market.optimiser import physics
from operator_agent.market.optimiser.breaches import find_breaches, settings_by_limit, undeclared_breaches
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.optimiser.optimiser import optimise_battery_only
from operator_agent.market.optimiser.plan import BasePlan, BatterySchedule
from operator_agent.market.rules.market import Market

# Replan when the level is further than this share of the capacity from the schedule. Set by judgement: many
# batteries report whole percents, and rounding alone should not cause a replan.
REPLAN_DRIFT_SHARE = 0.02


class Controller:
    """Controls the battery for one day. `feeder` describes the battery and the feeder's limits."""

    def __init__(self, feeder: FeederDay, market: Market, plan: BasePlan, schedule: BatterySchedule) -> None:
        self.feeder, self.market, self.plan, self.schedule = feeder, market, plan, schedule
        self.follower: Follower | None = None
        self._compared_slot: int | None = None

    def step(
        self, slot: int, elapsed: float, level_kwh: float, live_load: LiveLoad | None = None
    ) -> Decision:
        """Decide the power, replanning at most once a slot. `elapsed` is the share of the slot gone by."""
        if self.follower and live_load:
            self._compared_slot = None
            return self.follower.step(slot, elapsed, level_kwh, live_load)
        feeder, battery, before = self.feeder, self.feeder.battery, self.schedule.level_before(slot)
        drift = level_kwh - before - elapsed * (self.schedule.level_kwh[slot] - before)
        if self._compared_slot != slot and abs(drift) > REPLAN_DRIFT_SHARE * battery.capacity_kwh:
            self.schedule = self._replan(slot, before + drift)
        self._compared_slot = slot
        flow, max_kw = self.schedule.flow_kwh[slot], battery.max_power_kw or np.inf
        # A full battery may still charge enough to replace its self-discharge.
        leak_kwh = (1 - feeder.retention_per_slot) * battery.capacity_kwh + 1e-6
        if flow * battery.charge_factor > leak_kwh and level_kwh >= battery.capacity_kwh:
            return Decision(level_kwh, idle_reason="The battery is full.")
        if flow < 0 and level_kwh <= min(battery.reserve_kwh, self.schedule.level_kwh[slot]):
            return Decision(level_kwh, idle_reason="The battery is at its reserve.")
        return Decision(level_kwh, min(max(flow / feeder.slot_hours, -max_kw), max_kw))

    def replan_if_infeasible(self, slot: int, level_kwh: float) -> None:
        """Replan from this slot on if the schedule breaks the current settings' limits."""
        schedule, battery = self.schedule, self.feeder.battery
        flows, levels = np.array([schedule.flow_kwh, schedule.level_kwh])[:, schedule.from_slot :]
        load = flows + self.plan.baseline_load_kwh[schedule.from_slot :]
        broken = undeclared_breaches(find_breaches(self.feeder, load, levels), schedule.relaxed_limits)
        max_kwh = (battery.max_power_kw or np.inf) * self.feeder.slot_hours
        if broken or max(abs(flows).max() - max_kwh, levels.max() - battery.capacity_kwh) > 1e-3:
            self.schedule = self._replan(slot, level_kwh).model_copy(update={"settings_changed": True})

    def _replan(self, slot: int, level_kwh: float) -> BatterySchedule:
        """Optimise the battery's flow for the rest of the day. The homes' contracts do not change."""
        plan, schedule, battery = self.plan, self.schedule, self.feeder.battery
        start = {
            "initial_kwh": min(max(level_kwh, 0), battery.capacity_kwh),
            "final_kwh": battery.end_level_kwh,
        }
        day = self.feeder.from_slot(slot).model_copy(update={"battery": battery.model_copy(update=start)})
        baseline = np.array(plan.baseline_load_kwh)
        cost = self.market.flow_cost(plan, plan.members_kwh, baseline)
        cost = self.market.add_demand_charge(cost, plan.members_kwh, day.slot_hours).from_slot(slot)
        rest = optimise_battery_only(day, cost, baseline[slot:])
        physics.check_schedule(day, rest.flow_kwh, rest.level_kwh)
        breaches = find_breaches(day, baseline[slot:] + rest.flow_kwh, rest.level_kwh)
        return BatterySchedule(
            shadow=schedule.shadow,
            from_slot=slot,
            initial_kwh=start["initial_kwh"],
            drift_kwh=level_kwh - schedule.level_before(slot),
            flow_kwh=schedule.flow_kwh[:slot] + rest.flow_kwh.tolist(),
            level_kwh=schedule.level_kwh[:slot] + rest.level_kwh.tolist(),
            relaxed=[breach.sentence for breach in breaches],
            relaxed_limits=settings_by_limit(breaches),
        )
