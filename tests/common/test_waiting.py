from queue import Empty, SimpleQueue

import pytest

from common.waiting import get_with_timeout


def test_the_shortest_wait_still_ends():
    queue = SimpleQueue()
    for number in range(40_000):
        queue.put(number)
        assert get_with_timeout(1e-6, queue) == number
        with pytest.raises(Empty):
            get_with_timeout(1e-6, queue)
