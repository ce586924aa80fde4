"""A connection to a broker that reconnects automatically: MQTT 3.1.1, QoS 1, clean sessions.

Messages published while the link is down are dropped, not queued. Sunpool's protocol recovers from lost
messages, whereas a message that arrives late could be acted on when it is out of date.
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

# These timings and the batch size were chosen by judgement, to tolerate a slow home connection and still
# notice a dead one within about a minute.
_KEEPALIVE_SECONDS = 30
_CHECK_INTERVAL_SECONDS = 2
# A healthy connection is checked less often, to save CPU. This can delay a keep-alive ping by up to this many
# seconds. The delay is safe, because a broker disconnects a client only after 1.5 times the keep-alive
# interval.
_HEALTHY_CHECK_INTERVAL_SECONDS = 6
_CONNECT_TIMEOUT_SECONDS = 4
_HANDSHAKE_TIMEOUT_SECONDS = 20
_MAX_BACKOFF_SECONDS = 10
_TOPICS_PER_SUBSCRIBE = 200


@dataclass(frozen=True)
class LinkUp:
    """Event: the link is connected, and the broker has answered all its subscriptions."""


@dataclass(frozen=True)
class LinkDown:
    """Event: the connection to the broker was lost, or could not be opened."""

    reason: str


LinkEvent = Message | LinkUp | LinkDown


class Link:
    """A reconnecting MQTT client.

    Any thread may call `publish` and `set_subscriptions`. `deliver` is called on the network thread.
    """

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
        self._is_accepted_by_broker = False
        self._pending_subscriptions: dict[int | None, list[str]] = {}
        self._refused_topics: set[str] = set()
        self._last_published: mqtt.MQTTMessageInfo | None = None
        self._refusal_reason: str | None = None
        self._address_index = self._consecutive_failures = 0
        self._retry_or_timeout_at = 0.0
        self.is_up = False
        self.problem: str | None = None

    def open(self) -> None:
        """Start connecting in the background."""
        self._network.add(self)

    def publish(self, messages: Iterable[Message]) -> None:
        if batch := list(messages):
            self._network.call_soon(self, lambda: self._publish(batch))

    def set_subscriptions(self, topics: Iterable[str]) -> None:
        """Replace the set of subscribed topics, now and after every reconnect."""
        wanted = set(topics)
        self._network.call_soon(self, lambda: self._resubscribe(wanted))

    @property
    def address(self) -> Address:
        """The broker address that is in use, or that will be tried next."""
        return self._addresses[self._address_index % len(self._addresses)]

    # The methods below are called only on the network thread.

    @property
    def client(self) -> mqtt.Client | None:
        return self._client

    @property
    def has_unacknowledged(self) -> bool:
        """Whether the broker has yet to acknowledge the last message that was published."""
        last = self._last_published
        return last is not None and last.rc == mqtt.MQTT_ERR_SUCCESS and not last.is_published()

    def connect_or_keep_alive(self) -> float:
        """Connect, or keep the connection alive. Return the monotonic time at which to call again."""
        now = time.monotonic()
        if self._client is None and now >= self._retry_or_timeout_at:
            self._connect()
        elif self._client is not None and not self.is_up and now >= self._retry_or_timeout_at:
            self.drop_connection(f"{self.address} did not answer in time. Check that it is an MQTT broker.")
        elif self._client is not None and self._client.loop_misc() != mqtt.MQTT_ERR_SUCCESS:
            self.drop_connection()
        elif self.is_up and not self._pending_subscriptions:
            # Retry the subscriptions that the broker refused. The refusal may be temporary: a broker cluster
            # refuses subscriptions for a short time after one of its nodes fails.
            self._subscribe(self._refused_topics & self._topics)
        if self._client is None:
            return self._retry_or_timeout_at
        return now + (
            _HEALTHY_CHECK_INTERVAL_SECONDS
            if self.is_up and not self._refused_topics
            else _CHECK_INTERVAL_SECONDS
        )

    def _connect(self) -> None:
        # Create a new client for each connection, so that the paho library does not resend messages from the
        # previous connection.
        client = mqtt.Client(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
        client.connect_timeout = _CONNECT_TIMEOUT_SECONDS
        client.max_inflight_messages_set(0)
        client.username_pw_set(self._username, self._password)
        if self.address.tls:
            client.tls_set_context(self._tls)
        if self._will:
            client.will_set(self._will.topic, self._will.payload, 1, self._will.retained)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = lambda _, __, sent: self._deliver_event(
            Message(sent.topic, bytes(sent.payload), sent.retain)
        )
        # Disable Nagle's algorithm, which would add 40 ms to every negotiation round.
        client.on_socket_open = _disable_nagle
        # Setting this callback, even to a no-op, stops paho from writing to the socket immediately. Sunpool's
        # network thread does the writing instead.
        client.on_socket_register_write = lambda *_: None
        self._client, self._retry_or_timeout_at = client, time.monotonic() + _HANDSHAKE_TIMEOUT_SECONDS
        try:
            client.connect(self.address.host, self.address.port, _KEEPALIVE_SECONDS)
        except (OSError, ValueError) as error:
            self.drop_connection(explain_failure(self.address, error))

    def _on_connect(self, _: mqtt.Client, __: Any, ___: Any, code: ReasonCode, ____: Any) -> None:
        if code.is_failure:
            self._refusal_reason = (
                f"{self.address} refused the connection ({code}). Check the username and password_file; "
                "a home that was revoked must be enrolled again."
            )
            return
        self._is_accepted_by_broker = True
        self._subscribe(self._topics)
        self._emit_link_up_if_ready()

    def _subscribe(self, topics: set[str]) -> None:
        assert self._client is not None
        ordered = sorted(topics)
        for first in range(0, len(ordered), _TOPICS_PER_SUBSCRIBE):
            batch = ordered[first : first + _TOPICS_PER_SUBSCRIBE]
            self._pending_subscriptions[self._client.subscribe([(topic, 1) for topic in batch])[1]] = batch

    def _resubscribe(self, wanted: set[str]) -> None:
        if self._client is not None and self._is_accepted_by_broker:
            for topic in self._topics - wanted:
                self._client.unsubscribe(topic)
            self._subscribe(wanted - self._topics)
        self._topics = wanted

    def _on_subscribe(self, _: mqtt.Client, __: Any, packet: int, codes: list[ReasonCode], ___: Any) -> None:
        asked = self._pending_subscriptions.pop(packet, [])
        refused = {topic for topic, code in zip(asked, codes, strict=False) if code.is_failure}
        if newly_refused := refused - self._refused_topics:
            log.warning(
                "%s refused a subscription to %s. If that lasts, check this account's permissions.",
                self.address,
                min(newly_refused),
            )
        self._refused_topics = self._refused_topics - set(asked) | refused
        self._emit_link_up_if_ready()

    def _emit_link_up_if_ready(self) -> None:
        if not self._pending_subscriptions and not self.is_up:
            log.info("Connected to %s.", self.address)
            self.is_up, self.problem, self._consecutive_failures = True, None, 0
            self._deliver_event(LinkUp())

    def _publish(self, messages: list[Message]) -> None:
        if self._client is not None and self._is_accepted_by_broker:
            for message in messages:
                self._last_published = self._client.publish(
                    message.topic, message.payload, 1, message.retained
                )

    def drop_connection(self, reason: str | None = None) -> None:
        """Close this connection, and schedule an attempt on the next address with exponential back-off."""
        closed = (
            f"{self.address} closed the connection. Check that its port expects this scheme (mqtt or mqtts)."
        )
        reason = (
            reason
            or self._refusal_reason
            or (f"Lost the connection to {self.address}." if self._is_accepted_by_broker else closed)
        )
        if reason != self.problem and self._consecutive_failures < 2 * len(self._addresses):
            log.warning("%s", reason)
        self._network.close_socket(self)
        self._client = self._last_published = self._refusal_reason = None
        self._is_accepted_by_broker = self.is_up = False
        self._pending_subscriptions.clear()
        self._refused_topics.clear()
        self.problem = reason
        self._address_index += 1
        self._consecutive_failures += 1
        failed_cycles = min(self._consecutive_failures // len(self._addresses), 10)
        # Random jitter keeps all the gateways from reconnecting at the same instant.
        self._retry_or_timeout_at = time.monotonic() + min(
            0.1 * 2**failed_cycles, _MAX_BACKOFF_SECONDS
        ) * random.uniform(0.5, 1)
        self._deliver_event(LinkDown(reason))

    def _deliver_event(self, event: LinkEvent) -> None:
        try:
            self._deliver(event)
        except Exception:
            log.exception("A message could not be handled, and was passed over.")


def _disable_nagle(_: mqtt.Client, __: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
