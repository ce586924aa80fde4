"""One load's device: what it is told, and what it is known to draw.

Only what is confirmed counts, as far as the device can confirm anything. So a doubt ends in more energy.
"""

import math

from common.clock import Clock
from common.findings import Finding
from common.meter.payload import PayloadError, number_in, text_in
from common.mqtt.message import Message
from common.service import IntervalTimer
from household_agent.load_control.switching.wiring import wiring_of
from household_agent.loads.settings import Load

_REPEAT_SECONDS = 60
_ANSWER_SECONDS = 90
_SAMPLE_STANDS_SECONDS = 360
_COMPLAIN_SECONDS = 300
_STANDBY_SHARE = 0.01  # of its power: less is a charger's or a thermostat's own use
_PLAUSIBLE_TIMES = 3  # its power: more is a wrong unit or topic, and would end a run in seconds


class Device:
    def __init__(self, load: Load, clock: Clock) -> None:
        assert load.switch is not None
        self._load, self._clock, self.wiring = load, clock, wiring_of(load.switch)
        self.safe_kw = load.power_kw * (load.switch.fail_safe == "on")
        self.commanded_kw = 0.0
        self.state = ""  # as it last said
        self.sample_kw: float | None = None
        self.problems: dict[str, str] = {}  # by topic
        self._repeat, self._is_connected = IntervalTimer(_REPEAT_SECONDS, clock), False
        # Monotonic. Infinity stands for "not at present".
        self._sampled_at = self._unanswered_since = self._astray_since = self._idle_since = math.inf
        self._unmetered_since = math.inf

    def command(self, power_kw: float, is_connected: bool) -> list[Message]:
        """What to send: a change at once, and the same again every minute."""
        if bool(power_kw) != bool(self.commanded_kw):
            self._astray_since = self._idle_since = math.inf
            self._unmetered_since = self._clock.monotonic() if power_kw else math.inf
            if not power_kw and self.sample_kw:
                self.sample_kw = 0.0
        if (power_kw, is_connected) != (self.commanded_kw, self._is_connected):
            self._repeat.hasten()
        self.commanded_kw, self._is_connected = power_kw, is_connected
        if not (is_connected and self._repeat.is_due()):
            return []
        now = self._clock.monotonic()
        if self.wiring.answers_regularly or self.is_on is None:
            self._unanswered_since = min(self._unanswered_since, now)
        self._astray_since = min(self._astray_since, now) if self.is_on is (not power_kw) else math.inf
        return [*self.orders(power_kw), *self.wiring.questions]

    def orders(self, power_kw: float) -> list[Message]:
        """While it is off, its set-point is full power, for whoever switches it on without the gateway."""
        wiring, setpoint = self.wiring, []
        if wiring.setpoint_topic and self._load.kind == "variable":
            value = round((power_kw or self._load.power_kw) * wiring.setpoint_per_kw, 2)
            setpoint = [Message(wiring.setpoint_topic, f"{value:.10g}".encode())]
        return [*setpoint, *wiring.on] if power_kw else [*wiring.off, *setpoint]

    def will(self) -> Message | None:
        """For a device with no timer: the broker sends it when the gateway is gone."""
        orders = self.wiring.on if self.safe_kw else self.wiring.off
        return orders[0] if orders and not self.wiring.has_timer else None

    def hear(self, message: Message) -> None:
        wiring = self.wiring
        if message.retained and wiring.answers_regularly and message.topic in wiring.state_topics:
            return
        try:
            if message.topic in wiring.state_topics:
                self._hear_state(text_in(message.payload, wiring.state_json_path).lower())
            if message.topic == wiring.meter_topic and not message.retained:
                self._hear_meter(number_in(message.payload, wiring.meter_json_path, 1))
        except PayloadError as error:
            self.problems[message.topic] = f"For {self._load.name}, {message.topic} {error}"
        else:
            self.problems.pop(message.topic, None)

    def _hear_state(self, word: str) -> None:
        self.state = word
        if self.is_on is not None or self.wiring.answers_regularly:
            self._unanswered_since = math.inf
        if self.is_on is not (not self.commanded_kw):
            self._astray_since = math.inf

    def _hear_meter(self, value: float | None) -> None:
        self.sample_kw, idle_since, self._idle_since = None, self._idle_since, math.inf
        if value is None:
            return
        kw, power_kw = abs(value) / self.wiring.meter_per_kw, self._load.power_kw
        if kw > power_kw * _PLAUSIBLE_TIMES:
            raise PayloadError(
                f"shows over {_PLAUSIBLE_TIMES} times its power_kw. Check that, and meter_unit."
            )
        self.sample_kw, self._sampled_at = kw * (kw >= power_kw * _STANDBY_SHARE), self._clock.monotonic()
        self._unmetered_since = math.inf
        if self.commanded_kw and self.is_on is not False and not self.sample_kw:
            self._idle_since = min(idle_since, self._sampled_at)

    @property
    def is_on(self) -> bool | None:
        on_words, off_words = self.wiring.on_words, self.wiring.off_words
        return self.state in on_words if self.state in on_words + off_words else None

    @property
    def _is_in_reach(self) -> bool:
        is_silent = self.wiring.answers_regularly and self._since(self._unanswered_since) > _ANSWER_SECONDS
        return self._is_connected and not is_silent

    @property
    def drawn_kw(self) -> float:
        """By its meter, or else its state, or else the command. A sample of nothing stands until the next."""
        if not self._is_in_reach or self.is_on is False:
            return 0.0
        if self.sample_kw == 0 or (
            self.sample_kw and self._since(self._sampled_at) <= _SAMPLE_STANDS_SECONDS
        ):
            return self.sample_kw
        if self.wiring.state_topics:
            return (self.commanded_kw or self._load.power_kw) if self.is_on else 0.0
        return self.commanded_kw

    @property
    def idle_seconds(self) -> float:
        """How long it has been on, with its meter showing nothing."""
        return max(self._since(self._idle_since), 0) if self._is_in_reach and self.is_on is not False else 0

    def findings(self) -> list[Finding]:
        name, topics = self._load.name, self.wiring.state_topics
        sentences = list(self.problems.values())
        if topics and self._is_connected and self._since(self._unanswered_since) >= _COMPLAIN_SECONDS:
            sentences.append(f"{name} does not answer on {topics[-1]}. Check its power and its settings.")
        elif self._since(self._astray_since) >= _COMPLAIN_SECONDS:
            state = "on" if self.is_on else "off"
            sentences.append(f"{name} stays {state}, against its commands. Check what else switches it.")
        findings = [Finding(False, sentence) for sentence in sentences]
        if self.idle_seconds >= _COMPLAIN_SECONDS:
            findings.append(Finding(None, f"{name} is on, but draws nothing: it is full, or unplugged."))
        elif self.wiring.meter_topic and self._since(self._unmetered_since) > _SAMPLE_STANDS_SECONDS:
            findings.append(Finding(None, f"The meter of {name} has said nothing since it was switched on."))
        return findings

    def _since(self, instant: float) -> float:
        return self._clock.monotonic() - instant
