"""The thread that does all reading and writing for any number of links.

paho's own loop uses select(), which fails past about 340 clients in a process, and dies with
any exception. Here every call into paho happens on one thread, around one selector.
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

_FLUSH_SECONDS = 1.5
# Fewer than a broker's listen backlog, and few enough that reading is never held up for long.
_CONNECTED_PER_TURN = 50


class Connection(Protocol):
    """What the thread needs of a link."""

    @property
    def client(self) -> mqtt.Client | None: ...
    @property
    def address(self) -> object: ...
    @property
    def has_unacknowledged(self) -> bool: ...
    def maintain(self) -> float: ...
    def drop(self, reason: str | None = None) -> None: ...


class Network:
    """Use as a context manager. Leaving it sends what is queued and disconnects cleanly."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._alarm, self._bell = socket.socketpair()
        self._bell.setblocking(False)
        self._selector.register(self._alarm, selectors.EVENT_READ)
        self._calls: deque[tuple[Connection, Callable[[], None]]] = deque()
        self._timers: list[tuple[float, int, Connection]] = []
        self._unconnected: deque[Connection] = deque()
        self._order = itertools.count()
        self._timer_of: dict[Connection, int] = {}
        self._watched: dict[Connection, selectors.SelectorKey] = {}
        self._stop_by: float | None = None
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_by = time.monotonic() + _FLUSH_SECONDS
        self._wake()
        self._thread.join(_FLUSH_SECONDS + 0.3)

    def add(self, link: Connection) -> None:
        self.call(link, lambda: self._set_timer(link, 0.0))

    def call(self, link: Connection, action: Callable[[], None]) -> None:
        self._calls.append((link, action))
        if threading.current_thread() is not self._thread:
            self._wake()

    def release(self, link: Connection) -> None:
        """Stops watching a link's socket, and has the link looked at again at once."""
        if key := self._watched.pop(link, None):
            self._selector.unregister(key.fd)
        if link.client and (connection := link.client.socket()):
            connection.close()
        self._set_timer(link, 0.0)

    def _wake(self) -> None:
        with contextlib.suppress(OSError):
            self._bell.send(b"!")

    def _set_timer(self, link: Connection, when: float) -> None:
        self._timer_of[link] = next(self._order)
        heapq.heappush(self._timers, (when, self._timer_of[link], link))

    def _run(self) -> None:
        while not self._is_finished():
            for key, _ in self._selector.select(self._idle_seconds()):
                if key.data is None:
                    self._alarm.recv(4096)
                else:
                    self._serve(key.data, partial(self._read, key.data))
                    # Or many homes in one process would all be silent until the last had its answer.
                    self._serve_calls()
            self._serve_calls()
            if self._stop_by is None:
                self._maintain()
        for link in list(self._watched):
            if link.client:
                link.client.disconnect()
                link.client.loop_write()
            self.release(link)
        for resource in (self._selector, self._alarm, self._bell):
            resource.close()

    def _serve_calls(self) -> None:
        for _ in range(len(self._calls)):
            self._serve(*self._calls.popleft())

    def _is_finished(self) -> bool:
        if self._stop_by is None:
            return False
        busy = self._calls or any(link.has_unacknowledged for link in self._watched)
        return not busy or time.monotonic() >= self._stop_by

    def _idle_seconds(self) -> float:
        if self._calls:
            return 0.0
        if self._stop_by is not None:
            return 0.05
        if self._unconnected:
            return 0.0
        return max(self._timers[0][0] - time.monotonic(), 0.0) if self._timers else 60.0

    def _maintain(self) -> None:
        """Keeping alive comes before connecting: thousands of handshakes outlast a broker's patience."""
        now = time.monotonic()
        while self._timers and self._timers[0][0] <= now:
            _, order, link = heapq.heappop(self._timers)
            if order != self._timer_of[link]:
                continue
            if link.client is None:
                self._unconnected.append(link)
            else:
                self._serve(link, partial(self._look_at, link))
        for _ in range(min(len(self._unconnected), _CONNECTED_PER_TURN)):
            link = self._unconnected.popleft()
            self._serve(link, partial(self._look_at, link))

    def _look_at(self, link: Connection) -> None:
        self._set_timer(link, link.maintain())

    def _read(self, link: Connection) -> None:
        while client := link.client:
            if client.loop_read() or (connection := client.socket()) is None:
                link.drop()
            # TLS can hold decrypted bytes that the selector knows nothing of.
            elif not (isinstance(connection, ssl.SSLSocket) and connection.pending()):
                return

    def _serve(self, link: Connection, action: Callable[[], None]) -> None:
        """Runs an action, then writes what it queued. A fault costs this connection and nothing else."""
        try:
            action()
            if (client := link.client) is None:
                return
            if client.want_write() and client.loop_write():
                link.drop()
            elif connection := client.socket():
                self._watch(link, connection, client.want_write())
        except Exception as error:
            log.debug("The connection failed.", exc_info=True)
            link.drop(f"The connection to {link.address} failed ({error}).")

    def _watch(self, link: Connection, connection: Any, writing: bool) -> None:
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if writing else 0)
        key = self._watched.get(link)
        if key is None:
            self._watched[link] = self._selector.register(connection.fileno(), events, link)
        elif key.events != events:
            self._watched[link] = self._selector.modify(key.fd, events, link)
