"""Sends commands to one load's device, and tracks its reported state and power.

If a device can report its state or power, its energy is counted only while it confirms that it is on. Any
error therefore undercounts the energy, so the load runs too long instead of stopping too early.
"""

import math

from common.clock import Clock
from common.findings import Finding
from common.meter.payload import PayloadError, parse_number, parse_text
from common.mqtt.message import Message
from common.service import IntervalTimer
from household_agent.load_control.switching.current_limit import CurrentLimit
from household_agent.load_control.switching.device_interface import build_interface
from household_agent.loads.settings import Load
from household_agent.records.loads import LoadRepository

# Times chosen by judgement: how often a command is repeated, how long a device may take to reply, how long a
# power sample stays valid, and how long a problem must last before it is reported.
_REPEAT_COMMAND_SECONDS = 60
_REPLY_TIMEOUT_SECONDS = 90
_SAMPLE_LIFETIME_SECONDS = 360
_REPORT_PROBLEM_AFTER_SECONDS = 300
# Power below this share of `power_kw` is standby use, and counts as zero. Chosen by judgement.
_STANDBY_SHARE = 0.01
# A power reading above this multiple of the load's `power_kw` suggests a wrong unit or MQTT topic. The
# reading is rejected. Otherwise the load would seem to have received its energy, and be switched off far too
# early. Chosen by judgement.
_MAX_POWER_FACTOR = 3


class Device:
    """The relay or charger that switches one load."""

    def __init__(self, load: Load, clock: Clock, repository: LoadRepository | None = None) -> None:
        """Pass no `repository` only to monitor the device. In that case, do not send it commands."""
        assert load.switch is not None
        self._load, self._clock, self.interface = load, clock, build_interface(load.switch)
        self.fail_safe_kw = load.power_kw * (load.switch.fail_safe == "on")
        limit_topic = self.interface.limit_topic
        self._current_limit = CurrentLimit(limit_topic, repository) if limit_topic and repository else None
        self.commanded_kw = 0.0
        self.state = ""  # the last state that the device reported
        self.sample_kw: float | None = None
        self.problems: dict[str, str] = {}  # error messages, keyed by topic
        self._repeat_timer, self._is_connected = IntervalTimer(_REPEAT_COMMAND_SECONDS, clock), False
        # These are the monotonic times of the last power sample and of the start of each problem. Infinity
        # means that there is no sample yet, or that the problem is not present.
        self._sampled_at = self._unanswered_since = self._wrong_state_since = self._idle_since = math.inf
        self._unmetered_since = math.inf

    def command(self, power_kw: float, is_connected: bool) -> list[Message]:
        """Set the target power, and return the MQTT messages to send, if any.

        The command is returned at once when the target changes, and is repeated once a minute after that.
        """
        if bool(power_kw) != bool(self.commanded_kw):
            self._wrong_state_since = self._idle_since = math.inf
            self._unmetered_since = self._clock.monotonic() if power_kw else math.inf
            if not power_kw and self.sample_kw:
                self.sample_kw = 0.0
        if (power_kw, is_connected) != (self.commanded_kw, self._is_connected):
            self._repeat_timer.make_due()
        self.commanded_kw, self._is_connected = power_kw, is_connected
        if not (is_connected and self._repeat_timer.is_due()):
            return []
        now = self._clock.monotonic()
        if self.interface.reports_regularly or self.is_on is None:
            self._unanswered_since = min(self._unanswered_since, now)
        self._wrong_state_since = (
            min(self._wrong_state_since, now) if self.is_on is (not power_kw) else math.inf
        )
        return [*self.command_messages(power_kw), *self.interface.state_requests]

    def command_messages(self, power_kw: float) -> list[Message]:
        """Return the MQTT messages that set the device to `power_kw`.

        When a variable load is switched off, its set-point is reset to full power, so that it runs normally
        if someone switches it on by hand. A charger's set-point is capped at the installer's current limit.
        No set-point is sent until that limit is known.
        """
        interface, setpoint = self.interface, []
        if interface.setpoint_topic and self._load.kind == "variable":
            value = round((power_kw or self._load.power_kw) * interface.setpoint_per_kw, 2)
            allowed = self._current_limit.setpoint_amps(value) if self._current_limit else value
            if allowed is not None:
                setpoint = [Message(interface.setpoint_topic, f"{allowed:.10g}".encode())]
        return [*setpoint, *interface.on] if power_kw else [*interface.off, *setpoint]

    def will(self) -> Message | None:
        """Return the command that the broker should publish if the gateway dies (an MQTT last will).

        The command puts the device in its fail-safe state. Return None if the device's own timer does that.
        """
        command_messages = self.interface.on if self.fail_safe_kw else self.interface.off
        return command_messages[0] if command_messages and not self.interface.has_timer else None

    def on_message(self, message: Message) -> None:
        """Update the device's reported state, power and current limit from an MQTT message."""
        interface = self.interface
        if message.retained and interface.reports_regularly and message.topic in interface.state_topics:
            return
        try:
            if message.topic in interface.state_topics:
                self._update_state(parse_text(message.payload, interface.state_json_path).lower())
            if message.topic == interface.meter_topic and not message.retained:
                self._update_power(parse_number(message.payload, interface.meter_json_path, 1))
            # Ignore an empty payload on the current limit's topic, which evcc publishes when it shuts down.
            is_limit = message.topic == interface.limit_topic and message.payload
            if self._current_limit and is_limit and (amps := parse_number(message.payload, "", 1)):
                self._current_limit.on_reported_current(amps)
        except PayloadError as error:
            self.problems[message.topic] = f"For {self._load.name}, {message.topic} {error}"
        else:
            self.problems.pop(message.topic, None)

    def _update_state(self, word: str) -> None:
        self.state = word
        if self.is_on is not None or self.interface.reports_regularly:
            self._unanswered_since = math.inf
        if self.is_on is not (not self.commanded_kw):
            self._wrong_state_since = math.inf

    def _update_power(self, value: float | None) -> None:
        self.sample_kw, idle_since, self._idle_since = None, self._idle_since, math.inf
        if value is None:
            return
        # A power sample from the device's own meter proves that the device is online, even without a state
        # message. evcc needs this: it regularly reports every charger's power, but only one charger's state.
        if self.interface.reports_regularly and self.interface.has_own_meter:
            self._unanswered_since = math.inf
        kw, power_kw = abs(value) / self.interface.meter_per_kw, self._load.power_kw
        if kw > power_kw * _MAX_POWER_FACTOR:
            raise PayloadError(
                f"shows over {_MAX_POWER_FACTOR} times its power_kw. Check that, and meter_unit."
            )
        self.sample_kw, self._sampled_at = kw * (kw >= power_kw * _STANDBY_SHARE), self._clock.monotonic()
        self._unmetered_since = math.inf
        if self.commanded_kw and self.is_on is not False and not self.sample_kw:
            self._idle_since = min(idle_since, self._sampled_at)

    @property
    def is_on(self) -> bool | None:
        on_words, off_words = self.interface.on_words, self.interface.off_words
        return self.state in on_words if self.state in on_words + off_words else None

    @property
    def _is_reachable(self) -> bool:
        is_silent = (
            self.interface.reports_regularly
            and self._seconds_since(self._unanswered_since) > _REPLY_TIMEOUT_SECONDS
        )
        return self._is_connected and not is_silent

    @property
    def drawn_kw(self) -> float:
        """The power that the device is estimated to be drawing now.

        The estimate comes from the device's meter, or else its reported state, or else the last command. A
        meter sample of zero is used until the next sample arrives. Other samples expire after a few minutes.
        """
        if not self._is_reachable or self.is_on is False:
            return 0.0
        if self.sample_kw == 0 or (
            self.sample_kw and self._seconds_since(self._sampled_at) <= _SAMPLE_LIFETIME_SECONDS
        ):
            return self.sample_kw
        if self.interface.state_topics:
            return (self.commanded_kw or self._load.power_kw) if self.is_on else 0.0
        return self.commanded_kw

    @property
    def idle_seconds(self) -> float:
        """How long the device has been on while its meter reads zero."""
        return (
            max(self._seconds_since(self._idle_since), 0)
            if self._is_reachable and self.is_on is not False
            else 0
        )

    def findings(self) -> list[Finding]:
        """Return the device's problems, such as not answering or not obeying its commands."""
        name, topics = self._load.name, self.interface.state_topics
        sentences = list(self.problems.values())
        if (
            topics
            and self._is_connected
            and self._seconds_since(self._unanswered_since) >= _REPORT_PROBLEM_AFTER_SECONDS
        ):
            sentences.append(f"{name} does not answer on {topics[-1]}. Check its power and its settings.")
        elif self._seconds_since(self._wrong_state_since) >= _REPORT_PROBLEM_AFTER_SECONDS:
            state = "on" if self.is_on else "off"
            sentences.append(f"{name} stays {state}, against its commands. Check what else switches it.")
        findings = [Finding(False, sentence) for sentence in sentences]
        if self.idle_seconds >= _REPORT_PROBLEM_AFTER_SECONDS:
            findings.append(Finding(None, f"{name} is on, but draws nothing: it is full, or unplugged."))
        elif (
            self.interface.meter_topic
            and self._seconds_since(self._unmetered_since) > _SAMPLE_LIFETIME_SECONDS
        ):
            findings.append(Finding(None, f"The meter of {name} has said nothing since it was switched on."))
        return findings

    def _seconds_since(self, instant: float) -> float:
        return self._clock.monotonic() - instant
