"""The dispatch loop's step: read the battery, ask the controller for a power, and send the set-point.

If the charge level or the plan is unavailable, or the decision fails, the set-point is zero.
"""

import logging
from dataclasses import replace
from datetime import date

from common.clock import Clock
from common.days import ONE_DAY
from common.service import Faults
from operator_agent.control.commissioning_record import has_failed_commissioning
from operator_agent.control.dispatch.controller import Controller
from operator_agent.control.dispatch.decision import Decision, LiveLoad
from operator_agent.control.dispatch.flow_log import FlowLog
from operator_agent.control.dispatch.follower import can_follow
from operator_agent.control.dispatch.guard import DispatchGuard
from operator_agent.control.dispatch.load_estimator import LoadEstimator
from operator_agent.control.dispatch.past import load_follower
from operator_agent.control.dispatch.setpoint_history import SetpointHistory
from operator_agent.control.drivers.driver import AtLimitError, BatteryError, BatteryState, Driver
from operator_agent.ledger import Ledger
from operator_agent.market.optimiser.day import feeder_day
from operator_agent.market.optimiser.plan import BatterySchedule
from operator_agent.settings import OperatorSettings

log = logging.getLogger(__name__)

# A fault is reported if the battery's measured power differs from its set-point for this long. The time was
# set by judgement, to be longer than any battery takes to ramp to a new power.
_POWER_MISMATCH_SECONDS = 300
_UNCONFIRMED_SETPOINT_REASON = "That is only the set-point: the battery has not confirmed it."
_FAILED_COMMISSIONING = (
    "The battery failed commissioning, so it is left idle. Mend the cause and run `sunpool operator "
    "commission` again, or set dispatch.ignore_failed_commissioning = true."
)
# How long a dispatch step waits for a busy ledger before it postpones saving. Chosen by judgement: longer
# than the daemon's own transactions, and a small part of a dispatch step.
_LEDGER_WAIT_SECONDS = 0.5


class Dispatcher:
    """Drives the battery. It runs on its own thread, so it needs its own ledger connection."""

    def __init__(
        self, settings: OperatorSettings, ledger: Ledger, driver: Driver, clock: Clock, faults: Faults
    ) -> None:
        self._settings, self._ledger, self._driver = settings, ledger, driver
        self._clock, self._faults = clock, faults
        self._flows = FlowLog(ledger, settings)
        self.load_estimator = LoadEstimator(settings, ledger, clock)
        self._follows_meter = settings.dispatch.follow and can_follow(settings.battery.model_starting_at(0))
        is_real = settings.dispatch.controls_real_battery
        self._guard = (
            DispatchGuard(settings, self.load_estimator) if is_real and self._follows_meter else None
        )
        self._needs_commissioning = is_real and not settings.dispatch.ignore_failed_commissioning
        self._setpoints = SetpointHistory()
        self._controllers: dict[date, Controller] = {}
        self._accepted_kw = 0.0
        self._mismatch_since: float | None = None
        self.decision = Decision(idle_reason="The daemon is starting.")

    def step(self) -> None:
        now = self._clock.now()
        decision = Decision(idle_reason="The plan cannot be read.")
        with self._faults.during("dispatch"):
            state = self._driver.read(now)
            self._flows.observe(now, state, self._accepted_kw)
            self._faults.note("the battery's power", self._check_measured_power(state))
            decision = self._decide_power(now, state, self._estimate_load(now, state))
        self.decision, self._accepted_kw = decision, 0.0
        with self._faults.during("commanding the battery"):
            try:
                self._driver.command(decision.power_kw, now)
            except AtLimitError as error:
                self._accepted_kw = error.power_kw
                raise
            except BatteryError:
                self.decision = replace(decision, reason=_UNCONFIRMED_SETPOINT_REASON)
                raise
            self._accepted_kw = decision.power_kw
        self._setpoints.add(now, self._accepted_kw)
        with self._faults.during("recording the battery"):
            # A long job, such as importing readings, may be holding the ledger. Waiting for it would delay
            # the next set-point, so the figures are kept and saved in a later step.
            if not self._ledger.database.is_busy(_LEDGER_WAIT_SECONDS):
                self._flows.save_if_due(now)
                self.load_estimator.save(only_if_due=True)

    def close(self) -> None:
        now = self._clock.now()
        self._driver.close(now)
        with self._faults.during("recording the battery"):
            self._flows.observe(now, None, self._accepted_kw)
            self._flows.save()
            self.load_estimator.save()

    def _check_measured_power(self, state: BatteryState | None) -> str | None:
        """Return a fault message if the measured power has differed from the set-point for minutes.

        A battery that has tripped may still accept set-points without delivering any power.
        """
        tolerance_kw = max(0.25 * abs(self._accepted_kw), 0.05 * self._settings.battery.max_power_kw)
        if state is None or state.power_kw is None or abs(state.power_kw - self._accepted_kw) <= tolerance_kw:
            self._mismatch_since = None
            return None
        if self._mismatch_since is None:
            self._mismatch_since = self._clock.monotonic()
        if self._clock.monotonic() - self._mismatch_since < _POWER_MISMATCH_SECONDS:
            return None
        return (
            "The battery's measured power has missed its set-point for minutes. "
            "Check that it has not tripped, and that it reports charging as positive."
        )

    def _estimate_load(self, now: float, state: BatteryState | None) -> LiveLoad | None:
        live_load, load_estimator = None, self.load_estimator
        if self._follows_meter:
            with self._faults.during("watching the load"):
                live_load = load_estimator.estimate(now, self._setpoints.present_kw(state))
            self._faults.note("the live load", load_estimator.meter_fault(live_load))
            self._faults.note("the gateways' reports", load_estimator.gateway_fault)
        return live_load

    def _decide_power(self, now: float, state: BatteryState | None, live_load: LiveLoad | None) -> Decision:
        """Return the power that the battery should run at now, or zero with the reason for idling."""
        if state is None:
            for each in self._controllers.values():
                self._update_follower(each, now, None)
            return Decision(idle_reason="The battery's charge level is stale.")
        day, level = self._settings.calendar.day_at(now), state.level_kwh
        if self._needs_commissioning and has_failed_commissioning(self._ledger):
            return Decision(level, idle_reason=_FAILED_COMMISSIONING)
        slot = day.slot_at(now)
        is_cached = day.date in self._controllers
        controller = self._controllers.get(day.date) or self._controller_for(day.date)
        if controller is None or slot < controller.schedule.from_slot:
            return Decision(level, idle_reason="There is no plan for this slot.")
        if (schedule := controller.schedule).shadow and not self._settings.is_shadow:
            return Decision(level, idle_reason="Today was traded in shadow mode, for a simulated battery.")
        if self._ledger.meters.has_battery_slot(day.slot_starts[slot] + day.slot_seconds):
            return Decision(level, idle_reason="The clock has gone back, and this slot was driven already.")
        # Empty the cache of controllers until this step has succeeded. If the controller makes a new schedule
        # and saving it fails, the cache stays empty. The next step then rebuilds the controller from the
        # schedule in the ledger, and does not run the unsaved one.
        self._controllers = {}
        if not is_cached:
            controller.replan_if_infeasible(slot, level)
            self._replan_next_day_if_infeasible(day.date + ONE_DAY, controller.schedule.level_kwh[-1])
        self._update_follower(controller, now, live_load)
        decision = controller.step(slot, (now - day.slot_starts[slot]) / day.slot_seconds, level, live_load)
        self._save_schedule_if_changed(day.date, schedule, controller.schedule)
        self._controllers = {day.date: controller}
        if decision.followed:
            self.load_estimator.mark_slot_followed()
        if self._follows_meter and not live_load:
            decision = replace(decision, reason=self.load_estimator.unknown_load_reason)
        if self._guard:
            decision = self._guard.adjust(now, decision, level, self._setpoints.present_kw(state))
        return decision

    def _update_follower(self, controller: Controller, now: float, live_load: LiveLoad | None) -> None:
        """Discard the meter-following controller if the live load is unknown, or build one if it is missing.

        A discarded follower is not reused, because the site may have reached a new monthly peak import while
        the load was unknown.
        """
        if live_load is None:
            controller.follower = None
        elif controller.follower is None:
            with self._faults.during("following the meter"):
                terms = controller.feeder, controller.market, controller.plan
                controller.follower = load_follower(self._settings, self._ledger, now, *terms)

    def _replan_next_day_if_infeasible(self, day: date, level_kwh: float) -> None:
        if (controller := self._controller_for(day)) and not (schedule := controller.schedule).from_slot:
            controller.replan_if_infeasible(0, level_kwh)
            self._save_schedule_if_changed(day, schedule, controller.schedule)

    def _save_schedule_if_changed(self, day: date, old: BatterySchedule, new: BatterySchedule) -> None:
        if new is not old:
            cause = (
                "the settings have changed" if new.settings_changed else f"it is {new.drift_kwh:.1f} kWh off"
            )
            log.info("The battery has a new schedule for %s: %s.", day, cause)
            self._ledger.days.add_replan(day, new)

    def _controller_for(self, day: date) -> Controller | None:
        """Build the day's controller from the ledger, or return None if the day has no plan."""
        traded, schedule = self._ledger.days.get(day), self._ledger.days.battery_schedule(day)
        if traded is None or schedule is None:
            return None
        feeder = feeder_day(self._settings, traded.plan.baseline_load_kwh, traded.initial_kwh)
        market = self._ledger.days.market_at_expected_loads(traded)
        return Controller(feeder, market, traded.plan, schedule)
