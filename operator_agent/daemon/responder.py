"""Replies to homes' messages outside a negotiation. Readings are acknowledged only after being stored."""

from collections.abc import Iterable
from datetime import date
from itertools import groupby

from common.clock import Clock
from common.days import ONE_DAY
from common.meter.meter import OVERLOAD_FACTOR
from common.mqtt.link import LinkUp
from common.mqtt.message import Message
from common.protocol.base import Answer, Payload
from common.protocol.codec import encode_broadcast, encode_to_home
from common.protocol.messages import Hello, Presence, Readings, Receipt, Request, RunningSlot
from operator_agent.daemon.inbox import FromHome, InboxItem
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import MembersFile

# A gateway's reading is refused if it is older than this many days.
OLDEST_READING_DAYS = 400
# How far a gateway's clock may run ahead of the server's. Set by judgement.
_CLOCK_SLACK_SECONDS = 120


def needs_reply(item: InboxItem) -> bool:
    return isinstance(item, LinkUp) or (
        isinstance(item, FromHome) and not isinstance(item.payload, Answer | RunningSlot)
    )


class Responder:
    """Stores the homes' readings and status messages, and builds the replies to them."""

    def __init__(
        self, settings: OperatorSettings, ledger: Ledger, members: MembersFile, clock: Clock
    ) -> None:
        self._topics, self._calendar = settings.topics, settings.calendar
        self._wants_running_slots = settings.wants_running_slots
        self._ledger, self._members, self._clock = ledger, members, clock

    def replies(self, incoming: Iterable[InboxItem]) -> list[Message]:
        """Process a batch of messages in one transaction, and return the replies to publish."""
        replies: list[Message] = []
        online: dict[str, bool] = {}
        with self._ledger.database.transaction():
            for item in incoming:
                if isinstance(item, LinkUp):
                    self._ledger.daemon.mark_all_offline()
                    replies.append(self.catch_up_broadcast())
                elif isinstance(item, FromHome) and item.home in self._members.homes:
                    online[item.home] = item.payload.online if isinstance(item.payload, Presence) else True
                    replies += [
                        encode_to_home(self._topics, item.home, reply)
                        for reply in self._handle_home_message(item)
                    ]
            self._ledger.daemon.save_presence(online, self._clock.now())
        return replies

    def catch_up_broadcast(self) -> Message:
        """Return a broadcast that prompts every gateway to request the contracts and statements it lacks."""
        return encode_broadcast(self._topics, self._build_hello())

    def _build_hello(self) -> Hello:
        return Hello(now=int(self._clock.now()), wants_running_slots=self._wants_running_slots)

    def _handle_home_message(self, item: FromHome) -> list[Payload]:
        """Store what one home's message reports, and return the replies to that message."""
        match item.payload:
            case Presence(online=True, sharing=sharing, two_way=two_way, meter_faults=faults):
                self._ledger.daemon.set_outdated(item.home, not sharing)
                self._ledger.daemon.set_two_way(item.home, two_way)
                if faults is not None:
                    self._ledger.daemon.save_meter_faults(item.home, faults)
                return [self._build_hello()]
            case Readings() as readings:
                return [self._store_readings(item.home, readings)]
            case Request(contract_days=days, statements_after=serial):
                contract_messages = [self._ledger.days.contract_message(day, item.home) for day in days]
                statements = (
                    [] if serial is None else self._ledger.settlements.statements_after(item.home, serial)
                )
                return [
                    *filter(None, contract_messages),
                    *(s for s in statements if self._ledger.daemon.can_read(item.home, s)),
                ]
        return []

    def _store_readings(self, home: str, readings: Readings) -> Receipt:
        """Store the valid readings and return a receipt.

        A slot that has not ended by the server's clock is neither stored nor refused, so the gateway sends it
        again later.
        """
        calendar, now = self._calendar, self._clock.now()
        max_wh = self._members.homes[home].rating_kw * OVERLOAD_FACTOR * calendar.slot_seconds / 3.6
        stored, refused, first_day = {}, [], self._first_day_accepted(home)
        for slot in readings.slots:
            if slot.start + calendar.slot_seconds > now + _CLOCK_SLACK_SECONDS:
                continue
            if (
                readings.slot_minutes == calendar.slot_minutes
                and slot.start >= now - OLDEST_READING_DAYS * 86_400
                and calendar.day_at(slot.start).date >= first_day
                and slot.start == calendar.slot_start(slot.start)
                and abs(slot.net_wh) <= max_wh
            ):
                stored[slot.start] = slot.net_wh
            else:
                refused.append(slot.start)
        self._ledger.meters.add_readings(home, stored)
        return self._build_receipt(home, stored, refused)

    def _first_day_accepted(self, home: str) -> date:
        """Return the earliest day for which this home's readings are accepted.

        Days whose data has expired are excluded, as are the days of any former member with the same name.
        """
        earlier = (each.last_day for each in self._members.former.values() if each.enrolled_as == home)
        return max([self._ledger.privacy.expired_before(), *(day + ONE_DAY for day in earlier if day)])

    def _build_receipt(self, home: str, offered_wh: dict[int, int], refused: list[int]) -> Receipt:
        """Build the receipt by comparing the submitted readings with what the ledger now holds."""
        stored: list[int] = []
        outranked, meters = [], self._ledger.meters
        for day, starts in groupby(offered_wh, self._calendar.day_at):
            held, billed = meters.readings_of(home, day), meters.best_readings_of(home, day)
            for start in starts:
                slot, net_wh = day.slot_at(start), offered_wh[start]
                (stored if held[slot] == net_wh else refused).append(start)
                if billed[slot] != net_wh:
                    outranked.append(start)
        return Receipt(stored=stored, refused=refused, outranked=outranked)
