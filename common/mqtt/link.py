"""One connection to a broker that keeps itself up: MQTT 3.1.1, QoS 1, clean sessions.

What is published while the link is down is dropped. The protocol allows for loss, and a stale
message is worse than none.
"""

import logging
import random
import socket
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from common.mqtt.broker import Address, BrokerSettings, explain_failure
from common.mqtt.message import Message
from common.mqtt.network import Network

log = logging.getLogger(__name__)

_KEEPALIVE_SECONDS = 30
_LOOK_SECONDS = 2
# A ping may be this late. A broker allows half of the keep-alive.
_QUIET_LOOK_SECONDS = 6
_CONNECT_SECONDS = 4
_HANDSHAKE_SECONDS = 20
_LONGEST_PAUSE_SECONDS = 10
_TOPICS_PER_SUBSCRIBE = 200


@dataclass(frozen=True)
class LinkUp:
    """Connected and subscribed."""


@dataclass(frozen=True)
class LinkDown:
    reason: str


LinkEvent = Message | LinkUp | LinkDown


class Link:
    """`publish` and `listen_to` may be called from any thread. `deliver` runs on the network's."""

    def __init__(
        self,
        network: Network,
        broker: BrokerSettings,
        client_id: str,
        topics: Iterable[str],
        deliver: Callable[[LinkEvent], None],
        will: Message | None = None,
    ) -> None:
        self._network, self._client_id, self._deliver, self._will = network, client_id, deliver, will
        self._addresses, self._username = broker.addresses, broker.username
        self._password, self._tls = broker.password(), broker.tls_context()
        self._topics = set(topics)
        self._client: mqtt.Client | None = None
        self._accepted = False
        self._unconfirmed: dict[int | None, list[str]] = {}
        self._refused: set[str] = set()
        self._last_published: mqtt.MQTTMessageInfo | None = None
        self._refusal: str | None = None
        self._address_index = self._failures = 0
        self._due_at = 0.0
        self.is_up = False
        self.problem: str | None = None

    def open(self) -> None:
        self._network.add(self)

    def publish(self, messages: Iterable[Message]) -> None:
        if batch := list(messages):
            self._network.call(self, lambda: self._publish(batch))

    def listen_to(self, topics: Iterable[str]) -> None:
        """Replaces the subscriptions, now and after every reconnect."""
        wanted = set(topics)
        self._network.call(self, lambda: self._resubscribe(wanted))

    @property
    def address(self) -> Address:
        return self._addresses[self._address_index % len(self._addresses)]

    # The rest runs on the network's thread.

    @property
    def client(self) -> mqtt.Client | None:
        return self._client

    @property
    def has_unacknowledged(self) -> bool:
        last = self._last_published
        return last is not None and last.rc == mqtt.MQTT_ERR_SUCCESS and not last.is_published()

    def maintain(self) -> float:
        """Connects, or keeps the connection alive. Returns when to call again."""
        now = time.monotonic()
        if self._client is None and now >= self._due_at:
            self._connect()
        elif self._client is not None and not self.is_up and now >= self._due_at:
            self.drop(f"{self.address} did not answer in time. Check that it is an MQTT broker.")
        elif self._client is not None and self._client.loop_misc() != mqtt.MQTT_ERR_SUCCESS:
            self.drop()
        elif self.is_up and not self._unconfirmed:
            # A cluster that has just lost a node refuses subscriptions for a while.
            self._subscribe(self._refused & self._topics)
        if self._client is None:
            return self._due_at
        return now + (_QUIET_LOOK_SECONDS if self.is_up and not self._refused else _LOOK_SECONDS)

    def _connect(self) -> None:
        # A new client each time, so that paho resends nothing from the last connection.
        client = mqtt.Client(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
        client.connect_timeout = _CONNECT_SECONDS
        client.max_inflight_messages_set(0)
        client.username_pw_set(self._username, self._password)
        if self.address.tls:
            client.tls_set_context(self._tls)
        if self._will:
            client.will_set(self._will.topic, self._will.payload, 1, self._will.retained)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = lambda _, __, sent: self._tell(
            Message(sent.topic, bytes(sent.payload), sent.retain)
        )
        # Nagle's algorithm would add 40 ms to every round.
        client.on_socket_open = _send_at_once
        # With this set, paho leaves the writing to the network's loop.
        client.on_socket_register_write = lambda *_: None
        self._client, self._due_at = client, time.monotonic() + _HANDSHAKE_SECONDS
        try:
            client.connect(self.address.host, self.address.port, _KEEPALIVE_SECONDS)
        except (OSError, ValueError) as error:
            self.drop(explain_failure(self.address, error))

    def _on_connect(self, _: mqtt.Client, __: Any, ___: Any, code: ReasonCode, ____: Any) -> None:
        if code.is_failure:
            self._refusal = (
                f"{self.address} refused the connection ({code}). Check the username and password_file; "
                "a home that was revoked must be enrolled again."
            )
            return
        self._accepted = True
        self._subscribe(self._topics)
        self._announce_if_ready()

    def _subscribe(self, topics: set[str]) -> None:
        assert self._client is not None
        ordered = sorted(topics)
        for first in range(0, len(ordered), _TOPICS_PER_SUBSCRIBE):
            batch = ordered[first : first + _TOPICS_PER_SUBSCRIBE]
            self._unconfirmed[self._client.subscribe([(topic, 1) for topic in batch])[1]] = batch

    def _resubscribe(self, wanted: set[str]) -> None:
        if self._client is not None and self._accepted:
            for topic in self._topics - wanted:
                self._client.unsubscribe(topic)
            self._subscribe(wanted - self._topics)
        self._topics = wanted

    def _on_subscribe(self, _: mqtt.Client, __: Any, packet: int, codes: list[ReasonCode], ___: Any) -> None:
        asked = self._unconfirmed.pop(packet, [])
        refused = {topic for topic, code in zip(asked, codes, strict=False) if code.is_failure}
        if news := refused - self._refused:
            log.warning(
                "%s refused a subscription to %s. If that lasts, check this account's permissions.",
                self.address,
                min(news),
            )
        self._refused = self._refused - set(asked) | refused
        self._announce_if_ready()

    def _announce_if_ready(self) -> None:
        if not self._unconfirmed and not self.is_up:
            log.info("Connected to %s.", self.address)
            self.is_up, self.problem, self._failures = True, None, 0
            self._tell(LinkUp())

    def _publish(self, messages: list[Message]) -> None:
        if self._client is not None and self._accepted:
            for message in messages:
                self._last_published = self._client.publish(
                    message.topic, message.payload, 1, message.retained
                )

    def drop(self, reason: str | None = None) -> None:
        """Gives up this connection. The next attempt goes to the next address."""
        closed = (
            f"{self.address} closed the connection. Check that its port expects this scheme (mqtt or mqtts)."
        )
        reason = (
            reason
            or self._refusal
            or (f"Lost the connection to {self.address}." if self._accepted else closed)
        )
        if reason != self.problem and self._failures < 2 * len(self._addresses):
            log.warning("%s", reason)
        self._network.release(self)
        self._client = self._last_published = self._refusal = None
        self._accepted = self.is_up = False
        self._unconfirmed.clear()
        self._refused.clear()
        self.problem = reason
        self._address_index += 1
        self._failures += 1
        laps = min(self._failures // len(self._addresses), 10)
        # Spread out, so that a street of gateways does not return in one instant.
        self._due_at = time.monotonic() + min(0.1 * 2**laps, _LONGEST_PAUSE_SECONDS) * random.uniform(0.5, 1)
        self._tell(LinkDown(reason))

    def _tell(self, event: LinkEvent) -> None:
        try:
            self._deliver(event)
        except Exception:
            log.exception("A message could not be handled, and was passed over.")


def _send_at_once(_: mqtt.Client, __: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
