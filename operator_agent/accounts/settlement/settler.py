"""Settles each day that has ended, and settles it again when late readings or membership dates change it."""

import logging
import time
from datetime import date

from common.clock import Clock
from common.days import ONE_DAY
from common.mqtt.message import Message
from common.protocol.codec import encode_to_home
from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement
from common.storage.lock import is_locked
from operator_agent.accounts.settlement.measuring import measure_day
from operator_agent.accounts.settlement.settlement import settle_day
from operator_agent.ledger import Ledger
from operator_agent.ledger.home_energy import HomeEnergy
from operator_agent.ledger.invoice_records import Period
from operator_agent.ledger.meter_owners import MeterOwners
from operator_agent.ledger.privacy import is_erased, sum_slot_totals
from operator_agent.ledger.records import Participation, Settlement, TradedDay
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, Members
from operator_agent.trading.contracts.participants import update_participants
from operator_agent.trading.contracts.untraded import record_untraded_day
from operator_agent.trading.timetable import SETTLE_AFTER_SECONDS, first_day_too_recent_to_settle

log = logging.getLogger(__name__)

# Long jobs pause for this long between transactions, so that the daemon can write to the ledger. SQLite
# retries a blocked write every 0.1 s, so the pause must be longer than that.
_WRITER_PAUSE_SECONDS = 0.12


class Settler:
    """Settles days and stores their statements. Several settlers may work on one ledger at the same time.

    Only the daemon creates a settler with `sends=True`. That settler returns the new statements as messages
    to publish. Any other settler sets a flag in the ledger, which tells the daemon that there are statements
    to send.
    """

    def __init__(
        self, settings: OperatorSettings, ledger: Ledger, clock: Clock, *, sends: bool = False
    ) -> None:
        self._settings, self._ledger, self._clock, self._sends = settings, ledger, clock, sends
        self._members_read: Members | None = None
        self._members: dict[str, Member] = {}
        self._owners = MeterOwners({}, None)

    def members(self) -> dict[str, Member]:
        """Return present and former members, reading the members' file again if it has changed.

        Days that are affected by a change to a member's dates or meters are marked as unsettled.
        """
        if (members := self._ledger.members.read(self._clock.now())) is not self._members_read:
            self._members_read, self._members = members, members.everyone
            self._owners = MeterOwners(self._members, self._settings.readings.battery_meter)
        self._ledger.imports.assign_owners(self._owners)
        return self._members

    def meter_owners(self) -> MeterOwners:
        """Return the lookup from meters to their homes, updated from the current members file."""
        self.members()
        return self._owners

    def days_due(self) -> list[date]:
        """Return the days that have ended and need to be settled, or settled again.

        A day is postponed if its previous settlement was less than `SETTLE_AFTER_SECONDS` ago.
        """
        now, accounts = self._clock.now(), self._ledger.settlements
        return [
            day
            for day in self._unsettled_days()
            if (last := accounts.settlement(day)) is None
            or abs(now - last.settled_at) >= SETTLE_AFTER_SECONDS
        ]

    def catch_up(self) -> None:
        """Settle all ended days that need it now, then erase readings older than `readings.keep_days`."""
        while days := self._unsettled_days():
            self.settle(days[0])
            self.let_others_write()
        while self.expire_oldest_day():
            self.let_others_write()

    def let_others_write(self) -> None:
        """Pause briefly if the daemon is running, so that it can take the ledger's write lock."""
        if is_locked(self._settings.data_folder):
            time.sleep(_WRITER_PAUSE_SECONDS)

    def expire_oldest_day(self) -> bool:
        """Erase the per-slot readings of the oldest day that is older than `readings.keep_days`.

        Return False if no day can be erased.
        """
        if (keep_days := self._settings.readings.keep_days) is None:
            return False
        ledger, today = self._ledger, self._settings.calendar.day_at(self._clock.now()).date
        last = min([today - ONE_DAY * keep_days, *self._unsettled_days()]) - ONE_DAY
        if (first := ledger.privacy.expired_before()) > last:
            return False
        day, closings = min([last, *ledger.days.between(first, last)]), ledger.invoices.closings()
        if closings and closings[0].period.first <= day and ledger.invoices.days_to_correct(Period(day, day)):
            # Keep the day's readings, because an invoice or a correction still needs them.
            return False
        ledger.privacy.expire_slots_up_to(day)
        return True

    def settle(self, day: date) -> list[Message]:
        """Settle or correct a day, and commit the result. Return the statement messages to publish."""
        ledger, statements = self._ledger, {}
        with ledger.database.transaction():
            self.members()
            if day >= ledger.privacy.expired_before():
                statements = self._record_and_settle_day(day)
            ledger.settlements.mark_settled(day)
            if statements and not self._sends:
                ledger.daemon.set_unsent_statements(True)
        return [
            encode_to_home(self._settings.topics, home, statement)
            for home, statement in statements.items()
            if self._sends and ledger.daemon.can_read(home, statement)
        ]

    def _unsettled_days(self) -> list[date]:
        self.members()
        return self._ledger.settlements.unsettled(
            first_day_too_recent_to_settle(self._settings.calendar, self._clock.now())
        )

    def _record_and_settle_day(self, day: date) -> dict[str, AnyStatement]:
        """Settle the day, after updating the list of homes that take part in it.

        A day on which the market did not run is first added to the ledger.
        """
        settings, ledger = self._settings, self._ledger
        imported = ledger.meters.distributor_energy(day)
        if traded := ledger.days.get(day):
            traded, participations = update_participants(settings, ledger, traded, self._members, imported)
        elif new := record_untraded_day(settings, ledger, self._members, day, imported, self._clock.now()):
            if (next_day := ledger.days.get(day + ONE_DAY)) and next_day.negotiation:
                # If trading first began partway through the next day, the slots before that were not billed.
                # Now that the day before it is in the ledger, those slots must be billed, so settle the next
                # day again.
                ledger.settlements.unsettle(next_day.day)
            traded, participations = update_participants(
                settings, ledger, new.traded, self._members, imported, just_recorded=new.participations
            )
        else:
            return {}
        return self._settle_recorded_day(traded, participations, imported)

    def _settle_recorded_day(
        self, traded: TradedDay, participations: dict[str, Participation], imported: HomeEnergy
    ) -> dict[str, AnyStatement]:
        ledger, day = self._ledger, self._settings.calendar.day(traded.day)
        latest = ledger.settlements.latest(day.date)
        measured = measure_day(self._settings, ledger, traded, imported, latest)
        settlement, drafts = settle_day(
            day,
            traded,
            ledger.days.plan(day.date) or traded.plan,
            participations,
            measured,
            traded.first_slot if self._is_first_trading_day(traded) else 0,
            self._clock.now(),
        )
        if erased := measured.erased:
            ledger.privacy.set_totals(
                day.date, erased.energy_wh + sum_slot_totals(drafts.values(), day.slot_count)
            )
        drafts |= {
            h: _make_void_statement(last)
            for h, last in latest.items()
            if h not in drafts and not is_erased(h)
        }
        statements = self._number_changed_statements(latest, drafts)
        last = ledger.settlements.settlement(day.date)
        if last and not statements and _is_same_settlement(last, settlement):
            return {}
        ledger.settlements.record(
            settlement.model_copy(update={"revision": last.revision + 1 if last else 1}), statements
        )
        # A day's demand charge depends on the month's peak import up to that day. If this settlement changed
        # the month's running figures, the next day must be settled again too.
        if settlement.month.cents_per_kw + (last.month.cents_per_kw if last else 0) and (
            last is None or last.month != settlement.month
        ):
            ledger.settlements.unsettle_next_in_month(day.date)
        action, remark = "Corrected" if last else "Settled", ", on estimates" * settlement.estimated
        log.info("%s %s%s: %d statements.", action, day.date, remark, len(statements))
        return statements

    def _is_first_trading_day(self, traded: TradedDay) -> bool:
        """Return whether this is the community's first day, and trading began partway through it.

        On such a day, the slots before trading began are not billed. If the previous day is in the ledger,
        for example from imported meter files, this returns False and the whole day is billed.
        """
        if not (traded.negotiation and traded.first_slot) or self._ledger.days.has(traded.day - ONE_DAY):
            return False
        return self._ledger.days.nearest_negotiated_days(traded.day)[0] is None

    def _number_changed_statements(
        self, latest: dict[str, AnyStatement], drafts: dict[str, AnyStatement]
    ) -> dict[str, AnyStatement]:
        """Return the drafts that differ from the home's latest statement, with new serials and revisions."""
        changed, last_serials = {}, self._ledger.settlements.last_serials(drafts)
        for home, draft in drafts.items():
            last = latest.get(home)
            if last is None or not _is_same_statement(last, draft):
                follows = last_serials[home]
                # Serials are based on the clock, so that none is reused after a restore from a backup.
                serial = max(follows + 1, int(self._clock.now()))
                revision = last.revision + 1 if last else 1
                changed[home] = draft.model_copy(
                    update={"serial": serial, "follows": follows, "revision": revision}
                )
        return changed


def _make_void_statement(last: AnyStatement) -> AnyStatement:
    """Return a copy of the statement with no energy and no amounts, which cancels it."""
    zero_amounts: dict[str, object] = {name: 0 for name, _ in last if name.endswith("_millicents")}
    if isinstance(last, SharingStatement):
        zero_amounts |= {"shared_kwh": [0.0] * last.slot_count, "two_way_wh": None, "given_kwh": None}
        zero_amounts["allocated_by"] = "key"
    slots: dict[str, object] = {name: [] for name, _ in last if name.endswith("_slots")}
    slots |= {"net_wh": [0] * last.slot_count, "metered_kwh": None}
    return last.model_copy(update=zero_amounts | slots | {"price_estimated": False, "void": True})


def _is_same_statement(one: AnyStatement, other: AnyStatement) -> bool:
    """Return whether two statements are equal, ignoring their numbering and the source of their readings."""
    ignored_fields = ("serial", "follows", "revision", "distributor_slots")
    return one.model_copy(update={name: getattr(other, name) for name in ignored_fields}) == other


def _is_same_settlement(one: Settlement, other: Settlement) -> bool:
    ignored_fields = {"revision", "settled_at", "energy"}
    return one.model_dump(exclude=ignored_fields) == other.model_dump(exclude=ignored_fields)
