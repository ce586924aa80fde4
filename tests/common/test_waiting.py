from queue import Empty, SimpleQueue

import pytest

from common.waiting import next_within


def test_the_shortest_wait_still_ends():
    queue = SimpleQueue()
    for number in range(40_000):
        queue.put(number)
        assert next_within(1e-6, queue) == number
        with pytest.raises(Empty):
            next_within(1e-6, queue)
