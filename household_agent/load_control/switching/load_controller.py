"""Decides one load's power at each step of the main loop, and counts the energy that it receives."""

import logging
import math

from common.clock import EARLIEST_PLAUSIBLE_TIME, Clock
from common.findings import Finding
from common.mqtt.message import Message
from common.service import Faults
from household_agent.load_control.schedule.scheduler import Scheduler
from household_agent.load_control.switching.device import Device
from household_agent.load_control.switching.overrides import Overrides
from household_agent.load_control.switching.power_learner import PowerLearner
from household_agent.load_control.switching.schedule_follower import DONE_TOLERANCE_KWH, ScheduleFollower
from household_agent.load_control.switching.tally import EnergyTally
from household_agent.loads.windows import Window

log = logging.getLogger(__name__)

# After switching a device on or off, wait at least this long before switching it again, to protect it. Chosen
# by judgement.
_MIN_DWELL_SECONDS = 60
# Aim to finish this long before the window closes, to allow for lost commands and a slow start. Chosen by
# judgement.
_FINISH_MARGIN_SECONDS = 300
# Until the gateway's clock is known to be right, aim to finish a load this long before its window closes. The
# clock may be slow: without a battery, it loses the whole length of a power cut. Chosen by judgement.
_UNKNOWN_TIME_MARGIN_SECONDS = 3 * 3600


class LoadController:
    """Switches one flexible load to follow its schedule and the user's overrides, and counts its energy."""

    def __init__(self, overrides: Overrides, scheduler: Scheduler, clock: Clock, faults: Faults) -> None:
        self.load, self.overrides = overrides.load, overrides
        self._scheduler, self._clock, self._faults = scheduler, clock, faults
        self.device = Device(self.load, clock, overrides.repository)
        self._power_learner = PowerLearner(self.load, overrides.repository, clock)
        self.tally = EnergyTally(self.load.name, overrides.repository, overrides.settings.calendar)
        self.next_start: float | None = None
        self._activity_description = "is starting"
        self._follower: ScheduleFollower | None = None
        self._counted_at, self._kw_since_last_count = clock.monotonic(), 0.0
        self._started_at, self._switched_at, self._run_began_at = clock.monotonic(), -math.inf, -math.inf

    def count_energy(self, now: float) -> None:
        """Add the energy used since the last call.

        Call this before and after any change in the device's power.
        """
        monotonic = self._clock.monotonic()
        self.tally.add(self._kw_since_last_count, now - (monotonic - self._counted_at), now)
        self._counted_at, self._kw_since_last_count = monotonic, self.device.drawn_kw

    def step(self, now: float, is_time_known: bool, is_connected: bool) -> list[Message]:
        self.count_energy(now)
        present_kw, power_kw, monotonic = (
            self.device.commanded_kw,
            self.device.fail_safe_kw,
            self._clock.monotonic(),
        )
        self._activity_description, self.next_start = "is left in its fail-safe state", None
        with self._faults.during(f"switching {self.load.name}"):
            power_kw = self._choose_power_kw(now, is_time_known)
        # When the gateway starts, the device is already in its fail-safe state. Do not switch it out of that
        # state for the first minute, so that a gateway that keeps restarting does not keep toggling the
        # device.
        is_starting = monotonic - self._started_at < _MIN_DWELL_SECONDS and not present_kw
        if is_starting and bool(power_kw) != bool(self.device.fail_safe_kw):
            return []
        if bool(power_kw) != bool(present_kw):
            if monotonic - self._switched_at < _MIN_DWELL_SECONDS:
                power_kw = present_kw
            else:
                log.info("Switching %s %s.", self.load.name, "on" if power_kw else "off")
                self._switched_at = self._run_began_at = monotonic
        messages = self.device.command(power_kw, is_connected)
        self.count_energy(now)
        return messages

    def findings(self) -> list[Finding]:
        return [Finding(None, f"{self.load.name} {self._activity_description}."), *self.device.findings()]

    def _choose_power_kw(self, now: float, is_time_known: bool) -> float:
        if self.overrides.boost_end_time(self._clock.now()):
            self._activity_description, self._run_began_at = "is running at full power", -math.inf
            return self.load.power_kw
        if now < EARLIEST_PLAUSIBLE_TIME and self.device.fail_safe_kw:
            self._activity_description = "is left on, since the clock has not been set"
            return self.device.fail_safe_kw
        window = self.overrides.window(now)
        if now < window.start:
            self._activity_description = "waits for its window"
            return 0.0
        return self._power_in_window_kw(
            window, now, _FINISH_MARGIN_SECONDS if is_time_known else _UNKNOWN_TIME_MARGIN_SECONDS
        )

    def _power_in_window_kw(self, window: Window, now: float, margin_seconds: float) -> float:
        load, repository, present_kw = self.load, self.overrides.repository, self.device.commanded_kw
        received_kwh, wanted_kwh = self.tally.kwh_in(window), repository.wanted_kwh(window)
        with self._faults.during("recording the loads' power"):
            self._power_learner.observe(window, present_kw, self.device.sample_kw)
        parameters = window, wanted_kwh, margin_seconds, repository.real_power_kw(load)
        if self._follower is None or self._follower.parameters != parameters:
            self._follower = ScheduleFollower(*parameters, self._scheduler, self._clock)
        remaining_kwh, full_after = wanted_kwh - received_kwh, load.switch and load.switch.full_after_minutes
        if full_after and self.device.idle_seconds >= full_after * 60 and now >= self._follower.paused_until:
            log.info("%s is full after %.1f kWh.", load.name, received_kwh)
            self._follower.pause(remaining_kwh, now)
        power_kw = self._follower.power_kw(remaining_kwh, now, present_kw, self._faults)
        run_seconds = self._clock.monotonic() - self._run_began_at
        if present_kw and not power_kw and wanted_kwh and run_seconds < load.min_run_minutes * 60:
            power_kw = load.lowest_power_kw
        if not present_kw and window.end - now < _MIN_DWELL_SECONDS:
            power_kw = 0.0
        self._describe_activity(self._follower, window, power_kw, remaining_kwh, now)
        return power_kw

    def _describe_activity(
        self, follower: ScheduleFollower, window: Window, power_kw: float, remaining_kwh: float, now: float
    ) -> None:
        schedule, local_time = follower.schedule, self.overrides.format_local_time
        hours = "its contracted hours" if schedule and schedule.is_contracted else "the home's own hours"
        if power_kw:
            self._activity_description = f"is running, by {hours}"
        elif remaining_kwh <= DONE_TOLERANCE_KWH or follower.paused_until >= window.end:
            self._activity_description = "needs no more in this window"
        else:
            self.next_start = follower.next_start(remaining_kwh, now)
            self._activity_description = (
                f"is full, and is tried again after {local_time(follower.paused_until)}"
                if now < follower.paused_until
                else f"runs next on {local_time(self.next_start)}, by {hours}"
            )
