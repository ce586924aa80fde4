"""Handles the operator's offers, contracts and statements, storing each before it takes effect."""

import logging
from collections.abc import Sequence
from datetime import date

from common.clock import Clock
from common.protocol.base import Payload
from common.protocol.messages import (
    MAX_REQUESTED_DAYS,
    AnyContract,
    AnyOffer,
    AnyStatement,
    NoContract,
    Request,
)
from household_agent.forecast import HomeForecaster
from household_agent.load_control.schedule.day_forecaster import DayForecaster
from household_agent.load_control.schedule.scheduler import Scheduler
from household_agent.market.audit import (
    audit,
    check_repeated_revision,
    check_retail_plan,
    estimated_starts,
    requires_contract,
    slot_starts,
)
from household_agent.market.trader import Trader
from household_agent.records import Records
from household_agent.settings import HomeSettings

log = logging.getLogger(__name__)


class Trading:
    """Handles the operator's trading messages. `Trader` makes the decisions, and this class stores them."""

    def __init__(
        self, settings: HomeSettings, records: Records, forecaster: HomeForecaster, clock: Clock
    ) -> None:
        self._settings, self._records, self._clock = settings, records, clock
        self._day_forecaster = DayForecaster(settings, records, forecaster)
        self.scheduler = Scheduler(settings, records, self._day_forecaster)
        self._trader = self._load_trader()
        self._missing_contract_days: set[date] = set()
        # True if the operator may have more statements or contracts to send.
        self.may_have_missed_messages = False
        self.forecast_sources: str | None = None

    def _load_trader(self) -> Trader:
        positions = self._records.trades.recent_positions()
        verdicts = {day: verdict for day in positions if (verdict := self._records.trades.verdict(day))}
        return Trader(self._forecast_surplus_kwh, positions, verdicts, self.scheduler.flexibility)

    @property
    def awaits_verdict(self) -> bool:
        """Whether the home has answered an offer and has not yet been told the negotiation's result."""
        return bool(self._trader.days_awaiting_verdict())

    def catch_up_request(self) -> Request:
        """Build a request for the contracts and statements that this home may have missed."""
        days = [*sorted(self._missing_contract_days), *self._trader.days_awaiting_verdict()][
            :MAX_REQUESTED_DAYS
        ]
        self._missing_contract_days, self.may_have_missed_messages = set(), False
        return Request(contract_days=days, statements_after=self._records.trades.last_contiguous_serial())

    def receive(self, payload: AnyOffer | AnyContract | NoContract | AnyStatement) -> list[Payload]:
        """Handle a message from the operator, and return the replies to send."""
        try:
            if isinstance(payload, AnyOffer):
                return self._answer_offer(payload)
            if isinstance(payload, AnyStatement):
                self._store_statement(payload)
            else:
                self._store_verdict(payload)
            return []
        except Exception:
            # Reload the trader from the database, so that it forgets any change that could not be stored.
            self._trader = self._load_trader()
            raise

    def _answer_offer(self, offer: AnyOffer) -> list[Payload]:
        previous = self._trader.positions.get(offer.day)
        position = self._trader.on_offer(offer, self._clock.now())
        if position is None:
            return []
        if position is not previous and position.is_binding:
            self._records.trades.add_position(position)
        return [position.answer]

    def _forecast_surplus_kwh(self, offer: AnyOffer) -> Sequence[float] | None:
        """Return the forecast surplus in each of the offer's slots, or None to decline the offer."""
        settings, count = self._settings, offer.slot_count
        day = settings.calendar.day_at(offer.start)
        matches_calendar = (day.date, settings.slot_minutes) == (offer.day, offer.slot_minutes)
        if not matches_calendar or offer.start + count * day.slot_seconds != day.end:
            log.error(
                "Declined %s: the operator's day is not ours. Check timezone and slot_minutes.", offer.day
            )
            return None
        if self._records.is_paused:
            log.info("Declined %s: trading is paused.", offer.day)
            return None
        forecast = self._day_forecaster.forecast(day)
        self.forecast_sources = forecast.sources_description
        log.info("Forecast %s: %s.", offer.day, forecast.sources_description)
        max_kwh = settings.rating_kw * day.slot_seconds / 3600
        return [min(max(surplus, -max_kwh), max_kwh) for surplus in forecast.surplus_kwh[-count:]]

    def _store_verdict(self, message: AnyContract | NoContract) -> None:
        """Check and store the result of a day's negotiation: a contract, or notice that there is none."""
        # Read from the records, because the trader keeps only recent days in memory.
        stored = self._records.trades.verdict(message.day)
        if (stored and stored.message == message) or (verdict := self._trader.on_verdict(message)) is None:
            return
        self._records.trades.add_verdict(verdict)
        if verdict.mismatch:
            log.error("The contract for %s is disputed. %s", message.day, verdict.mismatch)
        elif isinstance(message, AnyContract):
            log.info("Holding a contract for %s.", message.day)
        else:
            log.info("No contract for %s. %r", message.day, message.reason)

    def _store_statement(self, statement: AnyStatement) -> None:
        trades, readings = self._records.trades, self._records.readings
        if known := trades.statement(statement.serial):
            if known != statement:
                trades.mark_statement_disputed(
                    statement.serial, "The operator later sent a different one under the same number."
                )
            return
        # The operator sends about a month of statements per request, so ask again in case there are more.
        self.may_have_missed_messages = True
        verdict = trades.verdict(statement.day)
        if verdict is None and (requires_contract(statement) or statement.day in self._trader.positions):
            # The statement cannot be checked without that day's contract, so do not store it yet. Ask the
            # operator for the contract. The operator will send the contract, and then send this statement
            # again.
            self._missing_contract_days.add(statement.day)
            return
        starts = slot_starts(statement)
        mismatch = audit(
            statement, verdict.contract if verdict else None, readings.metered_wh(starts.start, starts.stop)
        )
        mismatch = mismatch or check_retail_plan(statement, self._settings.plan, self._settings.calendar)
        mismatch = mismatch or check_repeated_revision(
            statement, trades.statements(statement.day, statement.day)
        )
        with self._records.database.transaction():
            trades.add_statement(statement, mismatch)
            readings.queue_for_sending(estimated_starts(statement))
        if mismatch:
            log.error("The statement for %s is disputed. %s", statement.day, mismatch)
