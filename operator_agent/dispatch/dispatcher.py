"""Every few seconds: read the battery, and tell it the power that today's course asks for. In doubt, zero."""

import logging
from dataclasses import dataclass

from common.clock import Clock
from common.days import TradingDay
from common.service import Troubles
from operator_agent.battery.driver import AtLimitError, BatteryState, Driver
from operator_agent.dispatch.flow_log import FlowLog
from operator_agent.dispatch.replan import replan
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import Course
from operator_agent.settings import OperatorSettings

log = logging.getLogger(__name__)

# Of the capacity. Many batteries report whole percents.
DRIFT_SHARE = 0.02
_ASTRAY_SECONDS = 300


@dataclass(frozen=True)
class Decision:
    level_kwh: float | None = None
    power_kw: float = 0.0
    idle_reason: str | None = None


class Dispatcher:
    """Has a ledger connection of its own, since it runs on its own thread."""

    def __init__(
        self, settings: OperatorSettings, ledger: Ledger, driver: Driver, clock: Clock, troubles: Troubles
    ) -> None:
        self._settings, self._ledger, self._driver, self._clock, self._troubles = (
            settings,
            ledger,
            driver,
            clock,
            troubles,
        )
        self._flows = FlowLog(
            ledger, settings.calendar, settings.is_shadow, settings.dispatch.setpoint_seconds
        )
        self._compared_slot: int | None = None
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
        course = self._ledger.days.course(day.date)
        if course is None or slot < course.from_slot:
            return Decision(level, idle_reason="There is no plan for this slot.")
        if course.shadow and not self._settings.is_shadow:
            return Decision(level, idle_reason="Today was traded in shadow mode, for a simulated battery.")
        if self._ledger.meters.has_battery_slot(day.slot_starts[slot] + day.slot_seconds):
            return Decision(level, idle_reason="The clock has gone back, and this slot was driven already.")
        if self._compared_slot != day.slot_starts[slot]:
            course = self._corrected(day, course, now, level)
            self._compared_slot = day.slot_starts[slot]
        battery = self._settings.battery
        power = min(
            max(course.flow_kwh[slot] * 3600 / day.slot_seconds, -battery.max_power_kw), battery.max_power_kw
        )
        if power > 0 and level >= battery.capacity_kwh:
            return Decision(level, idle_reason="The battery is full.")
        if power < 0 and level <= min(battery.reserve_kwh, course.level_kwh[slot]):
            return Decision(level, idle_reason="The battery is at its reserve.")
        return Decision(level, power)

    def _corrected(self, day: TradingDay, course: Course, now: float, level_kwh: float) -> Course:
        """Once a slot, the measured level is set against the course's."""
        slot = day.slot_at(now)
        elapsed = (now - day.slot_starts[slot]) / day.slot_seconds
        before = course.level_before(slot)
        drift = level_kwh - before - elapsed * (course.level_kwh[slot] - before)
        traded = self._ledger.days.get(day.date)
        if traded is None or abs(drift) <= DRIFT_SHARE * self._settings.battery.capacity_kwh:
            return course
        log.info("The battery is %.1f kWh off its course. Planning the rest of the day again.", drift)
        course = replan(self._settings, traded, course, slot, before + drift)
        self._ledger.days.replan(day.date, course)
        return course
