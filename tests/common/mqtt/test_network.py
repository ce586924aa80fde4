import queue
import time

from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link, LinkUp
from common.mqtt.message import Message


def test_a_connected_link_is_kept_alive_while_many_others_connect(mosquitto, network):
    looks, broker = queue.SimpleQueue(), BrokerSettings(url=mosquitto.url)

    class Restless(Link):
        def connect_or_keep_alive(self):
            looks.put("connect" if self.client is None else "keep alive")
            super().connect_or_keep_alive()
            return time.monotonic()

    links = [Restless(network, broker, f"home-{number}", [], lambda _: None) for number in range(60)]
    network.call_soon(links[0], lambda: [link.open() for link in links])
    assert "keep alive" in [looks.get(timeout=40) for _ in links]


def test_a_reply_leaves_before_the_next_link_is_read(mosquitto, network):
    events, broker = queue.SimpleQueue(), BrokerSettings(url=mosquitto.url)

    def home(name):
        def deliver(event):
            events.put("up" if isinstance(event, LinkUp) else "heard")
            if isinstance(event, Message):
                network.call_soon(link, lambda: events.put("replied"))

        link = Link(network, broker, name, ["offer"], deliver)
        link.open()
        return link

    links = [home(f"home-{number}") for number in range(5)]
    assert [events.get(timeout=40) for _ in links] == ["up"] * 5
    links[0].publish([Message("offer", b"")])
    assert [events.get(timeout=40) for _ in range(10)] == ["heard", "replied"] * 5
