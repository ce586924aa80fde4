"""One-off checks of a broker's connection and certificates, for diagnosing problems."""

import contextlib
import queue
import socket
import ssl
import time
from collections.abc import Iterator
from datetime import date, timedelta

from common.findings import Finding
from common.mqtt.broker import BrokerSettings, explain_failure
from common.mqtt.link import Link, LinkDown, LinkEvent, LinkUp
from common.mqtt.message import Message
from common.mqtt.network import Network
from common.waiting import get_with_timeout

# A certificate that expires within this many days is reported. Chosen by judgement, to give a volunteer time
# to renew it.
RENEW_WITHIN_DAYS = 30
# How long to wait for a connection. It is just over the sum of the connect and handshake timeouts in link.py.
_CONNECTION_WAIT_SECONDS = 25


class BrokerProbe:
    """A temporary connection that reports whether the broker accepts it, and collects messages."""

    def __init__(self, network: Network, broker: BrokerSettings, client_id: str, topics: list[str]) -> None:
        self._states: queue.SimpleQueue[LinkUp | LinkDown] = queue.SimpleQueue()
        self._received: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.link = Link(network, broker, client_id, topics, self._queue_event)
        self.link.open()
        with contextlib.suppress(queue.Empty):
            for _ in broker.addresses:
                if isinstance(get_with_timeout(_CONNECTION_WAIT_SECONDS, self._states), LinkUp):
                    break

    def _queue_event(self, event: LinkEvent) -> None:
        if isinstance(event, Message):
            self._received.put(event)
        else:
            self._states.put(event)

    @property
    def finding(self) -> Finding:
        """Whether the broker accepted the connection, with the reason if it did not."""
        link = self.link
        if link.is_up:
            return Finding(True, f"The broker at {link.address} accepts the connection.")
        return Finding(
            False, link.problem or f"{link.address} does not answer. Check that it is an MQTT broker."
        )

    def received_messages(self) -> list[Message]:
        """Return the messages received so far, without waiting."""
        return [self._received.get() for _ in range(self._received.qsize())]

    def messages_within(self, seconds: float) -> Iterator[Message]:
        """Yield each message that arrives in the next `seconds`."""
        deadline = time.monotonic() + seconds
        with contextlib.suppress(queue.Empty):
            while self.link.is_up and (left := deadline - time.monotonic()) > 0:
                yield get_with_timeout(left, self._received)


@contextlib.contextmanager
def probe_broker(broker: BrokerSettings, client_id: str, topics: list[str]) -> Iterator[BrokerProbe]:
    with Network() as network:
        yield BrokerProbe(network, broker, f"{client_id}.check", topics)


def check_certificates(broker: BrokerSettings, now: float) -> Iterator[Finding]:
    """Check the expiry of each TLS address's certificate and of `ca_file`. Skip unreachable addresses."""
    context = broker.tls_context()
    if context is None:
        return
    for address in (address for address in broker.addresses if address.tls):
        try:
            with (
                socket.create_connection((address.host, address.port), timeout=2) as plain,
                context.wrap_socket(plain, server_hostname=address.host) as secure,
            ):
                expiry = str((secure.getpeercert() or {})["notAfter"])
            yield _check_expiry(
                f"The certificate of {address}", expiry, now, "Run `sunpool renew` on the server."
            )
        except ssl.SSLError as error:
            yield Finding(False, explain_failure(address, error))
        except OSError:
            pass
    if broker.ca_file and (authorities := context.get_ca_certs()):
        latest = max((str(authority["notAfter"]) for authority in authorities), key=ssl.cert_time_to_seconds)
        yield _check_expiry("The authority's certificate", latest, now, "See docs/deploy.md on renewal.")


def _check_expiry(name: str, not_after: str, now: float, advice: str) -> Finding:
    return certificate_finding(name, ssl.cert_time_to_seconds(not_after), now, RENEW_WITHIN_DAYS, advice)


def certificate_finding(name: str, expires_at: float, now: float, warning_days: int, advice: str) -> Finding:
    """Return a finding that fails if the certificate has expired, or expires within `warning_days`."""
    # Avoid `fromtimestamp`: it fails after 2038 on 32-bit gateways, and a CA certificate lasts longer.
    day = date(1970, 1, 1) + timedelta(seconds=expires_at)
    if expires_at - now > warning_days * 86_400:
        return Finding(True, f"{name} is good until {day}.")
    return Finding(False, f"{name} {'expires' if expires_at > now else 'expired'} on {day}. {advice}")
