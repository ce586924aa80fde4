"""A real gateway whose own broker carries simulated devices, and the meter that they are behind."""

import json
import queue

from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link
from common.mqtt.message import Message
from tests.support.processes import wait_until

HOUSE_WATTS = 400


def loads_toml(url, *loads):
    """For `write_home`. Each load comes with its relay."""
    lines = [f'local_broker.url = "{url}"']
    for relay, load in loads:
        fields = load | {f"switch.{name}": value for name, value in relay.switch.items()}
        lines += ["[[loads]]", *(f"{name} = {json.dumps(value)}" for name, value in fields.items())]
    return "\n".join(lines) + "\n"


class Devices:
    def __init__(self, network, url, relays):
        self.relays, self.heard, self._events = relays, {}, queue.SimpleQueue()
        self.link = Link(network, BrokerSettings(url=url), "devices", ["#"], self._events.put)
        self.link.open()
        wait_until(lambda: self.link.is_up, "the devices' connection")

    def obey_until(self, topic):
        """`heard` keeps the latest payload on each topic."""
        while True:
            if isinstance(message := self._events.get(timeout=60), Message):
                self.heard[message.topic] = message.payload
                self.link.publish(reply for relay in self.relays for reply in relay.hear(message))
                if message.topic == topic:
                    return

    def exchange(self, home, clock):
        """The gateway looks around, the devices obey it, and it hears their answers and then its meter."""
        while home.step(0):
            pass
        home.local.publish([Message("all sent", b"")])
        self.obey_until("all sent")
        watts = HOUSE_WATTS + sum(relay.watts for relay in self.relays)
        self.link.publish([Message(f"meters/{home.settings.home}", b"%d" % watts)])
        while home.reporter.meter.status(clock.now()).age_seconds != 0:
            assert home.step(60), "gave up waiting for the meter"
