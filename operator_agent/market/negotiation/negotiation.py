"""The operator's side of a negotiation, as a state machine without I/O.

The caller passes in answers and the time, and gets back events to act on. The homes that answer the opening
offer in time form the roster. A home that gives no valid answer in a later round leaves it. The market's
strategy decides what to offer next, to which homes, and when to stop. A contract contains only an offer and
the home's own answer to it.

A round waits up to `round_seconds` for answers, and longer while answers are still arriving. That extension
ends halfway to the negotiation's deadline, or at the deadline for the last round.
"""

import math
from collections import Counter, deque

import numpy as np

from common.protocol.base import Answer
from common.protocol.sharing import SharingContract
from operator_agent.market.negotiation.events import Broadcast, Event, NegotiationInput, Outcome, Remind
from operator_agent.market.roster import Absence, Roster, Round
from operator_agent.market.rules.market import DEADLINE_ROUNDS, MessageHeader, require_supported

# The three constants below were chosen by judgement.
# Several reminders per round let a home recover from more than one lost message.
_REMINDERS_PER_ROUND = 6
# At most this many homes are reminded at once. Reminders share one outgoing queue with the operator's MQTT
# acknowledgements, so a large batch would delay the acknowledgements. The broker would then pause its
# delivery of the homes' answers.
_MAX_REMINDER_BATCH = 200
# A round stays open past its normal end while answers are still arriving. That means at least this many
# answers within the last `round_seconds` / 2. Requiring two stops a single slow home from extending a round.
_ANSWERS_TO_EXTEND_ROUND = 2


class Negotiation:
    """One day's negotiation. Every `now` argument is in seconds on a monotonic clock."""

    def __init__(self, inputs: NegotiationInput, wall_time: float) -> None:
        require_supported(inputs.feeder, inputs.market.model)
        self.inputs = inputs
        self._roster = Roster(inputs.invitees, inputs.feeder)
        self._strategy = inputs.market.strategy(inputs.feeder, self._roster)
        self._rounds: list[Round] = []
        self._expiry = {"expires_at": math.ceil(wall_time + DEADLINE_ROUNDS * inputs.round_seconds)}
        self._offer = self._strategy.offer(self._message_header(1) | self._expiry)
        self._waiting: set[str] = set()
        self._answers: dict[str, Answer] = {}
        self._reminders: Counter[str] = Counter()
        self._answered_at = deque([-math.inf] * _ANSWERS_TO_EXTEND_ROUND, _ANSWERS_TO_EXTEND_ROUND)
        self._opened_at = self._last_heard_at = self._deadline = 0.0
        self._is_nearly_out_of_time = False

    def open(self, now: float) -> list[Event]:
        """Start the negotiation, and return the events that open round 1."""
        self._deadline = now + DEADLINE_ROUNDS * self.inputs.round_seconds
        return self._open_round(now)

    def _open_round(self, now: float) -> list[Event]:
        self._waiting, self._answers = set(self._strategy.asked_homes or self._roster.homes), {}
        self._opened_at = self._last_heard_at = now
        return (
            [Broadcast(self._offer, self._strategy.asked_homes)] if self._waiting else self._close_round(now)
        )

    def receive(self, home: str, answer: Answer, now: float) -> list[Event]:
        """Record a home's first answer to the current offer. Ignore duplicates and stale answers."""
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

    def on_home_connected(self, home: str) -> list[Event]:
        """Send the offer again to a home that has just connected, if the home has not answered yet."""
        return [Remind(self._offer, [home])] if home in self._waiting else []

    def tick(self, now: float) -> list[Event]:
        """Close the round if its time is up, or send reminders if they are due."""
        if not self._waiting or now < self.wake_at:
            return []
        if now >= self._closes_at:
            return self._close_round(now)
        self._last_heard_at = now
        homes = sorted(self._waiting, key=lambda home: (self._reminders[home], home))[:_MAX_REMINDER_BATCH]
        self._reminders.update(homes)
        return [Remind(self._offer, homes)]

    @property
    def wake_at(self) -> float:
        """Return when `tick` is next due.

        Each answer postpones the reminders, so that they add no traffic while answers are arriving.
        """
        return min(self._closes_at, self._last_heard_at + self.inputs.round_seconds / _REMINDERS_PER_ROUND)

    @property
    def _closes_at(self) -> float:
        """The time at which the current round closes, even if some homes have not answered."""
        seconds = self.inputs.round_seconds
        latest = self._deadline if self._is_nearly_out_of_time else (self._opened_at + self._deadline) / 2
        return max(self._opened_at + seconds, min(self._answered_at[0] + seconds / 2, latest))

    def _close_round(self, now: float) -> list[Event]:
        roster, number, absent = self._roster, self._offer.round, len(self._roster.absences)
        asked, self._waiting = len(self._answers) + len(self._waiting), set()
        roster.record_answers(self._answers, self._strategy.asked_homes, self._strategy.expected_kwh)
        lost, seconds = len(roster.absences) - absent, now - self._opened_at
        self._is_nearly_out_of_time |= now + 2 * max(seconds, self.inputs.round_seconds) > self._deadline
        revenue, change, is_over = self._strategy.evaluate_round(
            number, not lost, self._is_nearly_out_of_time
        )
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
            return [closed, self._build_outcome(number)]
        self._offer = self._strategy.offer(self._message_header(number + 1) | self._expiry)
        return [closed, *self._open_round(now)]

    def _message_header(self, round_number: int) -> MessageHeader:
        inputs = self.inputs
        names = {"day": inputs.day, "negotiation": inputs.negotiation, "round": round_number}
        return names | {"start": inputs.start, "slot_minutes": inputs.feeder.slot_minutes}

    def _build_outcome(self, rounds: int) -> Outcome:
        roster = self._roster
        plan, contracts = self._strategy.plan_and_contracts(rounds, self._message_header(rounds))
        absences = roster.absences | {
            home: Absence.NOT_NEEDED for home in roster.homes if home not in contracts
        }
        surpluses = dict(zip(roster.homes, roster.surpluses_kwh, strict=True))
        surpluses |= {
            home: np.array(c.trade_kwh) for home, c in contracts.items() if isinstance(c, SharingContract)
        }
        return Outcome(self.inputs, plan, self._rounds, absences, dict(contracts), surpluses)
