"""The thread that does all socket reading and writing for any number of MQTT connections.

The paho library's own loop is not used. That loop calls select(), which fails with more than about 340
clients in one process, and any exception ends the loop. Here, one thread with one selector makes every call
to paho.
"""

import contextlib
import heapq
import itertools
import logging
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, Self

import paho.mqtt.client as mqtt

log = logging.getLogger(__name__)

# How long shutdown waits for queued messages. Chosen by judgement, so that a daemon stops promptly.
_SHUTDOWN_FLUSH_SECONDS = 1.5
# The most connections that one pass of the network loop opens. Chosen by judgement, so that the broker's
# listen backlog does not overflow and reading is not delayed for long.
_MAX_CONNECTS_PER_ITERATION = 50


class Connection(Protocol):
    """The part of `Link` that the network thread uses."""

    @property
    def client(self) -> mqtt.Client | None: ...
    @property
    def address(self) -> object: ...
    @property
    def has_unacknowledged(self) -> bool: ...
    def connect_or_keep_alive(self) -> float: ...
    def drop_connection(self, reason: str | None = None) -> None: ...


class Network:
    """The network thread, as a context manager. On exit it sends queued messages and disconnects."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._selector.register(self._wake_reader, selectors.EVENT_READ)
        self._queued_calls: deque[tuple[Connection, Callable[[], None]]] = deque()
        self._timers: list[tuple[float, int, Connection]] = []
        self._unconnected: deque[Connection] = deque()
        self._timer_ids = itertools.count()
        self._latest_timer_id: dict[Connection, int] = {}
        self._selector_keys: dict[Connection, selectors.SelectorKey] = {}
        self._stop_deadline: float | None = None
        self._thread = threading.Thread(target=self._run_network_loop, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_deadline = time.monotonic() + _SHUTDOWN_FLUSH_SECONDS
        self._wake_network_thread()
        self._thread.join(_SHUTDOWN_FLUSH_SECONDS + 0.3)

    def add(self, link: Connection) -> None:
        """Start managing a link, which the network thread then connects."""
        self.call_soon(link, lambda: self._set_timer(link, 0.0))

    def call_soon(self, link: Connection, action: Callable[[], None]) -> None:
        """Queue `action` to run on the network thread. Any thread may call this."""
        self._queued_calls.append((link, action))
        if threading.current_thread() is not self._thread:
            self._wake_network_thread()

    def close_socket(self, link: Connection) -> None:
        """Close a link's socket, and schedule the link's `connect_or_keep_alive` to run immediately."""
        if key := self._selector_keys.pop(link, None):
            self._selector.unregister(key.fd)
        if link.client and (connection := link.client.socket()):
            connection.close()
        self._set_timer(link, 0.0)

    def _wake_network_thread(self) -> None:
        """Interrupt the network thread's wait on its sockets."""
        with contextlib.suppress(OSError):
            self._wake_writer.send(b"!")

    def _set_timer(self, link: Connection, when: float) -> None:
        self._latest_timer_id[link] = next(self._timer_ids)
        heapq.heappush(self._timers, (when, self._latest_timer_id[link], link))

    def _run_network_loop(self) -> None:
        while not self._is_finished():
            for key, _ in self._selector.select(self._select_timeout_seconds()):
                if key.data is None:
                    self._wake_reader.recv(4096)
                else:
                    self._run_action(key.data, partial(self._read_incoming_packets, key.data))
                    # Send the replies to these messages before reading the next socket. One process may run
                    # many homes. If sending waited until after this loop, the first home's reply would be
                    # delayed until every home had calculated its reply.
                    self._run_queued_calls()
            self._run_queued_calls()
            if self._stop_deadline is None:
                self._service_due_links()
        for link in list(self._selector_keys):
            if link.client:
                link.client.disconnect()
                link.client.loop_write()
            self.close_socket(link)
        for resource in (self._selector, self._wake_reader, self._wake_writer):
            resource.close()

    def _run_queued_calls(self) -> None:
        for _ in range(len(self._queued_calls)):
            self._run_action(*self._queued_calls.popleft())

    def _is_finished(self) -> bool:
        if self._stop_deadline is None:
            return False
        busy = self._queued_calls or any(link.has_unacknowledged for link in self._selector_keys)
        return not busy or time.monotonic() >= self._stop_deadline

    def _select_timeout_seconds(self) -> float:
        if self._queued_calls:
            return 0.0
        if self._stop_deadline is not None:
            return 0.05
        if self._unconnected:
            return 0.0
        return max(self._timers[0][0] - time.monotonic(), 0.0) if self._timers else 60.0

    def _service_due_links(self) -> None:
        """Call `connect_or_keep_alive` on each link whose timer has expired.

        Links that are already connected are served first. Opening thousands of new connections takes so long
        that the existing ones would otherwise miss their keep-alive pings and be disconnected.
        """
        now = time.monotonic()
        while self._timers and self._timers[0][0] <= now:
            _, timer_id, link = heapq.heappop(self._timers)
            if timer_id != self._latest_timer_id[link]:
                continue
            if link.client is None:
                self._unconnected.append(link)
            else:
                self._run_action(link, partial(self._connect_or_keep_alive_and_reschedule, link))
        for _ in range(min(len(self._unconnected), _MAX_CONNECTS_PER_ITERATION)):
            link = self._unconnected.popleft()
            self._run_action(link, partial(self._connect_or_keep_alive_and_reschedule, link))

    def _connect_or_keep_alive_and_reschedule(self, link: Connection) -> None:
        self._set_timer(link, link.connect_or_keep_alive())

    def _read_incoming_packets(self, link: Connection) -> None:
        while client := link.client:
            if client.loop_read() or (connection := client.socket()) is None:
                link.drop_connection()
            # Keep reading while TLS has buffered decrypted bytes, which the selector cannot see.
            elif not (isinstance(connection, ssl.SSLSocket) and connection.pending()):
                return

    def _run_action(self, link: Connection, action: Callable[[], None]) -> None:
        """Run `action`, then send any data that it queued on the link.

        If `action` raises, drop this link's connection and leave the other links running.
        """
        try:
            action()
            if (client := link.client) is None:
                return
            if client.want_write() and client.loop_write():
                link.drop_connection()
            elif connection := client.socket():
                self._register_socket(link, connection, client.want_write())
        except Exception as error:
            log.debug("The connection failed.", exc_info=True)
            link.drop_connection(f"The connection to {link.address} failed ({error}).")

    def _register_socket(self, link: Connection, connection: Any, writing: bool) -> None:
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if writing else 0)
        key = self._selector_keys.get(link)
        if key is None:
            self._selector_keys[link] = self._selector.register(connection.fileno(), events, link)
        elif key.events != events:
            self._selector_keys[link] = self._selector.modify(key.fd, events, link)
