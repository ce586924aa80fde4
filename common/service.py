"""Being a daemon: stopping on a signal, telling systemd how we are, and outliving faults."""

import contextlib
import logging
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator

from common.clock import Clock
from common.errors import SunpoolError

log = logging.getLogger(__name__)


def on_stop_signal(stop: Callable[[], None]) -> None:
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop())


def tell_systemd(state: str) -> None:
    """sd_notify(3): READY=1, WATCHDOG=1 or STOPPING=1. Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


class IntervalTimer:
    """True at once, and then whenever the interval has passed on the monotonic clock."""

    def __init__(self, seconds: float, clock: Clock) -> None:
        self._seconds, self._clock = seconds, clock
        self._due_at = -float("inf")

    def is_due(self) -> bool:
        if self._clock.monotonic() < self._due_at:
            return False
        self.postpone()
        return True

    def postpone(self) -> None:
        self._due_at = self._clock.monotonic() + self._seconds

    def hasten(self) -> None:
        self._due_at = -float("inf")


class Faults:
    """What is wrong at present, by task. A task that fails is logged once, and the daemon carries on."""

    def __init__(self) -> None:
        self._by_task: dict[str, str] = {}

    @property
    def sentences(self) -> list[str]:
        return list(dict.fromkeys(self._by_task.copy().values()))

    def note(self, task: str, sentence: str | None) -> None:
        if sentence is None:
            self._by_task.pop(task, None)
        elif self._by_task.get(task) != sentence:
            self._by_task[task] = sentence
            log.error("%s", sentence)

    @contextlib.contextmanager
    def during(self, task: str) -> Iterator[None]:
        try:
            yield
        except SunpoolError as error:
            self.note(task, str(error))
        except Exception as error:
            sentence = (
                f"A fault in Sunpool stopped {task} ({type(error).__name__}). Please report it, with the log."
            )
            if self._by_task.get(task) != sentence:
                log.exception("%s", sentence)
            self._by_task[task] = sentence
        else:
            self.note(task, None)
