"""True time, which leaps from one event to the next, and each computer's own idea of it."""

import heapq
import itertools
from functools import partial


class Timeline:
    def __init__(self, now):
        self.now, self._events, self._order = now, [], itertools.count()

    def at(self, instant, action, *arguments):
        heapq.heappush(self._events, (max(instant, self.now), next(self._order), partial(action, *arguments)))

    def after(self, seconds, action, *arguments):
        self.at(self.now + seconds, action, *arguments)

    def run_until(self, instant, most_events=200_000):
        for _ in range(most_events):
            if not self._events or self._events[0][0] > instant:
                self.now = instant
                return
            self.now, _, action = heapq.heappop(self._events)
            action()
        raise RuntimeError("The machines never come to rest.")


class ComputerClock:
    def __init__(self, timeline):
        self._timeline, self.ahead_seconds = timeline, 0
        self.reboot()

    def reboot(self):
        self._booted_at = self._timeline.now

    def now(self):
        return self._timeline.now + self.ahead_seconds

    def monotonic(self):
        return self._timeline.now - self._booted_at
