"""Support for daemons: stop signals, systemd notifications, timers, and recovery from failed tasks."""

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
    """Arrange for `stop` to be called on SIGTERM or SIGINT. Do nothing outside the main thread."""
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop())


def notify_systemd(state: str) -> None:
    """Send READY=1, WATCHDOG=1 or STOPPING=1 as sd_notify(3) does. Do nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


class IntervalTimer:
    """A repeating timer on the monotonic clock. It is due immediately, and then once per interval."""

    def __init__(self, seconds: float, clock: Clock) -> None:
        self._seconds, self._clock = seconds, clock
        self._due_at = -float("inf")

    def is_due(self) -> bool:
        """Return whether the interval has passed. If it has, start the next interval."""
        if self._clock.monotonic() < self._due_at:
            return False
        self.postpone()
        return True

    def postpone(self) -> None:
        """Restart the interval from now."""
        self._due_at = self._clock.monotonic() + self._seconds

    def make_due(self) -> None:
        """Make the next call of `is_due` return True."""
        self._due_at = -float("inf")


class Faults:
    """The current error message of each task. A failure is logged once, and the daemon keeps running."""

    def __init__(self) -> None:
        self._by_task: dict[str, str] = {}

    @property
    def sentences(self) -> list[str]:
        """The distinct error messages of the tasks that are failing."""
        return list(dict.fromkeys(self._by_task.copy().values()))

    def note(self, task: str, sentence: str | None) -> None:
        """Record and log a task's error message, or clear it if `sentence` is None."""
        if sentence is None:
            self._by_task.pop(task, None)
        elif self._by_task.get(task) != sentence:
            self._by_task[task] = sentence
            log.error("%s", sentence)

    @contextlib.contextmanager
    def during(self, task: str) -> Iterator[None]:
        """Catch and record any exception in the block as the task's fault. Clear the fault on success."""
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
