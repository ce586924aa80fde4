"""Settles each day that has ended, and corrects it when late readings change it."""

import logging
from dataclasses import replace
from datetime import date

from common.clock import Clock
from common.mqtt.message import Message
from common.protocol.codec import to_home
from common.protocol.messages import AnyStatement
from operator_agent.contract.recording import record_day
from operator_agent.forecast.day_forecast import forecast_day
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import Settlement, TradedDay
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, read_members
from operator_agent.statement.settlement import Measurements, settle_day
from operator_agent.timetable import SETTLE_AFTER_SECONDS, first_open_day

log = logging.getLogger(__name__)


class Bookkeeper:
    def __init__(self, settings: OperatorSettings, ledger: Ledger, clock: Clock) -> None:
        self._settings, self._ledger, self._clock = settings, ledger, clock

    def days_due(self) -> list[date]:
        now, accounts = self._clock.now(), self._ledger.accounts
        return [
            day
            for day in accounts.unsettled(before=first_open_day(self._settings.calendar, now))
            if (last := accounts.settlement(day)) is None
            or abs(now - last.settled_at) >= SETTLE_AFTER_SECONDS
        ]

    def settle(self, day: date) -> list[Message]:
        """The statements to send, which are on the disk by now."""
        with self._ledger.database.transaction():
            traded = self._ledger.days.get(day) or self._enter_missed(day)
            statements = self._settle(traded) if traded else {}
            self._ledger.accounts.mark_settled(day)
        return [
            to_home(self._settings.topics, home, statement)
            for home, statement in statements.items()
            if self._ledger.daemon.can_read(home, statement)
        ]

    def _enter_missed(self, day: date) -> TradedDay | None:
        """Only readings bring a missed day here, so a clock that runs ahead cannot write off days to come."""
        days, trading_day = self._ledger.days, self._settings.calendar.day(day)
        if (last := days.last_before(day)) is None:
            return None
        log.warning("%s was never traded. It is billed by the meters, with the battery idle.", day)
        # The members and the mode as they last were before the day, whatever they have become since.
        enrolled = read_members(self._settings.members_file).homes
        members = {home: enrolled.get(home, Member()) for home in days.absences(last.day)}
        forecast = forecast_day(self._settings, self._ledger, members, trading_day, trading_day.start)
        record_day(self._ledger, replace(forecast, shadow=last.shadow), None, self._clock.now())
        return days.get(day)

    def _settle(self, traded: TradedDay) -> dict[str, AnyStatement]:
        ledger, day = self._ledger, self._settings.calendar.day(traded.day)
        feeder = ledger.meters.feeder_without_battery(day.start, day.end)
        is_metered = (self._settings.feeder.is_metered or feeder.values) and not traded.market.guessed
        measured = Measurements(
            ledger.meters.readings(day.date),
            ledger.meters.battery_flows(day, traded.shadow),
            feeder.on(day) if is_metered else None,
            ledger.accounts.month_before(day.date),
        )
        # On the community's first day, the hours before trading began are nobody's to bill.
        first_slot = traded.first_slot if traded.day == ledger.days.first() else 0
        settlement, drafts = settle_day(
            day,
            traded,
            ledger.days.plan(day.date) or traded.plan,
            ledger.days.places(day.date),
            measured,
            first_slot,
            self._clock.now(),
        )
        statements = self._changed(day.date, drafts)
        last = ledger.accounts.settlement(day.date)
        if last and not statements and _same_books(last, settlement):
            return {}
        ledger.accounts.record(
            settlement.model_copy(update={"revision": last.revision + 1 if last else 1}), statements
        )
        if traded.market.demand_charge and (last is None or last.month != settlement.month):
            ledger.accounts.unsettle_next_in_month(day.date)
        action = "Corrected" if last else "Settled"
        log.info(
            "%s %s%s: %d statements.",
            action,
            day.date,
            ", on estimates" * settlement.estimated,
            len(statements),
        )
        return statements

    def _changed(self, day: date, drafts: dict[str, AnyStatement]) -> dict[str, AnyStatement]:
        """The drafts that say something new, numbered."""
        latest = dict(self._ledger.accounts.statements(day, day))
        changed = {}
        for home, draft in drafts.items():
            last = latest.get(home)
            if last is None or last.model_copy(update={"serial": 1, "follows": 0, "revision": 1}) != draft:
                follows = self._ledger.accounts.last_serial(home)
                # Serials follow the clock, so that none is used twice after a restore from a backup.
                serial = max(follows + 1, int(self._clock.now()))
                changed[home] = draft.model_copy(
                    update={
                        "serial": serial,
                        "follows": follows,
                        "revision": last.revision + 1 if last else 1,
                    }
                )
        return changed


def _same_books(one: Settlement, other: Settlement) -> bool:
    incidental = {"revision", "settled_at", "energy"}
    return one.model_dump(exclude=incidental) == other.model_dump(exclude=incidental)
