"""Reads from a queue with a timeout, working around a bug in Python 3.11."""

from queue import Empty, SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")


def get_with_timeout(seconds: float, queue: SimpleQueue[Item]) -> Item:
    """Return the next item, or raise Empty after `seconds`. The caller must be the queue's only reader.

    In Python 3.11, `SimpleQueue.get` blocks for ever if its timeout expires while it is clearing the wake-up
    signal left by the previous item. Calling `get_nowait` first clears that signal.
    """
    try:
        return queue.get_nowait()
    except Empty:
        return queue.get(timeout=max(seconds, 0))
