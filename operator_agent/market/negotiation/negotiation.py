"""The operator's side of a negotiation, without I/O: answers and the time go in, events come out.

Those who answer the opening offer in time are the roster, and a home that fails a round leaves it. The market
says what is offered next and to whom, and when it is over. A contract holds only an offer and that home's
answer to it.

A round waits `round_seconds`, and longer while answers are still arriving. It may take half of the time that
is left before the deadline, and the last round all of it.
"""

import math
from collections import Counter, deque

import numpy as np

from common.protocol.base import Answer
from common.protocol.sharing import SharingContract
from operator_agent.market.negotiation.events import Broadcast, Event, NegotiationInput, Outcome, Remind
from operator_agent.market.roster import Absence, Roster, Round
from operator_agent.market.rules.market import DEADLINE_ROUNDS, MessageHeader, require_supported

_REMINDERS_PER_ROUND = 6
# The broker sends no more answers until the last are acknowledged, and that queues behind the reminders.
_MOST_REMINDED = 200
# Answers are still arriving if this many came in the last half of `round_seconds`. One home's is too few.
_ARRIVING_ANSWERS = 2


class Negotiation:
    """`now` is monotonic throughout."""

    def __init__(self, agenda: NegotiationInput, wall_time: float) -> None:
        require_supported(agenda.feeder, agenda.market.model)
        self.agenda = agenda
        self._roster = Roster(agenda.invitees, agenda.feeder)
        self._strategy = agenda.market.strategy(agenda.feeder, self._roster)
        self._rounds: list[Round] = []
        self._expiry = {"expires_at": math.ceil(wall_time + DEADLINE_ROUNDS * agenda.round_seconds)}
        self._offer = self._strategy.offer(self._header(1) | self._expiry)
        self._waiting: set[str] = set()
        self._answers: dict[str, Answer] = {}
        self._reminders: Counter[str] = Counter()
        self._answered_at = deque([-math.inf] * _ARRIVING_ANSWERS, _ARRIVING_ANSWERS)
        self._opened_at = self._last_heard_at = self._deadline = 0.0
        self._is_last_call = False

    def open(self, now: float) -> list[Event]:
        self._deadline = now + DEADLINE_ROUNDS * self.agenda.round_seconds
        return self._open_round(now)

    def _open_round(self, now: float) -> list[Event]:
        self._waiting, self._answers = set(self._strategy.asked or self._roster.homes), {}
        self._opened_at = self._last_heard_at = now
        return [Broadcast(self._offer, self._strategy.asked)] if self._waiting else self._close_round(now)

    def receive(self, home: str, answer: Answer, now: float) -> list[Event]:
        """A home's first answer to the current offer counts. Anything else is passed over."""
        offer = self._offer
        is_current = (answer.day, answer.negotiation, answer.round) == (
            offer.day,
            offer.negotiation,
            offer.round,
        )
        if not is_current or home not in self._waiting:
            return []
        self._waiting.remove(home)
        self._answers[home] = answer
        self._answered_at.append(now)
        self._last_heard_at = now
        return [] if self._waiting else self._close_round(now)

    def greet(self, home: str) -> list[Event]:
        """A home that has just connected may have missed the offer."""
        return [Remind(self._offer, [home])] if home in self._waiting else []

    def tick(self, now: float) -> list[Event]:
        if not self._waiting or now < self.wake_at:
            return []
        if now >= self._closes_at:
            return self._close_round(now)
        self._last_heard_at = now
        homes = sorted(self._waiting, key=lambda home: (self._reminders[home], home))[:_MOST_REMINDED]
        self._reminders.update(homes)
        return [Remind(self._offer, homes)]

    @property
    def wake_at(self) -> float:
        """Reminders wait for a lull, so that they never add to a rush of answers."""
        return min(self._closes_at, self._last_heard_at + self.agenda.round_seconds / _REMINDERS_PER_ROUND)

    @property
    def _closes_at(self) -> float:
        seconds = self.agenda.round_seconds
        latest = self._deadline if self._is_last_call else (self._opened_at + self._deadline) / 2
        return max(self._opened_at + seconds, min(self._answered_at[0] + seconds / 2, latest))

    def _close_round(self, now: float) -> list[Event]:
        roster, number, absent = self._roster, self._offer.round, len(self._roster.absences)
        asked, self._waiting = len(self._answers) + len(self._waiting), set()
        roster.judge(self._answers, self._strategy.asked, self._strategy.expected_kwh)
        lost, seconds = len(roster.absences) - absent, now - self._opened_at
        self._is_last_call |= now + 2 * max(seconds, self.agenda.round_seconds) > self._deadline
        revenue, change, is_over = self._strategy.solve(number, not lost, self._is_last_call)
        closed = Round(
            number=number,
            asked=asked,
            answered=asked - lost,
            revenue=revenue,
            change=change,
            seconds=seconds,
        )
        self._rounds.append(closed)
        if is_over:
            return [closed, self._conclude(number)]
        self._offer = self._strategy.offer(self._header(number + 1) | self._expiry)
        return [closed, *self._open_round(now)]

    def _header(self, round_number: int) -> MessageHeader:
        agenda = self.agenda
        names = {"day": agenda.day, "negotiation": agenda.negotiation, "round": round_number}
        return names | {"start": agenda.start, "slot_minutes": agenda.feeder.slot_minutes}

    def _conclude(self, rounds: int) -> Outcome:
        roster = self._roster
        plan, contracts = self._strategy.conclude(rounds, self._header(rounds))
        absences = roster.absences | {
            home: Absence.NOT_NEEDED for home in roster.homes if home not in contracts
        }
        surpluses = dict(zip(roster.homes, roster.surpluses_kwh, strict=True))
        surpluses |= {
            home: np.array(c.trade_kwh) for home, c in contracts.items() if isinstance(c, SharingContract)
        }
        return Outcome(self.agenda, plan, self._rounds, absences, dict(contracts), surpluses)
