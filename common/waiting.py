"""Reads from a queue with a timeout, working around a bug in Python 3.11."""

from queue import Empty, SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")


def get_with_timeout(seconds: float, queue: SimpleQueue[Item]) -> Item:
    """Return the next item, or raise Empty after `seconds`. The caller must be the queue's only reader.

    This avoids a bug in Python 3.11's `SimpleQueue.get`. An earlier item can leave a stale wake-up signal in
    the queue. If the timeout expires while `get` is handling that signal, `get` blocks for ever. Calling
    `get_nowait` first clears the stale signal.
    """
    try:
        return queue.get_nowait()
    except Empty:
        return queue.get(timeout=max(seconds, 0))
