"""The daemon's main loop, which routes incoming messages and runs trading and settlement when due."""

import contextlib
import logging
from collections.abc import Iterator

from common.clock import Clock
from common.mqtt.link import Link, LinkEvent, LinkUp
from common.mqtt.message import Message
from common.mqtt.network import Network
from common.protocol.messages import RunningSlot
from common.service import Faults, IntervalTimer, notify_systemd
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.control.dispatch.thread import DispatchThread
from operator_agent.daemon.inbox import FromHome, Inbox, InboxItem, Wake
from operator_agent.daemon.missing_plans import fill_missing_plans
from operator_agent.daemon.responder import Responder, needs_reply
from operator_agent.daemon.trading import Trading
from operator_agent.ledger import Ledger
from operator_agent.ledger.integrity_check import open_checked_ledger
from operator_agent.ledger.records import DaemonStatus
from operator_agent.settings import OperatorSettings
from operator_agent.settings.live import LiveSettings
from operator_agent.settings.members import MembersFile
from operator_agent.trading.clock_guard import ClockGuard
from operator_agent.trading.feeds.feeder import FeederFeed
from operator_agent.trading.feeds.price_feed import PriceFeed
from operator_agent.trading.timetable import start_timers

log = logging.getLogger(__name__)

# The interval between runs of the periodic work (the "review"): reading feeds, settling days and saving the
# status.
_REVIEW_SECONDS = 10
# If battery dispatch completes no step for this long, the daemon stops sending keep-alives to systemd's
# watchdog. Set by judgement, to exceed the time for which a slow inverter can block one step.
_DISPATCH_STALLED_SECONDS = 60


@contextlib.contextmanager
def open_operator(settings: OperatorSettings, clock: Clock) -> Iterator["Operator"]:
    """Open an operator, and stop its dispatch on exit. The caller must hold the data folder's lock."""
    members = MembersFile(settings.members_file)
    with open_checked_ledger(settings) as ledger, Network() as network:
        operator = Operator(settings, clock, ledger, members, network)
        try:
            yield operator
        finally:
            operator.dispatch.stop()


class Operator:
    """The running operator daemon, which connects the inbox, trading, settlement and battery dispatch."""

    def __init__(
        self, settings: OperatorSettings, clock: Clock, ledger: Ledger, members: MembersFile, network: Network
    ) -> None:
        self.settings, self.ledger, self._clock, self._members = settings, ledger, clock, members
        self.faults = Faults()
        self._live_settings = LiveSettings(settings)
        self._settings_from_file: OperatorSettings | None = None
        self.feeds = FeederFeed(settings, ledger, clock, self.faults)
        self._price_feed = PriceFeed(settings, ledger, clock, self.faults, self.wake)
        self.dispatch = DispatchThread(
            settings, clock, self.faults, lambda message: self._site_link.publish([message])
        )
        site_topics = self.feeds.topics() + self._price_feed.topics() + self.dispatch.topics()
        self.inbox = Inbox(
            network, settings.broker, settings.topics, clock, [] if settings.site_broker else site_topics
        )
        self._site_link = self.inbox.link
        if settings.site_broker:
            client_id = f"sunpool.{settings.community}.site"
            self._site_link = Link(network, settings.site_broker, client_id, site_topics, self._on_site_event)
            self._site_link.open()
        self.trading = Trading(settings, ledger, members, self.inbox, clock, self.faults)
        self._responder = Responder(settings, ledger, members, clock)
        self._settler = Settler(settings, ledger, clock, sends=True)
        self._clock_guard = ClockGuard(clock, ledger.database)
        self._review_timer = IntervalTimer(_REVIEW_SECONDS, clock)
        self._started_at, self._stopping = clock.now(), False
        self.inbox.admit(members.homes)
        self.inbox.link.open()

    def run(self, idle_seconds: float = 1) -> None:
        """Run the main loop until `stop` is called."""
        if self.settings.is_shadow:
            log.info("Shadow mode: the battery is simulated, and the statements are not owed.")
        self.dispatch.start()
        timers = start_timers(
            self.settings.calendar, self.settings.market.gate_closure, self.wake, self.dispatch.wake
        )
        notify_systemd("READY=1")
        try:
            while not self._stopping:
                self.step(idle_seconds)
                if self._clock.monotonic() - self.dispatch.stepped_at < _DISPATCH_STALLED_SECONDS:
                    notify_systemd("WATCHDOG=1")
        finally:
            notify_systemd("STOPPING=1")
            timers.shutdown(wait=False)

    def stop(self) -> None:
        self._stopping = True
        self.inbox.put(Wake())

    def wake(self) -> None:
        """Make the main loop run its periodic work now, without waiting for the timer."""
        self._review_timer.make_due()
        self.inbox.put(Wake())

    def step(self, wait_seconds: float, *, scheduled: bool = True) -> None:
        """Run one pass of the main loop: handle new messages, and do any work that is due.

        If `scheduled` is false, no day is settled, and only the days that a user has requested are traded.
        """
        incoming = self.inbox.take(self.trading.wait_seconds(wait_seconds))
        if self._stopping:
            return
        self._route_incoming(incoming)
        self._reload_settings_and_members()
        is_review_due = self._review_timer.is_due()
        if is_review_due:
            self.feeds.review()
            self._price_feed.review()
        if self.trading.day is None:
            self._price_feed.store()
        with self.faults.during("the schedule"):
            clock_problem = self._clock_guard.find_problem() if scheduled else None
            self.faults.note("the clock", clock_problem)
            scheduled = scheduled and not clock_problem
            self.trading.advance(incoming, scheduled=scheduled, may_begin=not self._price_feed.is_starting)
        if is_review_due and scheduled and self.trading.day is None:
            with self.faults.during("settlement"):
                self._settle_next_due_day()
        if is_review_due:
            with self.faults.during("posting the status"):
                self.ledger.daemon.save_status(self.status())

    def status(self) -> DaemonStatus:
        decision = self.dispatch.dispatcher.decision
        return DaemonStatus(
            updated_at=self._clock.now(),
            started_at=self._started_at,
            broker_problem=self.inbox.link.problem or self._site_link.problem,
            negotiating=self.trading.day,
            level_kwh=decision.level_kwh,
            setpoint_kw=decision.power_kw,
            idle_reason=decision.idle_reason,
            faults=self.faults.sentences,
            following=decision.followed is not None,
            members_kw=decision.followed and decision.followed.members_kw,
            baseline_kw=decision.followed and decision.followed.baseline_kw,
            reason=decision.reason,
        )

    def _reload_settings_and_members(self) -> None:
        """Reload the files that have changed. After a bad edit, the last valid version stays in force."""
        have_members_changed = False
        with self.faults.during("reading the members"):
            if have_members_changed := self._members.refresh():
                self.inbox.admit(self._members.homes)
        # Read the settings after the members. If a new member and that member's retail plan were added
        # together, the settings that are read then include the plan.
        with self.faults.during("reading the settings"):
            from_file = self._live_settings.current()
            self.faults.note("the settings", self._live_settings.problem)
            if have_members_changed or from_file is not self._settings_from_file:
                self._settings_from_file, today = from_file, from_file.calendar.day_at(self._clock.now()).date
                self.settings, problem = fill_missing_plans(from_file, self._members.everyone, today)
                self.faults.note("the members' plans", problem)
                self.trading.settings = self._price_feed.settings = self.settings
                self._settler = Settler(self.settings, self.ledger, self._clock, sends=True)

    def _on_site_event(self, event: LinkEvent) -> None:
        if isinstance(event, Message):
            self.inbox.put(event)
        elif isinstance(event, LinkUp):
            self.dispatch.reconnected()

    def _route_incoming(self, incoming: list[InboxItem]) -> None:
        """Pass each incoming item to the feeds, the battery's dispatch or the responder."""
        with self.faults.during("listening on site"):
            for item in incoming:
                if isinstance(item, Message):
                    self.feeds.on_message(item)
                    self._price_feed.on_message(item)
                    self.dispatch.on_message(item)
                elif isinstance(item, LinkUp):
                    self.dispatch.reconnected()
                elif isinstance(item, FromHome) and isinstance(item.payload, RunningSlot):
                    self._on_running_slot(item.home, item.payload)
            is_doubted = self.dispatch.dispatcher.load_estimator.response_check.is_doubted
            self._site_link.publish(self.feeds.tick(is_doubted))
        if needing_reply := [item for item in incoming if needs_reply(item)]:
            with self.faults.during("answering the homes"):
                self.inbox.link.publish(self._responder.replies(needing_reply))

    def _on_running_slot(self, home: str, report: RunningSlot) -> None:
        """Pass a home's report of its energy in the current slot to the load estimator."""
        if self.settings.wants_running_slots and (member := self._members.homes.get(home)):
            self.dispatch.dispatcher.load_estimator.on_home_report(home, report, member.rating_kw)

    def _settle_next_due_day(self) -> None:
        """Settle at most one day per call, so that a backlog does not delay incoming messages."""
        if due := self._settler.days_due():
            self.inbox.link.publish(self._settler.settle(due[0]))
        elif self.ledger.daemon.has_unsent_statements() and self.inbox.link.is_up:
            self.ledger.daemon.set_unsent_statements(False)
            self.inbox.link.publish([self._responder.catch_up_broadcast()])
        if len(due) > 1 or self._settler.expire_oldest_day():
            self.wake()
