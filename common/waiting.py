"""Waiting on a queue, for no longer than was asked."""

from queue import Empty, SimpleQueue
from typing import TypeVar

Item = TypeVar("Item")


def next_within(seconds: float, queue: SimpleQueue[Item]) -> Item:
    """For the queue's only reader. Raises Empty.

    In Python 3.11, `get` waits for ever if its time runs out while it is clearing the last item's signal.
    Asking first without a wait clears that signal.
    """
    try:
        return queue.get_nowait()
    except Empty:
        return queue.get(timeout=max(seconds, 0))
