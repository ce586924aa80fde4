"""The daemon's single interface to the controllers of all the home's loads."""

import logging

from common.clock import EARLIEST_PLAUSIBLE_TIME, Clock
from common.errors import InputError
from common.findings import Finding
from common.mqtt.message import Message
from common.service import Faults, IntervalTimer
from household_agent.entity import Entity, load_key
from household_agent.load_control.schedule.scheduler import Scheduler
from household_agent.load_control.switching import entities
from household_agent.load_control.switching.load_controller import LoadController
from household_agent.load_control.switching.overrides import Overrides
from household_agent.metering.clock_monitor import ClockMonitor
from household_agent.records import Records
from household_agent.settings import HomeSettings

log = logging.getLogger(__name__)

# The minimum time between writes of the loads' energy to disk, so that a device that keeps switching on and
# off cannot wear out the SD card. The value is a judgement, not a measurement.
_MIN_SAVE_INTERVAL_SECONDS = 300


class LoadManager:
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
        self._clock, self._save_timer = clock, IntervalTimer(_MIN_SAVE_INTERVAL_SECONDS, clock)
        self.controllers = [
            LoadController(Overrides(load, settings, records.loads), scheduler, clock, faults)
            for load in settings.enabled_loads
        ]
        self._controls = {
            f"{settings.sensors_topic}/{load_key(controller.load.name, control)}/set": (
                controller.overrides,
                control,
            )
            for controller in self.controllers
            for control in entities.CONTROLS
            if settings.home_assistant.enabled
        }
        self._was_time_known = self._is_recording = False

    def topics(self) -> list[str]:
        return [
            *self._controls,
            *(topic for controller in self.controllers for topic in controller.device.interface.topics),
        ]

    def wills(self) -> dict[str, Message]:
        """Return each load's MQTT last will, keyed by the load's name.

        A last will is a message that the broker publishes if the gateway's connection is lost.
        """
        return {
            controller.load.name: will
            for controller in self.controllers
            if (will := controller.device.will())
        }

    def on_message(self, message: Message) -> bool:
        """Pass a message to the devices, and return True if it was a command from the householder.

        A retained command is one that the MQTT broker stored earlier and has replayed. It is old, so it is
        ignored.
        """
        now = self._clock_monitor.corrected_now()
        for controller in self.controllers:
            if message.topic in controller.device.interface.topics:
                controller.count_energy(now)
                controller.device.on_message(message)
                controller.count_energy(now)
        if message.retained or message.topic not in self._controls:
            return False
        try:
            entities.apply_command(*self._controls[message.topic], message.payload, now, self._clock.now())
        except InputError as error:
            log.warning("Passed over a wish from Home Assistant. %s", error)
        return True

    def step(self, is_connected: bool) -> list[Message]:
        """Decide each load's power, save its energy if that is due, and return the commands to send."""
        now, is_time_known = self._clock_monitor.corrected_now(), self._clock_monitor.is_time_known
        if is_time_known and not self._was_time_known:
            with self._faults.during("recording the loads"):
                for controller in self.controllers:
                    controller.tally.forget_after(now)
        self._was_time_known = is_time_known
        if not self._is_recording and now >= EARLIEST_PLAUSIBLE_TIME:
            self._is_recording = True
            with self._faults.during("recording the loads"):
                for controller in self.controllers:
                    controller.tally.begin_recording(now)
        messages = [
            message
            for controller in self.controllers
            for message in controller.step(now, is_time_known, is_connected)
        ]
        if (
            any(self._needs_saving(controller, now) for controller in self.controllers)
            and self._save_timer.is_due()
        ):
            self._save_used_energy()
        return messages

    def shut_down(self) -> list[Message]:
        """Save the energy used, and return the messages that put every device in its fail-safe state."""
        for controller in self.controllers:
            controller.count_energy(self._clock_monitor.corrected_now())
        self._save_used_energy()
        return [
            message
            for controller in self.controllers
            for message in controller.device.command_messages(controller.device.fail_safe_kw)
        ]

    def findings(self) -> list[Finding]:
        return [finding for controller in self.controllers for finding in controller.findings()]

    def entities(self) -> list[Entity]:
        now = self._clock_monitor.corrected_now()
        return [
            each
            for controller in self.controllers
            for each in entities.build_entities(controller, now, self._clock.now())
        ]

    def _needs_saving(self, controller: LoadController, now: float) -> bool:
        """Return whether the load has unsaved energy from a slot or a run that has ended."""
        slots, device = controller.tally.unsaved_kwh, controller.device
        has_stopped = not (device.commanded_kw or device.drawn_kw)
        return bool(slots) and (has_stopped or min(slots) + self._settings.slot_minutes * 60 <= now)

    def _save_used_energy(self) -> None:
        with self._faults.during("recording the loads"):
            for controller in self.controllers:
                controller.tally.save()
