"""Simulated devices, each speaking its maker's protocol, with an appliance behind it."""

import json
import math

from common.mqtt.message import Message


class Relay:
    """The plain kind: NAME/set and NAME/watts in, and nothing out. It logs when power flowed."""

    def __init__(self, name, power_kw, clock):
        self.name, self.power_kw, self.setpoint_kw, self._clock = name, power_kw, power_kw, clock
        self.is_on, self.is_plugged, self.is_stuck, self.room_kwh = False, True, False, math.inf
        self.spans, self.switched_at = [], []
        self._ran_to, self._flips_at = clock.now(), math.inf

    @property
    def switch(self):
        return {"topic": f"{self.name}/set", "setpoint_topic": f"{self.name}/watts"}

    @property
    def watts(self):
        return (
            1000
            * min(self.setpoint_kw, self.power_kw)
            * (self.is_on and self.is_plugged and self.room_kwh > 0)
        )

    def run(self):
        """Up to the present."""
        now = self._clock.now()
        while self._ran_to < now:
            start, end, kw = self._ran_to, min(now, self._flips_at), self.watts / 1000
            if kw:
                self.spans.append((start, min(end, start + self.room_kwh / kw * 3600), kw))
                self.room_kwh -= kw * (end - start) / 3600
            self._ran_to = end
            if end == self._flips_at:
                self._turn(not self.is_on)

    def kwh(self, start=0, end=math.inf):
        return sum(kw * max(min(b, end) - max(a, start), 0) for a, b, kw in self.spans) / 3600

    def hear(self, message):
        """Its replies."""
        self.run()
        replies = self._obey(message.topic, message.payload.decode(errors="replace")) or {}
        return [Message(topic, str(payload).encode()) for topic, payload in replies.items()]

    def _turn(self, is_on, for_seconds=math.inf):
        if is_on != self.is_on and not self.is_stuck:
            self.is_on = is_on
            self.switched_at.append(self._ran_to)
        self._flips_at = self._ran_to + for_seconds

    def _obey(self, topic, text):
        if topic == f"{self.name}/set":
            self._turn({"ON": True, "OFF": False}[text])
        elif topic == f"{self.name}/watts":
            self.setpoint_kw = float(text) / 1000


class ShellyGen1(Relay):
    @property
    def switch(self):
        return {"preset": "shelly-gen1", "device": self.name, "metered": True}

    def _obey(self, topic, text):
        relay = f"shellies/{self.name}/relay/0"
        if topic == f"{relay}/command":
            self._turn({"on": True, "off": False}[text])
        elif (topic, text) != (f"shellies/{self.name}/command", "update"):
            return None
        return {relay: "on" if self.is_on else "off", f"{relay}/power": f"{self.watts:.2f}"}


class ShellyGen2(Relay):
    @property
    def switch(self):
        return {"preset": "shelly-gen2", "device": self.name, "metered": True}

    def _obey(self, topic, text):
        if topic == f"{self.name}/rpc":
            call = json.loads(text)
            assert (call["method"], call["params"]["id"]) == ("Switch.Set", 0) and call["src"]
            self._turn(call["params"]["on"], call["params"].get("toggle_after", math.inf))
        if (topic, text) != (f"{self.name}/command/switch:0", "status_update"):
            return None
        status = {"id": 0, "source": "MQTT", "output": self.is_on, "apower": self.watts}
        return {f"{self.name}/status/switch:0": json.dumps(status)}


class Tasmota(Relay):
    @property
    def switch(self):
        return {"preset": "tasmota", "device": self.name, "metered": True}

    def _obey(self, topic, text):
        command = topic.removeprefix(f"cmnd/{self.name}/").lower()
        if (command, text) == ("status", "10"):
            return {
                f"stat/{self.name}/STATUS10": json.dumps({"StatusSNS": {"ENERGY": {"Power": self.watts}}})
            }
        if command == "timedpower1":
            milliseconds, state = text.split(",")
            self._turn(state == "ON", int(milliseconds) / 1000)
        elif command != "power1":
            return None
        elif text and (text == "ON") != self.is_on:
            self._turn(text == "ON")
        return {f"stat/{self.name}/POWER": "ON" if self.is_on else "OFF"}


class Evcc(Relay):
    """On one phase. The real one reports every half-minute, and this one with every command."""

    max_amps = 32.0

    @property
    def switch(self):
        return {"preset": "evcc", "device": self.name, "phases": 1}

    def _obey(self, topic, text):
        loadpoint = f"{self.name}/loadpoints/1"
        if topic == f"{loadpoint}/mode/set":
            self._turn({"now": True, "off": False}[text])
        elif topic == f"{loadpoint}/maxCurrent/set":
            self.max_amps = float(text)
        else:
            return None
        self.setpoint_kw = self.max_amps * 0.23
        reports = {"mode": "now" if self.is_on else "off", "chargePower": self.watts}
        return {
            f"{loadpoint}/{key}": value for key, value in (reports | {"maxCurrent": self.max_amps}).items()
        }
