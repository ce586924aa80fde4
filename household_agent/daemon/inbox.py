"""The home's links to the community's broker and to its own, and the mail that has come over them."""

import queue
from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

from common.mqtt.link import Link, LinkEvent
from common.mqtt.message import Message
from common.mqtt.network import Network
from common.protocol.base import Payload
from common.protocol.codec import from_home
from common.protocol.messages import Presence
from common.waiting import next_within
from household_agent.settings import HomeSettings

_MOST_WAITING = 2000


class Mail(NamedTuple):
    is_local: bool  # it came from the home's own broker
    event: LinkEvent


class Inbox:
    """With no broker of the home's own, `local` is `link`, and there are no local wills."""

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
        self._mail: queue.SimpleQueue[Mail | None] = queue.SimpleQueue()
        topics = settings.topics.heard_by(settings.home) + ([] if settings.local_broker else local_topics)
        goodbye = from_home(settings.topics, settings.home, Presence(online=False))
        client_id = settings.broker.username or settings.client_id
        self.link = self.local = Link(
            network, settings.broker, client_id, topics, partial(self._post, False), goodbye
        )
        self.link.open()
        if broker := settings.local_broker:
            client_id, deliver = f"{settings.client_id}.local", partial(self._post, True)
            self.local = Link(local_network, broker, client_id, local_topics, deliver, local_will)
            self.local.open()
            # A connection has only one will.
            for name, will in load_wills.items():
                client_id = f"{settings.client_id}.load.{name}"
                Link(local_network, broker, client_id, [], lambda _: None, will).open()

    @property
    def is_empty(self) -> bool:
        return self._mail.empty()

    def take(self, wait_seconds: float) -> Mail | None:
        try:
            return next_within(wait_seconds, self._mail)
        except queue.Empty:
            return None

    def wake(self) -> None:
        self._mail.put(None)

    def send(self, payloads: Iterable[Payload]) -> None:
        """To the operator."""
        settings = self._settings
        self.link.publish(from_home(settings.topics, settings.home, payload) for payload in payloads)

    def _post(self, is_local: bool, event: LinkEvent) -> None:
        if self._mail.qsize() < _MOST_WAITING or not isinstance(event, Message):
            self._mail.put(Mail(is_local, event))
