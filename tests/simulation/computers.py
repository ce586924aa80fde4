"""The real daemons, each on a computer that can be cut off, restarted, or killed at any write or message."""

import contextlib
import functools
import math
from unittest import mock

from common.forecast import typical_pv
from common.meter.meter import Reading
from common.protocol.codec import encode_from_home
from common.protocol.messages import RunningSlot
from common.storage.database import Database
from household_agent.daemon.home import open_home
from operator_agent.daemon.operator import open_operator
from tests.simulation.network import MemoryLink
from tests.simulation.timeline import ComputerClock

# The sun's course is a tenth of a day's work, and the same in every run.
_typical_pv = functools.cache(typical_pv)


class Killed(BaseException):
    """No daemon catches it."""


class Process:
    """One runs at a time, and so the seams know whose they are."""

    running = None

    def __init__(self):
        self.steps_left = math.inf

    def live_one_step(self):
        self.steps_left -= 1
        if self.steps_left < 0:
            raise Killed

    def attempt(self, action):
        """False if it was killed."""
        Process.running = self
        try:
            action()
        except Killed:
            return False
        finally:
            Process.running = None
        return True


@contextlib.contextmanager
def seams():
    """All that differs from a deployment: the links, and a chance to die before each write."""
    write_many = Database.write_many

    def mortal_write(database, sql, rows):
        if Process.running:
            Process.running.live_one_step()
        write_many(database, sql, rows)

    def link(_network, broker, _client_id, topics, deliver, will=None):
        return Process.running.new_link(broker, topics, deliver, will)

    with (
        mock.patch.object(Database, "write_many", mortal_write),
        mock.patch("operator_agent.daemon.inbox.Link", link),
        mock.patch("operator_agent.daemon.operator.Network", contextlib.nullcontext),
        mock.patch("household_agent.daemon.inbox.Link", link),
        mock.patch("household_agent.daemon.home.Network", contextlib.nullcontext),
        mock.patch("common.forecast.home.typical_pv", _typical_pv),
        mock.patch("operator_agent.trading.forecast.day_forecast.typical_pv", _typical_pv),
    ):
        yield


class Computer(Process):
    def __init__(self, settings, timeline, broker, on_death):
        super().__init__()
        self.settings, self.clock = settings, ComputerClock(timeline)
        self._timeline, self._broker, self._on_death = timeline, broker, on_death
        self.daemon = self.link = None
        self.is_cut_off = self._is_woken = False
        self._stack = contextlib.ExitStack()
        broker.computers.append(self)

    def new_link(self, broker, topics, deliver, will):
        if broker is not self.settings.broker:
            return MemoryLink(None, self, topics, deliver, will)
        self.link = MemoryLink(self._broker, self, topics, deliver, will)
        return self.link

    def start(self):
        if self.daemon is None:
            self.steps_left = math.inf
            self.attempt(self._open)
            self.wake()

    def stop(self):
        self.attempt(self._stack.close)
        self.daemon = self.link = None

    def kill(self):
        if self.link and self.link.is_up:
            self.link.drop()
        self.steps_left = 0
        self.stop()

    def cut_off(self, is_cut_off):
        self.is_cut_off = is_cut_off
        if self.link and self.link.is_up == is_cut_off:
            (self.link.drop if is_cut_off else self.link.connect)()
            self.wake()

    def receive(self, message):
        if self.link and self.link.hears(message.topic):
            self.link.deliver(message)
            self.wake()

    def wake(self):
        """It steps once all of this instant's mail is in."""
        if not self._is_woken:
            self._is_woken = True
            self._timeline.after(0, self._step_if_alive)

    def _open(self):
        self.daemon = self._stack.enter_context(self.open_daemon(self.settings, self.clock))

    def _step_if_alive(self):
        self._is_woken = False
        if self.daemon and not self.attempt(self._step):
            self.kill()
            self._on_death(self)


class Server(Computer):
    open_daemon = staticmethod(open_operator)
    _dispatched_at = _alarm_at = -math.inf
    _has_news_of_load = False

    def receive(self, message):
        self._has_news_of_load |= message.topic.endswith(RunningSlot.kind)
        super().receive(message)

    def _step(self):
        operator, now = self.daemon, self._timeline.now
        if now - self._dispatched_at >= 600:
            self._dispatched_at = now
            operator.dispatch.step()
        operator.step(0)
        if self._has_news_of_load:
            self._has_news_of_load = False
            operator.dispatch.step()
        if operator.trading.day and self._alarm_at <= now:
            self._alarm_at = now + max(operator.trading.wait_seconds(60), 0) + 0.001
            self._timeline.at(self._alarm_at, self._ring)

    def _ring(self):
        if self.daemon and self.daemon.trading.day:
            self.wake()


class Gateway(Computer):
    """It has no meter. The slots that end while it runs are entered as its reporter would enter them."""

    open_daemon = staticmethod(open_home)

    def __init__(self, settings, timeline, broker, on_death, true_wh):
        super().__init__(settings, timeline, broker, on_death)
        self._true_wh, self._calendar = true_wh, settings.calendar
        self.trusted_starts = set()  # of the slots that it stored under a clock that it trusted

    def _open(self):
        super()._open()
        self._next_start = self._calendar.slot_start(self._timeline.now) + self._calendar.slot_seconds

    def _step(self):
        self._meter()
        while self.daemon.step(0):
            pass

    def _meter(self):
        step, reporter = self._calendar.slot_seconds, self.daemon.reporter
        if not (starts := range(self._next_start, int(self._timeline.now) - step + 1, step)):
            return
        self._next_start = starts[-1] + step
        keeper, readings = reporter.clock_monitor, []
        if abs(self.clock.now() - self.clock.monotonic() - keeper.origin) > 60:
            return  # a jump resets the meter
        for start in starts:
            kwh = self._true_wh(self.settings.home, start) / 1000
            filed = start + round(self.clock.ahead_seconds / step) * step
            readings.append(Reading(filed, max(kwh, 0), max(-kwh, 0)))
        origin = None if keeper.is_trusted else keeper.origin
        reporter.save(along_with=lambda: self.daemon.records.readings.add(readings, origin))
        if keeper.is_trusted:
            self.trusted_starts.update(starts)
        if self.settings.report_running_slot:
            load = RunningSlot(start=starts[-1], seconds=step, net_wh=round(kwh * 1000))
            self.link.publish([encode_from_home(self.settings.topics, self.settings.home, load)])
