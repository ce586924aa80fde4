"""One daemon stepped by hand on a real broker, with the test playing everyone else."""

import queue

from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link
from common.mqtt.message import Message
from common.protocol.codec import decode
from common.protocol.messages import FROM_HOMES, FROM_OPERATOR
from tests.support.processes import wait_until


class Peer:
    """Hears every topic, and steps the daemon while it waits."""

    def __init__(self, network, url, daemon=None):
        self.daemon, self.heard, self._events = daemon, [], queue.SimpleQueue()
        self.link = Link(network, BrokerSettings(url=url), "peer", ["#"], self._events.put)
        self.link.open()
        wait_until(lambda: self.link.is_up, "the peer's connection")

    def send(self, *messages):
        self.link.publish(messages)

    def until(self, condition, what="the condition"):
        def is_met():
            self.daemon.step(0.01)
            while not self._events.empty():
                if isinstance(event := self._events.get(), Message):
                    self.heard.append(event)
            return condition()

        return wait_until(is_met, what)

    def message(self, ending):
        """Takes the next message whose topic ends so."""
        found = self.until(lambda: next((m for m in self.heard if m.topic.endswith(ending)), None), ending)
        self.heard.remove(found)
        return found

    def payload(self, kind):
        return decode(self.message(f"/{kind}"), FROM_HOMES + FROM_OPERATOR)
