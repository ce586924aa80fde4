"""All of a home's switched loads, as the daemon sees them."""

import logging

from common.clock import Clock
from common.errors import InputError
from common.findings import Finding
from common.mqtt.message import Message
from common.service import Faults, IntervalTimer
from household_agent.entity import Entity
from household_agent.load_control.schedule.scheduler import Scheduler
from household_agent.load_control.switching import entities
from household_agent.load_control.switching.load_controller import LoadController
from household_agent.load_control.switching.overrides import Overrides
from household_agent.metering.clock_monitor import ClockMonitor
from household_agent.records import Records
from household_agent.settings import HomeSettings

log = logging.getLogger(__name__)

_SAVE_SECONDS = 300  # at the soonest, so that a flapping device cannot wear the card


class Switchboard:
    def __init__(
        self,
        settings: HomeSettings,
        records: Records,
        scheduler: Scheduler,
        clock_monitor: ClockMonitor,
        clock: Clock,
        faults: Faults,
    ) -> None:
        self._settings, self._clock_monitor, self._faults = settings, clock_monitor, faults
        self._clock, self._may_save = clock, IntervalTimer(_SAVE_SECONDS, clock)
        self.pilots = [
            LoadController(Overrides(load, settings, records.loads), scheduler, clock, faults)
            for load in settings.enabled_loads
        ]
        self._controls = {
            f"{settings.sensors_topic}/{entities.key(pilot.load, control)}/set": (pilot.wishes, control)
            for pilot in self.pilots
            for control in entities.CONTROLS
            if settings.home_assistant.enabled
        }
        self._was_sure_of_time = False

    def topics(self) -> list[str]:
        return [*self._controls, *(topic for pilot in self.pilots for topic in pilot.device.wiring.topics)]

    def wills(self) -> dict[str, Message]:
        """By load. A connection has only one, so each needs its own."""
        return {pilot.load.name: will for pilot in self.pilots if (will := pilot.device.will())}

    def hear(self, message: Message) -> bool:
        """True if the householder has asked for something. A retained wish is an old one."""
        now = self._clock_monitor.best_now()
        for pilot in self.pilots:
            if message.topic in pilot.device.wiring.topics:
                pilot.count(now)
                pilot.device.hear(message)
                pilot.count(now)
        if message.retained or message.topic not in self._controls:
            return False
        try:
            entities.obey(*self._controls[message.topic], message.payload, now, self._clock.now())
        except InputError as error:
            log.warning("Passed over a wish from Home Assistant. %s", error)
        return True

    def step(self, is_connected: bool) -> list[Message]:
        now, is_sure = self._clock_monitor.best_now(), self._clock_monitor.knows_the_time
        if is_sure and not self._was_sure_of_time:
            with self._faults.during("recording the loads"):
                for pilot in self.pilots:
                    pilot.tally.forget_after(now)
        self._was_sure_of_time = is_sure
        messages = [message for pilot in self.pilots for message in pilot.step(now, is_sure, is_connected)]
        if any(self._has_news(pilot, now) for pilot in self.pilots) and self._may_save.is_due():
            self._save()
        return messages

    def leave(self) -> list[Message]:
        """Puts every device in its fail-safe state."""
        for pilot in self.pilots:
            pilot.count(self._clock_monitor.best_now())
        self._save()
        return [message for pilot in self.pilots for message in pilot.device.orders(pilot.device.safe_kw)]

    def findings(self) -> list[Finding]:
        return [finding for pilot in self.pilots for finding in pilot.findings()]

    def entities(self) -> list[Entity]:
        now = self._clock_monitor.best_now()
        return [each for pilot in self.pilots for each in entities.of_load(pilot, now, self._clock.now())]

    def _has_news(self, pilot: LoadController, now: float) -> bool:
        """A slot or a run has ended."""
        slots, device = pilot.tally.unsaved_kwh, pilot.device
        has_stopped = not (device.commanded_kw or device.drawn_kw)
        return bool(slots) and (has_stopped or min(slots) + self._settings.slot_minutes * 60 <= now)

    def _save(self) -> None:
        with self._faults.during("recording the loads"):
            for pilot in self.pilots:
                pilot.tally.save()
