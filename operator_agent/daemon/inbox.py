"""The operator's queue of incoming messages, with a token-bucket rate limit for each home.

Brokers do not limit a client's rate, and they drop messages when a subscriber falls behind. So the operator
subscribes to each home separately, and temporarily unsubscribes from a home that sends too much.
"""

import logging
import queue
import threading
from collections.abc import Iterable
from dataclasses import dataclass

from common.clock import Clock
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link, LinkDown, LinkEvent, LinkUp
from common.mqtt.message import Message
from common.mqtt.network import Network
from common.protocol.base import Payload
from common.protocol.codec import ProtocolError, decode
from common.protocol.messages import FROM_HOMES
from common.protocol.topics import Topics
from common.waiting import get_with_timeout

log = logging.getLogger(__name__)

# A home may send `BURST_MESSAGES` at once, and `MESSAGES_PER_SECOND` after that. Both were set by judgement,
# to leave room for a negotiation or for a gateway that is catching up after an outage.
BURST_MESSAGES = 200
MESSAGES_PER_SECOND = 2
# A message costs one extra token of the rate limit for every this many bytes of its payload.
BYTES_PER_MESSAGE = 4096
# A home that exceeds the rate limit is ignored for this long.
MUTE_SECONDS = 60


@dataclass(frozen=True, slots=True)
class FromHome:
    """A decoded message, with the name of the home that sent it."""

    home: str
    payload: Payload


@dataclass(frozen=True)
class Wake:
    """Wakes the main loop to check for due work when no message has arrived."""


# A plain Message is from a device on site: the feeder's meter, the battery, or a source of prices.
InboxItem = FromHome | Message | LinkUp | LinkDown | Wake


@dataclass(slots=True)
class _TokenBucket:
    # The number of messages that the home may still send before it exceeds the rate limit.
    tokens: float
    # The monotonic time at which `tokens` was last updated.
    counted_at: float
    # True once a malformed message from this home has been logged as a warning.
    warned: bool = False


class Inbox:
    """The operator's queue of incoming MQTT messages, which decodes and rate-limits those from homes."""

    def __init__(
        self,
        network: Network,
        broker: BrokerSettings,
        topics: Topics,
        clock: Clock,
        site_topics: Iterable[str] = (),
    ) -> None:
        self.topics, self._clock, self._site_topics = topics, clock, list(site_topics)
        self._queue: queue.SimpleQueue[InboxItem] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._buckets: dict[str, _TokenBucket] = {}
        self._muted_until: dict[str, float] = {}
        client_id = broker.username or f"sunpool.{topics.community}"
        self.link = Link(network, broker, client_id, self._site_topics, self._enqueue_link_event)

    def admit(self, homes: Iterable[str]) -> None:
        """Subscribe to exactly these homes."""
        with self._lock:
            now = self._clock.monotonic()
            self._buckets = {
                home: self._buckets.get(home) or _TokenBucket(BURST_MESSAGES, now) for home in homes
            }
            self._resubscribe()

    def put(self, incoming: InboxItem) -> None:
        """Add an item to the queue. Safe to call from any thread, and from a signal handler."""
        self._queue.put(incoming)

    def take(self, wait_seconds: float, most: int = 2000) -> list[InboxItem]:
        """Wait up to `wait_seconds` for a first item, then return the queued items, up to `most`."""
        self._unmute_homes_when_due()
        incoming: list[InboxItem] = []
        try:
            incoming.append(get_with_timeout(wait_seconds, self._queue))
            while len(incoming) < most:
                incoming.append(self._queue.get_nowait())
        except queue.Empty:
            pass
        return incoming

    def _enqueue_link_event(self, event: LinkEvent) -> None:
        """Queue an event from the broker. A home's message is first rate-limited and decoded."""
        if not isinstance(event, Message) or (home := self.topics.sender(event.topic)) is None:
            self.put(event)
        elif bucket := self._take_tokens(home, len(event.payload)):
            try:
                self.put(FromHome(home, decode(event, FROM_HOMES)))
            except ProtocolError as error:
                log.log(logging.DEBUG if bucket.warned else logging.WARNING, "%s sent %s.", home, error)
                bucket.warned = True

    def _take_tokens(self, home: str, size: int) -> _TokenBucket | None:
        """Deduct a message's cost from the home's rate-limit tokens, and return the home's bucket.

        Return None if the message must be dropped. A home that runs out of tokens is muted for a while.
        """
        with self._lock:
            bucket = self._buckets.get(home)
            if bucket is None or home in self._muted_until:
                return None
            now = self._clock.monotonic()
            earned = (now - bucket.counted_at) * MESSAGES_PER_SECOND
            bucket.tokens = min(bucket.tokens + earned, BURST_MESSAGES) - 1 - size // BYTES_PER_MESSAGE
            bucket.counted_at = now
            if bucket.tokens >= 0:
                return bucket
            log.warning("%s is flooding its topics, and is not listened to for %d s.", home, MUTE_SECONDS)
            bucket.tokens = 0
            self._muted_until[home] = now + MUTE_SECONDS
            self._resubscribe()
            return None

    def _unmute_homes_when_due(self) -> None:
        with self._lock:
            now = self._clock.monotonic()
            if any(until <= now for until in self._muted_until.values()):
                self._muted_until = {home: until for home, until in self._muted_until.items() if until > now}
                self._resubscribe()

    def _resubscribe(self) -> None:
        home_topics = (self.topics.up(home, "+") for home in self._buckets if home not in self._muted_until)
        self.link.set_subscriptions([*home_topics, *self._site_topics])
