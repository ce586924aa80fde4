import queue

import pytest

from common.documents import validate_document
from common.errors import InputError
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link, LinkDown, LinkUp
from common.mqtt.message import Message
from common.mqtt.network import Network
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port


class Client:
    def __init__(self, network, urls, name, topics=(), **options):
        self.events = queue.SimpleQueue()
        self.link = Link(network, BrokerSettings(url=urls), name, topics, self.deliver, **options)
        self.link.open()

    def deliver(self, event):
        if isinstance(event, Message) and event.payload == b"poison":
            raise RuntimeError
        self.events.put(event)

    def next(self, kind):
        while not isinstance(event := self.events.get(timeout=40), kind):
            pass
        return event


def test_subscriptions_come_back_after_the_broker_does(mosquitto, network):
    client = Client(network, mosquitto.url, "a", ["t/#"])
    client.next(LinkUp)
    mosquitto.kill()
    assert "Lost the connection" in client.next(LinkDown).reason
    client.link.publish([Message("t/1", b"stale")])
    client.next(LinkDown)
    mosquitto.start()
    client.next(LinkUp)
    client.link.publish([Message("t/1", b"fresh")])
    assert client.next(Message) == Message("t/1", b"fresh")


def test_it_fails_over_to_the_next_address(mosquitto, network, tmp_path):
    with Mosquitto.open_to_all(tmp_path) as second:
        client = Client(network, [f"mqtt://127.0.0.1:{free_port()}", mosquitto.url, second.url], "a")
        assert "Cannot reach" in client.next(LinkDown).reason
        client.next(LinkUp)
        mosquitto.kill()
        client.next(LinkUp)
        assert client.link.address.port == second.port


def test_a_fault_in_the_handler_costs_one_message(mosquitto, network):
    client = Client(network, mosquitto.url, "a", ["t"])
    client.next(LinkUp)
    client.link.publish([Message("t", b"poison"), Message("t", b"fine")])
    assert client.next(Message).payload == b"fine"


def test_subscriptions_can_change(mosquitto, network):
    client = Client(network, mosquitto.url, "a", ["old"])
    client.next(LinkUp)
    client.link.set_subscriptions(["new"])
    client.link.publish([Message("old", b""), Message("new", b"")])
    assert client.next(Message).topic == "new"


def test_leaving_delivers_what_was_queued_and_sends_no_will(mosquitto, network):
    listener = Client(network, mosquitto.url, "listener", ["t"])
    listener.next(LinkUp)
    with Network() as brief:
        speaker = Client(brief, mosquitto.url, "speaker", will=Message("t", b"will"))
        speaker.next(LinkUp)
        speaker.link.publish(Message("t", bytes(20_000)) for _ in range(200))
    listener.link.publish([Message("t", b"end")])
    assert [len(listener.next(Message).payload) for _ in range(201)] == [20_000] * 200 + [3]


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("mqtt://broker.example", "allow_plaintext"),
        ("http://localhost", "not a broker address"),
        ("localhost:1883", "not a broker address"),
        ("mqtt://localhost:99999", "not a broker address"),
        ("mqtts://me:hunter2@localhost", "may not hold a password"),
    ],
)
def test_an_unsafe_or_wrong_address_is_refused_before_any_connection(url, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        validate_document(BrokerSettings, {"url": url}, "settings")
    assert "hunter2" not in str(refusal.value)
