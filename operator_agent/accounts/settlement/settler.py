"""Settles each day that has ended, and corrects it when late readings or a member's dates change it."""

import logging
import time
from datetime import date

from common.clock import Clock
from common.days import ONE_DAY
from common.documents import stamp_of
from common.mqtt.message import Message
from common.protocol.codec import to_home
from common.protocol.messages import AnyStatement
from common.protocol.paper import Contract
from common.protocol.sharing import SharingStatement
from common.storage.lock import is_locked
from operator_agent.accounts.settlement.measuring import measure_day
from operator_agent.accounts.settlement.settlement import settle_day
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Period
from operator_agent.ledger.memberships import unsettle_changed_days
from operator_agent.ledger.privacy import is_erased, totals_of
from operator_agent.ledger.records import Participation, Settlement, TradedDay
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, members_on, read_members
from operator_agent.trading.contracts.amendments import admit
from operator_agent.trading.contracts.untraded import enter_untraded
from operator_agent.trading.timetable import SETTLE_AFTER_SECONDS, first_open_day

log = logging.getLogger(__name__)

# SQLite's waiting writers look every tenth of a second, and would never catch a shorter gap.
_TURN_SECONDS = 0.12


class Settler:
    """Any number may work on one ledger. Only the daemon's `sends`: the others leave word for it."""

    def __init__(
        self, settings: OperatorSettings, ledger: Ledger, clock: Clock, *, sends: bool = False
    ) -> None:
        self._settings, self._ledger, self._clock, self._sends = settings, ledger, clock, sends
        self._members: dict[str, Member] = {}
        self._stamp: object = "unread"

    def members(self) -> dict[str, Member]:
        """Present and former. Days that a change of their dates bears on become due."""
        if (stamp := stamp_of(self._settings.members_file)) != self._stamp:
            self._members = read_members(self._settings.members_file).everyone
            unsettle_changed_days(self._ledger.database, self._members)
            self._stamp = stamp
        return self._members

    def days_due(self) -> list[date]:
        now, accounts = self._clock.now(), self._ledger.accounts
        return [
            day
            for day in self._unsettled()
            if (last := accounts.settlement(day)) is None
            or abs(now - last.settled_at) >= SETTLE_AFTER_SECONDS
        ]

    def catch_up(self) -> None:
        """Settles all that has ended, however lately it was last corrected."""
        while days := self._unsettled():
            self.settle(days[0])
            self.let_others_write()
        while self.close_an_old_day():
            self.let_others_write()

    def let_others_write(self) -> None:
        if is_locked(self._settings.data_folder):
            time.sleep(_TURN_SECONDS)

    def close_an_old_day(self) -> bool:
        """The oldest that is past `readings.keep_days`. False if there is none."""
        if (keep_days := self._settings.readings.keep_days) is None:
            return False
        ledger, today = self._ledger, self._settings.calendar.day_at(self._clock.now()).date
        last = min([today - ONE_DAY * keep_days, *self._unsettled()]) - ONE_DAY
        if (first := ledger.privacy.closed_before()) > last:
            return False
        day, closings = min([last, *ledger.days.between(first, last)]), ledger.invoices.closings()
        if closings and closings[0].period.first <= day and ledger.invoices.days_to_correct(Period(day, day)):
            return False  # an invoice is still to be made from its slots
        ledger.privacy.close_up_to(day)
        return True

    def settle(self, day: date) -> list[Message]:
        """The statements to send, which are on the disk by now."""
        ledger, statements = self._ledger, {}
        self.members()
        with ledger.database.transaction():
            if day >= ledger.privacy.closed_before() and (traded := ledger.days.get(day) or self._enter(day)):
                statements = self._settle(traded)
            ledger.accounts.mark_settled(day)
            if statements and not self._sends:
                ledger.daemon.post_unsent_statements(True)
        return [
            to_home(self._settings.topics, home, statement)
            for home, statement in statements.items()
            if self._sends and ledger.daemon.can_read(home, statement)
        ]

    def _unsettled(self) -> list[date]:
        self.members()
        return self._ledger.accounts.unsettled(first_open_day(self._settings.calendar, self._clock.now()))

    def _enter(self, day: date) -> TradedDay | None:
        traded = enter_untraded(self._settings, self._ledger, self._members, day, self._clock.now())
        if traded and (morrow := self._ledger.days.get(day + ONE_DAY)) and morrow.negotiation:
            self._ledger.accounts.unsettle(morrow.day)  # it may have been the opening day
        return traded

    def _settle(self, traded: TradedDay) -> dict[str, AnyStatement]:
        ledger, day = self._ledger, self._settings.calendar.day(traded.day)
        imported, placed = ledger.imports.readings(day.date), ledger.days.absences(day.date)
        if newcomers := {
            home: member
            for home, member in members_on(self._members, day.date).items()
            if home not in placed and (member.first_day or home in imported)
        }:
            traded = admit(self._settings, ledger, traded, newcomers)
        places = {h: p for h, p in ledger.days.places(day.date).items() if self._is_billed(h, p, day.date)}
        latest = ledger.accounts.latest(day.date)
        measured = measure_day(self._settings, ledger, traded, imported, latest)
        settlement, drafts = settle_day(
            day,
            traded,
            ledger.days.plan(day.date) or traded.plan,
            places,
            measured,
            traded.first_slot if self._is_opening(traded) else 0,
            self._clock.now(),
        )
        if erased := measured.erased:
            ledger.privacy.set_totals(day.date, erased.energy_wh + totals_of(drafts.values(), day.slot_count))
        drafts |= {h: _voided(last) for h, last in latest.items() if h not in drafts and not is_erased(h)}
        statements = self._changed(latest, drafts)
        last = ledger.accounts.settlement(day.date)
        if last and not statements and _same_books(last, settlement):
            return {}
        ledger.accounts.record(
            settlement.model_copy(update={"revision": last.revision + 1 if last else 1}), statements
        )
        if settlement.month.cents_per_kw + (last.month.cents_per_kw if last else 0) and (
            last is None or last.month != settlement.month
        ):
            ledger.accounts.unsettle_next_in_month(day.date)
        action, remark = "Corrected" if last else "Settled", ", on estimates" * settlement.estimated
        log.info("%s %s%s: %d statements.", action, day.date, remark, len(statements))
        return statements

    def _is_billed(self, home: str, place: Participation, day: date) -> bool:
        """A trade with the battery stands though the home has left. So does a day of one that 1.0 revoked."""
        if home not in self._members:
            return not is_erased(home)
        return self._members[home].is_member_on(day) or isinstance(place.contract, Contract)

    def _is_opening(self, traded: TradedDay) -> bool:
        """The hours before trading first began are nobody's to bill, unless files bill the day before."""
        if not (traded.negotiation and traded.first_slot) or self._ledger.days.has(traded.day - ONE_DAY):
            return False
        return self._ledger.days.negotiated_around(traded.day)[0] is None

    def _changed(
        self, latest: dict[str, AnyStatement], drafts: dict[str, AnyStatement]
    ) -> dict[str, AnyStatement]:
        """The drafts that say something new, numbered. A file that only bears a gateway out says nothing."""
        changed = {}
        for home, draft in drafts.items():
            last = latest.get(home)
            incidental = {
                n: getattr(draft, n) for n in ("serial", "follows", "revision", "distributor_slots")
            }
            if last is None or last.model_copy(update=incidental) != draft:
                follows = self._ledger.accounts.last_serial(home)
                # Serials follow the clock, so that none is used twice after a restore from a backup.
                serial = max(follows + 1, int(self._clock.now()))
                revision = last.revision + 1 if last else 1
                changed[home] = draft.model_copy(
                    update={"serial": serial, "follows": follows, "revision": revision}
                )
        return changed


def _voided(last: AnyStatement) -> AnyStatement:
    nothing: dict[str, object] = {name: 0 for name, _ in last if name.endswith("_millicents")}
    if isinstance(last, SharingStatement):
        nothing["shared_kwh"] = [0.0] * last.slot_count
    slots = {"net_wh": [0] * last.slot_count, "estimated_slots": [], "distributor_slots": []}
    return last.model_copy(update=nothing | slots | {"price_estimated": False, "void": True})


def _same_books(one: Settlement, other: Settlement) -> bool:
    incidental = {"revision", "settled_at", "energy"}
    return one.model_dump(exclude=incidental) == other.model_dump(exclude=incidental)
