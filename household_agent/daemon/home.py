"""The gateway's main loop. It routes MQTT events and timers to trading, metering, loads and sensors."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from common.clock import Clock
from common.mqtt.link import LinkDown, LinkEvent, LinkUp
from common.mqtt.message import Message
from common.mqtt.network import Network
from common.protocol.codec import ProtocolError, decode
from common.protocol.messages import (
    FROM_OPERATOR,
    AnyContract,
    AnyOffer,
    AnyStatement,
    Hello,
    NoContract,
    Presence,
    Receipt,
)
from common.service import Faults, IntervalTimer, notify_systemd, on_stop_signal
from common.storage.lock import locked
from household_agent.daemon.inbox import Inbox
from household_agent.daemon.trading import Trading
from household_agent.forecast import HomeForecaster
from household_agent.metering.reporter import MeterReporter
from household_agent.metering.running_slot import RunningSlotReporter
from household_agent.records import Records
from household_agent.settings import HomeSettings
from household_agent.status.home_assistant import HomeAssistant
from household_agent.status.view import sensor_values_at
from household_agent.status.writer import StatusWriter

if TYPE_CHECKING:
    from household_agent.load_control.switching.load_manager import LoadManager

log = logging.getLogger(__name__)

# The intervals for asking the operator for missed messages, for the periodic tasks, and for refreshing
# forecasts. Chosen by judgement, to stay responsive with little traffic and processor time.
_CATCH_UP_INTERVAL_SECONDS = 900
_PERIODIC_TASK_INTERVAL_SECONDS = 10
_FORECAST_REFRESH_SECONDS = 180


def run_home(settings: HomeSettings, clock: Clock, idle_seconds: float = 2) -> None:
    with locked(settings.data_folder, "home run"), open_home(settings, clock) as home:
        on_stop_signal(home.stop)
        home.run(idle_seconds)


@contextlib.contextmanager
def open_home(settings: HomeSettings, clock: Clock) -> Iterator["Home"]:
    with contextlib.ExitStack() as stack:
        records = stack.enter_context(Records(settings))
        records.database.verify()
        # Queue the readings that the operator refused, so that they are sent again. The operator refuses
        # readings above the home's rated connection power, and that rating may have been corrected since.
        records.readings.retry_refused()
        records.readings.release_held_for_doubts(settings.overruled_doubts)
        # Each broker gets its own network thread, so that an unreachable broker cannot block the other.
        networks = [
            stack.enter_context(Network()) for _ in filter(None, [settings.broker, settings.local_broker])
        ]
        home = Home(settings, clock, records, networks[0], networks[-1])
        stack.callback(home.shut_down)
        yield home


class Home:
    """The running gateway of one home. It owns the main loop, and the parts that the loop drives."""

    def __init__(
        self, settings: HomeSettings, clock: Clock, records: Records, network: Network, local_network: Network
    ) -> None:
        self.settings, self.records, self._clock = settings, records, clock
        self.faults = Faults()
        self.reporter = MeterReporter(settings, records, clock)
        self._running_slot = RunningSlotReporter(settings.calendar)
        self._forecaster = HomeForecaster(settings.forecast, settings.calendar, settings.data_folder, clock)
        self._trading = Trading(settings, records, self._forecaster, clock)
        self.scheduler = self._trading.scheduler
        self._home_assistant = _build_home_assistant(settings, records)
        self.load_manager: LoadManager | None = None
        if settings.enabled_loads:
            # Imported here to save memory in homes without loads.
            from household_agent.load_control.switching import load_manager

            self.load_manager = load_manager.LoadManager(
                settings, records, self.scheduler, self.reporter.clock_monitor, clock, self.faults
            )
        self._catch_up_timer, self._periodic_task_timer = (
            IntervalTimer(_CATCH_UP_INTERVAL_SECONDS, clock),
            IntervalTimer(_PERIODIC_TASK_INTERVAL_SECONDS, clock),
        )
        self._reported_faults: list[str] | None = None
        self._has_readings_to_resend = False
        self._stopping = threading.Event()

        listeners = self.reporter.meter, self._forecaster, self._home_assistant, self.load_manager
        local_topics = [topic for listener in listeners if listener for topic in listener.topics()]
        will = self._home_assistant.will() if self._home_assistant else None
        load_wills = self.load_manager.wills() if self.load_manager else {}
        self._inbox = Inbox(settings, network, local_network, local_topics, will, load_wills)
        self.link, self.local = self._inbox.link, self._inbox.local
        links = [self.link] if self.local is self.link else [self.link, self.local]
        self._status_writer = StatusWriter(records, self.reporter, links, clock, self.faults)

    def run(self, idle_seconds: float) -> None:
        """Run the main loop until `stop` is called."""
        threading.Thread(target=self._refresh_forecasts, name="forecast", daemon=True).start()
        notify_systemd("READY=1")
        watchdog = IntervalTimer(5, self._clock)
        while not self._stopping.is_set():
            self.step(idle_seconds)
            if watchdog.is_due():
                notify_systemd("WATCHDOG=1")
        notify_systemd("STOPPING=1")

    def stop(self) -> None:
        self._stopping.set()
        self._inbox.wake()

    def shut_down(self) -> None:
        """Publish 'offline' messages, put the loads in their fail-safe state, and save pending readings.

        The gateway must publish those messages itself, because an MQTT broker sends a client's last will only
        after an unexpected disconnection.
        """
        self._inbox.send([Presence(online=False)])
        self.local.publish(self.load_manager.shut_down() if self.load_manager else [])
        self.local.publish(self._home_assistant.offline_messages() if self._home_assistant else [])
        with self.faults.during("recording"):
            self.reporter.save()

    def step(self, wait_seconds: float) -> bool:
        """Handle at most one MQTT event, then any tasks that are due. Return False if no event arrived."""
        received = self._inbox.next_event(wait_seconds)
        if self.reporter.check_for_clock_jump():
            self._catch_up_timer.make_due()
        if received:
            self._handle_event(*received)
        if self._has_readings_to_resend and self._inbox.is_empty:
            self._has_readings_to_resend = False
            with self.faults.during("reporting"):
                self._inbox.send(self.reporter.unsent_reading_messages())
        if self._periodic_task_timer.is_due():
            self._run_periodic_tasks()
        return received is not None

    @property
    def is_up_to_date(self) -> bool:
        """Whether the operator has acknowledged every reading, and every negotiation's result has arrived."""
        return not (self._trading.awaits_verdict or self.reporter.unsent_reading_messages())

    def _handle_event(self, is_local: bool, event: LinkEvent) -> None:
        if not isinstance(event, Message):
            self._periodic_task_timer.make_due()
            if (
                isinstance(event, LinkDown)
                and self.reporter.meter
                and is_local == (self.local is not self.link)
            ):
                self.reporter.meter.on_connection_lost(self._clock.now())
            if isinstance(event, LinkUp) and not is_local:
                self._catch_up_timer.make_due()
            elif isinstance(event, LinkUp) and self._home_assistant:
                self.local.publish(self._home_assistant.on_connect())
        elif not is_local and self.settings.topics.is_addressed_to(self.settings.home, event.topic):
            with self.faults.during("trading"):
                self._on_operator_message(event)
        else:
            with self.faults.during("listening at home"):
                self._on_local_message(event)

    def _on_operator_message(self, message: Message) -> None:
        try:
            payload = decode(message, FROM_OPERATOR)
        except ProtocolError as error:
            log.warning("Passed over %s.", error)
            return
        if isinstance(payload, Hello):
            self.reporter.clock_monitor.record_operator_time(payload.now)
            self._running_slot.is_wanted = payload.wants_running_slots and self.settings.report_running_slot
            if message.topic == self.settings.topics.broadcast(Hello.kind):
                self._catch_up_timer.make_due()
            self._periodic_task_timer.make_due()
        elif isinstance(payload, Receipt):
            self._inbox.send(self.reporter.on_receipt(payload))
        elif isinstance(payload, AnyOffer | AnyContract | NoContract | AnyStatement):
            self._inbox.send(self._trading.receive(payload))
            self._has_readings_to_resend |= isinstance(payload, AnyStatement) and bool(
                payload.estimated_slots
            )

    def _on_local_message(self, message: Message) -> None:
        if self.reporter.meter:
            self.reporter.meter.on_message(message, self._clock.now())
        self._forecaster.on_message(message)
        if self._home_assistant:
            self.local.publish(self._home_assistant.on_message(message))
        if self.load_manager and self.load_manager.on_message(message):
            self._periodic_task_timer.make_due()

    def _run_periodic_tasks(self) -> None:
        now, reporter = self._clock.now(), self.reporter
        is_catching_up = self._catch_up_timer.is_due()
        if reporter.meter:
            self.local.publish(reporter.meter.tick(now))
        if self.load_manager:
            self.local.publish(self.load_manager.step(self.local.is_up))
        self.faults.note("the settings", self.settings.pending_edit_warning())
        has_readings, faults = reporter.queue_finished_readings(), reporter.meter_faults()
        load_findings = self.load_manager.findings() if self.load_manager else []
        self._status_writer.write_if_due(has_readings, self._trading.forecast_sources, load_findings)
        with self.faults.during("reporting"):
            if is_catching_up or faults != self._reported_faults:
                self._inbox.send([Presence(online=True, sharing=True, two_way=True, meter_faults=faults)])
                self._reported_faults = faults
            if is_catching_up or self._trading.may_have_missed_messages:
                self._inbox.send([self._trading.catch_up_request()])
            if reporter.trust_clock_if_confirmed() or has_readings or is_catching_up:
                self._inbox.send(reporter.unsent_reading_messages())
            if reporter.meter and reporter.clock_monitor.is_trusted:
                self._inbox.send(self._running_slot.add_sample(now, reporter.meter.status(now).grid_kw))
        if self._home_assistant:
            with self.faults.during("telling Home Assistant"):
                view = sensor_values_at(self.records, self.settings.calendar.day_at(now), now)
                loads = self.load_manager.entities() if self.load_manager else []
                self.local.publish(
                    self._home_assistant.update(replace(view, meter_problem=bool(faults)), loads)
                )

    def _refresh_forecasts(self) -> None:
        while not self._stopping.is_set():
            with self.faults.during("fetching the solar forecast"):
                self._forecaster.refresh()
            self._stopping.wait(_FORECAST_REFRESH_SECONDS)


def _build_home_assistant(settings: HomeSettings, records: Records) -> HomeAssistant | None:
    if not settings.home_assistant.enabled:
        return None
    known = records.loads.names() | {load.name for load in settings.loads}
    retired = known - {load.name for load in settings.enabled_loads}
    return HomeAssistant(
        settings.home_assistant,
        settings.sensors_topic,
        settings.client_id,
        settings.home,
        settings.currency,
        retired,
    )
