"""Trades each day exactly once: starts and retries negotiations, and records results before sending them."""

import contextlib
import logging
import math
from collections.abc import Iterable, Iterator
from datetime import date

from common.clock import Clock
from common.days import TradingDay
from common.errors import InputError
from common.mqtt.link import LinkDown, LinkUp
from common.service import Faults
from operator_agent.daemon.inbox import Inbox, InboxItem
from operator_agent.daemon.mqtt_negotiation import MqttNegotiation
from operator_agent.ledger import Ledger
from operator_agent.market.negotiation.events import Broadcast, Event, Outcome
from operator_agent.market.roster import Absence, Round
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import MembersFile
from operator_agent.trading.contracts.recording import record_day
from operator_agent.trading.feeds.price_feed import count_awaited_prices
from operator_agent.trading.forecast.day_forecast import DayForecast, forecast_day
from operator_agent.trading.timetable import LAST_CALL_SECONDS, days_to_trade, first_open_slot, is_last_call

log = logging.getLogger(__name__)

# The waits and the restart limit below were set by judgement. They retry a failed negotiation soon, but avoid
# a tight loop if the fault persists.
_RETRY_AFTER_FAILURE_SECONDS = 60
# The broker's retained price messages are awaited for at most this long.
_RETAINED_PRICES_SECONDS = 10
_MAX_RESTARTS = 3
_NO_ANSWER_ABSENCES = {Absence.SILENT, Absence.FELL_SILENT}


def require_open(day: TradingDay, now: float) -> int:
    """Return the day's first slot that can still be traded. Raise InputError if there is none."""
    if (slot := first_open_slot(day, now)) is None:
        raise InputError(f"{day.date} is over, and was never traded. Choose today or a later day.")
    return slot


class Trading:
    """Decides which day to trade next, runs its negotiation, and records the result."""

    def __init__(
        self,
        settings: OperatorSettings,
        ledger: Ledger,
        members: MembersFile,
        inbox: Inbox,
        clock: Clock,
        faults: Faults,
    ) -> None:
        self.settings, self._ledger, self._members = settings, ledger, members
        self._inbox, self._clock, self._faults = inbox, clock, faults
        self._current: tuple[MqttNegotiation, DayForecast] | None = None
        self._retry_at: dict[date, float] = {}
        self._down_since = clock.monotonic()
        self._was_up = self._interrupted = False
        self._restarts = 0
        # How long to wait for an unreachable broker. After this time, a user's request to trade a day is
        # refused. A day that is about to start is planned anyway, without contracts for the homes.
        self.broker_timeout_seconds = 30.0

    @property
    def day(self) -> date | None:
        """The day being negotiated."""
        return self._current[0].input.day if self._current else None

    def wait_seconds(self, longest: float) -> float:
        """Return how long the main loop may sleep before `advance` is due, up to `longest` seconds."""
        return min(self._current[0].wait_seconds, longest) if self._current else longest

    def advance(self, incoming: Iterable[InboxItem], *, scheduled: bool, may_begin: bool = True) -> None:
        """Advance the current negotiation, or start the next one.

        Days that a user requested come first. If `scheduled` is false, no other day is traded.
        """
        incoming = list(incoming)
        self._track_broker_connection(incoming)
        if self._current:
            # Set `_current` to None while advancing the negotiation. If an exception is raised, `_current`
            # stays None, so the next attempt starts a new negotiation.
            current, self._current = self._current, None
            with self._retry_on_failure(current[1].day):
                current[0].advance(incoming)
                self._continue_or_finish_negotiation(*current)
        if may_begin and self._current is None and (day := self._next_day_to_trade(scheduled)):
            with self._retry_on_failure(day):
                self._begin_negotiation(day)

    @contextlib.contextmanager
    def _retry_on_failure(self, day: TradingDay) -> Iterator[None]:
        with self._faults.during("trading"):
            try:
                yield
            except Exception as error:
                self._schedule_retry(day, _RETRY_AFTER_FAILURE_SECONDS)
                self._ledger.daemon.refuse(day.date, str(error))
                raise

    def _track_broker_connection(self, incoming: list[InboxItem]) -> None:
        for item in incoming:
            if isinstance(item, LinkUp):
                self._was_up = True
            elif isinstance(item, LinkDown) and self._was_up:
                self._was_up, self._interrupted, self._down_since = False, True, self._clock.monotonic()

    def _next_day_to_trade(self, scheduled: bool) -> TradingDay | None:
        calendar, now, link = self.settings.calendar, self._clock.now(), self._inbox.link
        has_timed_out = self._clock.monotonic() - self._down_since > self.broker_timeout_seconds
        for day in self._ledger.daemon.requested():
            if link.is_up:
                return calendar.day(day)
            if has_timed_out:
                self._ledger.daemon.refuse(day, link.problem or "The broker does not answer.")
        due = days_to_trade(calendar, self.settings.market.gate_closure, now, self._ledger.days.has)
        for candidate in map(calendar.day, due if scheduled else []):
            if self._clock.monotonic() < self._retry_at.get(candidate.date, -math.inf):
                continue
            if is_last_call(candidate, now):
                is_ready = link.is_up and not self._awaits_retained_prices(candidate)
                return candidate if is_ready or has_timed_out else None
            if link.is_up and not count_awaited_prices(self.settings, self._ledger, candidate):
                return candidate
        return None

    def _awaits_retained_prices(self, day: TradingDay) -> bool:
        """Return whether to wait briefly for retained price messages, which arrive just after connecting."""
        is_new = self._clock.monotonic() - self._down_since < _RETAINED_PRICES_SECONDS
        source = self.settings.price_source
        return bool(
            is_new and source and source.topic and count_awaited_prices(self.settings, self._ledger, day)
        )

    def _begin_negotiation(self, day: TradingDay) -> None:
        now = self._clock.now()
        first_slot = require_open(day, now)
        forecast = forecast_day(self.settings, self._ledger, self._members.everyone, day, now)
        number = self._ledger.days.open_negotiation(day.date, now)
        negotiation_input = forecast.negotiation_input(number, first_slot, self.settings.market.round_seconds)
        log.info("Negotiating %s with %d homes.", day.date, len(negotiation_input.invitees))
        self._interrupted = False
        self._continue_or_finish_negotiation(
            MqttNegotiation(negotiation_input, self._inbox, self._clock, self._record_event), forecast
        )

    def _record_event(self, event: Event) -> None:
        if isinstance(event, Broadcast):
            self._ledger.days.record_offer(event.offer)
        elif isinstance(event, Round):
            log.info("%s", event.sentence)

    def _continue_or_finish_negotiation(self, negotiation: MqttNegotiation, forecast: DayForecast) -> None:
        if (outcome := negotiation.outcome) is None:
            self._current = negotiation, forecast
        elif not self._schedule_retry_if_needed(outcome, forecast.day):
            record_day(self._ledger, forecast, outcome, self._clock.now())
            negotiation.announce(outcome)
            self._restarts = 0
            self._retry_at.pop(forecast.day.date, None)
            log.info(
                "Traded %s: %d of %d homes have contracts.",
                forecast.day.date,
                len(outcome.contracts),
                len(forecast.usual_kwh),
            )
            for sentence in forecast.notes + outcome.plan.relaxed:
                log.warning("%s: %s", forecast.day.date, sentence)

    def _schedule_retry_if_needed(self, outcome: Outcome, day: TradingDay) -> bool:
        """Schedule another negotiation if this one failed for lack of answers. Return True if so."""
        silent = sum(absence in _NO_ANSWER_ABSENCES for absence in outcome.absences.values())
        if silent and self._interrupted and self._restarts < _MAX_RESTARTS:
            log.warning("The broker was lost during the negotiation of %s. Starting it again.", day.date)
            self._restarts += 1
            self._schedule_retry(day, 0)
            return True
        is_wanted_now = is_last_call(day, self._clock.now()) or day.date in self._ledger.daemon.requested()
        if silent and not outcome.contracts and not is_wanted_now:
            minutes = self.settings.market.retry_minutes
            log.warning("No home answered for %s. Trying again in %g minutes.", day.date, minutes)
            self._schedule_retry(day, min(minutes * 60, day.start - LAST_CALL_SECONDS - self._clock.now()))
            return True
        return False

    def _schedule_retry(self, day: TradingDay, seconds: float) -> None:
        self._retry_at[day.date] = self._clock.monotonic() + seconds
