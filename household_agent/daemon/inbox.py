"""The gateway's connections to the community broker and the local broker, and their queue of events."""

import queue
from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

from common.mqtt.link import Link, LinkEvent
from common.mqtt.message import Message
from common.mqtt.network import Network
from common.protocol.base import Payload
from common.protocol.codec import encode_from_home
from common.protocol.messages import Presence
from common.waiting import get_with_timeout
from household_agent.settings import HomeSettings

# Once this many messages are waiting, new ones are dropped, so that a flood cannot exhaust memory. Chosen by
# judgement.
_MAX_QUEUED_MESSAGES = 2000


class BrokerEvent(NamedTuple):
    is_local: bool  # true if the event came from the home's own broker
    event: LinkEvent


class Inbox:
    """Opens the MQTT connections and queues their events for the main loop.

    `link` connects to the community's broker, and `local` to the home's own broker. If the home has no
    broker, both are the same connection, and `local_will` and `load_wills` (MQTT last wills) are not used.
    """

    def __init__(
        self,
        settings: HomeSettings,
        network: Network,
        local_network: Network,
        local_topics: list[str],
        local_will: Message | None,
        load_wills: Mapping[str, Message],
    ) -> None:
        self._settings = settings
        self._events: queue.SimpleQueue[BrokerEvent | None] = queue.SimpleQueue()
        topics = settings.topics.subscriptions_for(settings.home) + (
            [] if settings.local_broker else local_topics
        )
        offline_messages = encode_from_home(settings.topics, settings.home, Presence(online=False))
        client_id = settings.broker.username or settings.client_id
        self.link = self.local = Link(
            network, settings.broker, client_id, topics, partial(self._enqueue, False), offline_messages
        )
        self.link.open()
        if broker := settings.local_broker:
            client_id, deliver = f"{settings.client_id}.local", partial(self._enqueue, True)
            self.local = Link(local_network, broker, client_id, local_topics, deliver, local_will)
            self.local.open()
            # MQTT allows one last will per connection, so each load's will needs its own connection.
            for name, will in load_wills.items():
                client_id = f"{settings.client_id}.load.{name}"
                Link(local_network, broker, client_id, [], lambda _: None, will).open()

    @property
    def is_empty(self) -> bool:
        return self._events.empty()

    def next_event(self, wait_seconds: float) -> BrokerEvent | None:
        """Return the next event, or None if the wait times out or `wake` is called."""
        try:
            return get_with_timeout(wait_seconds, self._events)
        except queue.Empty:
            return None

    def wake(self) -> None:
        """Make a waiting `next_event` return at once."""
        self._events.put(None)

    def send(self, payloads: Iterable[Payload]) -> None:
        """Publish `payloads` to the operator."""
        settings = self._settings
        self.link.publish(encode_from_home(settings.topics, settings.home, payload) for payload in payloads)

    def _enqueue(self, is_local: bool, event: LinkEvent) -> None:
        if self._events.qsize() < _MAX_QUEUED_MESSAGES or not isinstance(event, Message):
            self._events.put(BrokerEvent(is_local, event))
