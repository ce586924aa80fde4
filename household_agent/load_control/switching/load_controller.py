"""Decides one load's power from moment to moment, and counts what it gets."""

import logging
import math

from common.clock import EARLIEST_PLAUSIBLE, Clock
from common.findings import Finding
from common.mqtt.message import Message
from common.service import Faults
from household_agent.load_control.schedule.scheduler import Scheduler
from household_agent.load_control.switching.course import MET_KWH, LoadCourse
from household_agent.load_control.switching.device import Device
from household_agent.load_control.switching.overrides import Overrides
from household_agent.load_control.switching.tally import UseTally
from household_agent.loads.windows import Window

log = logging.getLogger(__name__)

_DWELL_SECONDS = 60  # between switching on and off, either way
_RESERVE_SECONDS = 300  # for lost commands and a slow start
# A gateway with no clock of its own boots in the past, by as long as its power was off.
_UNSURE_RESERVE_SECONDS = 3 * 3600


class LoadController:
    def __init__(self, wishes: Overrides, scheduler: Scheduler, clock: Clock, faults: Faults) -> None:
        self.load, self.wishes = wishes.load, wishes
        self._scheduler, self._clock, self._faults = scheduler, clock, faults
        self.device = Device(self.load, clock)
        self.tally = UseTally(self.load.name, wishes.book, wishes.settings.calendar)
        self.next_start: float | None = None
        self._doing = "is starting"
        self._course: LoadCourse | None = None
        self._counted_at, self._counting_kw = clock.monotonic(), 0.0
        self._started_at, self._switched_at, self._run_began_at = clock.monotonic(), -math.inf, -math.inf

    def count(self, now: float) -> None:
        """Call it before and after anything that may change what the device draws."""
        monotonic = self._clock.monotonic()
        self.tally.add(self._counting_kw, now - (monotonic - self._counted_at), now)
        self._counted_at, self._counting_kw = monotonic, self.device.drawn_kw

    def step(self, now: float, is_sure_of_time: bool, is_connected: bool) -> list[Message]:
        self.count(now)
        present_kw, power_kw, monotonic = (
            self.device.commanded_kw,
            self.device.safe_kw,
            self._clock.monotonic(),
        )
        self._doing, self.next_start = "is left in its fail-safe state", None
        with self._faults.during(f"switching {self.load.name}"):
            power_kw = self._decide(now, is_sure_of_time)
        # It has just failed safe, so a gateway that keeps restarting would switch it to and fro.
        is_starting = monotonic - self._started_at < _DWELL_SECONDS and not present_kw
        if is_starting and bool(power_kw) != bool(self.device.safe_kw):
            return []
        if bool(power_kw) != bool(present_kw):
            if monotonic - self._switched_at < _DWELL_SECONDS:
                power_kw = present_kw
            else:
                log.info("Switching %s %s.", self.load.name, "on" if power_kw else "off")
                self._switched_at = self._run_began_at = monotonic
        messages = self.device.command(power_kw, is_connected)
        self.count(now)
        return messages

    def findings(self) -> list[Finding]:
        return [Finding(None, f"{self.load.name} {self._doing}."), *self.device.findings()]

    def _decide(self, now: float, is_sure_of_time: bool) -> float:
        if self.wishes.boost_ends(self._clock.now()):
            self._doing, self._run_began_at = "is running at full power", -math.inf
            return self.load.power_kw
        if now < EARLIEST_PLAUSIBLE and self.device.safe_kw:
            self._doing = "is left on, since the clock has not been set"
            return self.device.safe_kw
        window = self.wishes.window(now)
        if now < window.start:
            self._doing = "waits for its window"
            return 0.0
        return self._in_window(window, now, _RESERVE_SECONDS if is_sure_of_time else _UNSURE_RESERVE_SECONDS)

    def _in_window(self, window: Window, now: float, reserve_seconds: float) -> float:
        load, book, present_kw = self.load, self.wishes.book, self.device.commanded_kw
        had_kwh, wanted_kwh = self.tally.kwh_in(window), book.wanted_kwh(window)
        full_after = load.switch and load.switch.full_after_minutes
        if full_after and had_kwh < wanted_kwh and self.device.idle_seconds >= full_after * 60:
            log.info("%s is full after %.1f kWh.", load.name, had_kwh)
            book.set_wanted(window, wanted_kwh := had_kwh)
        terms, remaining_kwh = (window, wanted_kwh, reserve_seconds), wanted_kwh - had_kwh
        if self._course is None or self._course.terms != terms:
            self._course = LoadCourse(*terms, self._scheduler, self._clock)
        power_kw = self._course.power_kw(remaining_kwh, now, present_kw, self._faults)
        run_seconds = self._clock.monotonic() - self._run_began_at
        if present_kw and not power_kw and wanted_kwh and run_seconds < load.min_run_minutes * 60:
            power_kw = load.least_power_kw
        if not present_kw and window.end - now < _DWELL_SECONDS:
            power_kw = 0.0
        schedule = self._course.schedule
        hours = "its contracted hours" if schedule and schedule.is_contracted else "the home's own hours"
        if power_kw:
            self._doing = f"is running, by {hours}"
        elif remaining_kwh > MET_KWH:
            self.next_start = self._course.next_start(remaining_kwh, now)
            self._doing = f"runs next on {self.wishes.wall(self.next_start)}, by {hours}"
        else:
            self._doing = "needs no more in this window"
        return power_kw
