"""Every few seconds: read the battery, and tell it the power that today's course asks for. In doubt, zero."""

import logging
from datetime import date

from common.clock import Clock
from common.service import Troubles
from operator_agent.battery.driver import AtLimitError, BatteryState, Driver
from operator_agent.dispatch.control import Controller, Decision
from operator_agent.dispatch.flow_log import FlowLog
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings

log = logging.getLogger(__name__)

_ASTRAY_SECONDS = 300


class Dispatcher:
    """Has a ledger connection of its own, since it runs on its own thread."""

    def __init__(
        self, settings: OperatorSettings, ledger: Ledger, driver: Driver, clock: Clock, troubles: Troubles
    ) -> None:
        self._settings, self._ledger, self._driver = settings, ledger, driver
        self._clock, self._troubles = clock, troubles
        self._flows = FlowLog(ledger, settings)
        self._controllers: dict[date, Controller] = {}
        self._accepted_kw = 0.0
        self._astray_since: float | None = None
        self.decision = Decision(idle_reason="The daemon is starting.")

    def step(self) -> None:
        now = self._clock.now()
        decision = Decision(idle_reason="The plan cannot be read.")
        with self._troubles.during("dispatch"):
            state = self._driver.read(now)
            self._flows.observe(now, state, self._accepted_kw)
            self._troubles.note("the battery's power", self._disobedience(state))
            decision = self._decide(now, state)
        self.decision, self._accepted_kw = decision, 0.0
        with self._troubles.during("commanding the battery"):
            try:
                self._driver.command(decision.power_kw, now)
            except AtLimitError as error:
                self._accepted_kw = error.power_kw
                raise
            self._accepted_kw = decision.power_kw
        with self._troubles.during("recording the battery"):
            self._flows.save_if_due(now)

    def close(self) -> None:
        now = self._clock.now()
        self._driver.close(now)
        with self._troubles.during("recording the battery"):
            self._flows.observe(now, None, self._accepted_kw)
            self._flows.save()

    def _disobedience(self, state: BatteryState | None) -> str | None:
        """A tripped battery can go on taking set-points, and move nothing."""
        slack_kw = max(0.25 * abs(self._accepted_kw), 0.05 * self._settings.battery.max_power_kw)
        if state is None or state.power_kw is None or abs(state.power_kw - self._accepted_kw) <= slack_kw:
            self._astray_since = None
            return None
        if self._astray_since is None:
            self._astray_since = self._clock.monotonic()
        if self._clock.monotonic() - self._astray_since < _ASTRAY_SECONDS:
            return None
        return (
            "The battery's measured power has missed its set-point for minutes. "
            "Check that it has not tripped, and that it reports charging as positive."
        )

    def _decide(self, now: float, state: BatteryState | None) -> Decision:
        if state is None:
            return Decision(idle_reason="The battery's charge level is stale.")
        day, level = self._settings.calendar.day_at(now), state.level_kwh
        slot = day.slot_at(now)
        if (controller := self._controller_for(day.date)) is None or slot < controller.course.from_slot:
            return Decision(level, idle_reason="There is no plan for this slot.")
        if (course := controller.course).shadow and not self._settings.is_shadow:
            return Decision(level, idle_reason="Today was traded in shadow mode, for a simulated battery.")
        if self._ledger.meters.has_battery_slot(day.slot_starts[slot] + day.slot_seconds):
            return Decision(level, idle_reason="The clock has gone back, and this slot was driven already.")
        # Let go while it runs, so that a course that could not be recorded is not kept.
        self._controllers = {}
        decision = controller.step(slot, (now - day.slot_starts[slot]) / day.slot_seconds, level)
        if controller.course is not course:
            log.info(
                "The battery is %.1f kWh off its course, and has a new one.", controller.course.drift_kwh
            )
            self._ledger.days.replan(day.date, controller.course)
        self._controllers = {day.date: controller}
        return decision

    def _controller_for(self, day: date) -> Controller | None:
        if day in self._controllers:
            return self._controllers[day]
        traded, course = self._ledger.days.get(day), self._ledger.days.course(day)
        if traded is None or course is None:
            return None
        feeder = self._settings.feeder_day(traded.plan.baseline_load_kwh, traded.initial_kwh)
        return Controller(feeder, traded.market, traded.plan, course)
