"""The operator's side of a negotiation, without I/O: answers and the time go in, events come out.

1. The opening offer has ε = 0, so a home's best response to it is its whole surplus. Those who answer
   in time are the roster.
2. After each round the QP is solved for the roster, and its prices are offered. Later answers must be the
   equilibrium answer. A home that fails a round leaves the roster, and its load joins the other load.
3. It ends when the roster has held and the prices have settled. After MAX_ROUNDS it ends regardless: the
   last offer stands for the homes that answered it, and only the battery's grid trade is solved again.

So a contract never holds anything but an offer and that home's own answer to it.
"""

import math

import numpy as np

from common.billing import millicents
from common.errors import InputError
from common.game import TRADE_TOLERANCE_KWH
from common.market_model import Model
from common.protocol.messages import Answer, Contract, Offer
from common.protocol.quantities import MAX_KWH, MAX_PRICE
from operator_agent.markets.paper.clearing import Agreed, Clearing, clear, draw_up, require_supported
from operator_agent.offer.events import Absence, Agenda, Broadcast, Event, Outcome, Remind, Round
from operator_agent.plan.day import MarketDay, Vector
from operator_agent.plan.plan import Plan

MAX_ROUNDS = 6
SETTLED_CHANGE = 0.002  # the paper's τ
_REMINDERS_PER_ROUND = 6


class Negotiation:
    """`now` is monotonic throughout."""

    def __init__(self, agenda: Agenda, wall_time: float) -> None:
        require_supported(agenda.market, agenda.model)
        self.agenda = agenda
        self._roster = list(agenda.invitees)
        self._surpluses = np.zeros((len(self._roster), agenda.market.slot_count))
        self._other_load = np.array(agenda.market.other_load_kwh)
        self._absences: dict[str, Absence] = {}
        self._rounds: list[Round] = []
        self._offered: Clearing | None = None
        self._expires_at = math.ceil(wall_time + MAX_ROUNDS * agenda.round_seconds)
        self._offer = self._make_offer(agenda.market.grid_price(self._other_load), 0 * self._other_load)
        self._waiting: set[str] = set()
        self._answers: dict[str, list[float] | None] = {}
        self._opened_at = self._last_heard_at = 0.0

    def open(self, now: float) -> list[Event]:
        self._waiting, self._answers = set(self._roster), {}
        self._opened_at = self._last_heard_at = now
        return [Broadcast(self._offer)] if self._waiting else self._close_round(now)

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
        self._answers[home] = answer.trade_kwh
        self._last_heard_at = now
        return [] if self._waiting else self._close_round(now)

    def greet(self, home: str) -> list[Event]:
        """A home that has just connected may have missed the offer."""
        return [Remind(self._offer, [home])] if home in self._waiting else []

    def tick(self, now: float) -> list[Event]:
        if not self._waiting or now < self.wake_at:
            return []
        if now >= self._opened_at + self.agenda.round_seconds:
            return self._close_round(now)
        self._last_heard_at = now
        return [Remind(self._offer, sorted(self._waiting))]

    @property
    def wake_at(self) -> float:
        """Reminders wait for a lull, so that they never add to a rush of answers."""
        seconds = self.agenda.round_seconds
        return min(self._opened_at + seconds, self._last_heard_at + seconds / _REMINDERS_PER_ROUND)

    def _close_round(self, now: float) -> list[Event]:
        asked, number = len(self._roster), self._offer.round
        self._waiting = set()
        self._judge_answers()
        offered = self._offered
        held = offered is not None and len(self._roster) == asked
        if offered and self._roster and number >= MAX_ROUNDS:
            clearing = self._clear(Agreed(offered.battery_price, offered.held_each_kwh))
        else:
            clearing = self._clear()
        change = _change(self._offer, clearing)
        closed = Round(
            number=number,
            asked=asked,
            answered=len(self._roster),
            revenue=clearing.revenue,
            change=change,
            seconds=now - self._opened_at,
        )
        self._rounds.append(closed)
        needs_answers = self._roster and clearing.homes_trade and clearing.model is not Model.CENTRALIZED
        if offered and held and change <= SETTLED_CHANGE:
            return [closed, self._conclude(offered, with_contracts=True)]
        if not needs_answers or number >= MAX_ROUNDS:
            return [closed, self._conclude(clearing, with_contracts=bool(needs_answers))]
        self._offered = clearing
        self._offer = self._make_offer(clearing.battery_price, clearing.battery_grid_kwh)
        return [closed, *self.open(now)]

    def _judge_answers(self) -> None:
        faults = {row: fault for row, home in enumerate(self._roster) if (fault := self._fault_in_form(home))}
        rows = [row for row in range(len(self._roster)) if row not in faults]
        answers = np.array([self._answers[self._roster[row]] for row in rows]).reshape(
            len(rows), -1 if rows else 1
        )
        if self._offered is None:
            ratings = [self.agenda.invitees[self._roster[row]].rating_kw or math.inf for row in rows]
            most = np.array(ratings) * self.agenda.market.slot_hours + TRADE_TOLERANCE_KWH
            wrong, reason = np.abs(answers).max(axis=1) > most, Absence.BEYOND_RATING
            self._surpluses[rows] = np.where(wrong[:, np.newaxis], 0, answers)
        else:
            wrong = np.abs(answers - self._offered.trades_kwh[rows]).max(axis=1) > TRADE_TOLERANCE_KWH
            reason = Absence.INCONSISTENT
        self._drop(faults | {rows[index]: reason for index in np.flatnonzero(wrong)})

    def _fault_in_form(self, home: str) -> Absence | None:
        if home not in self._answers:
            return Absence.FELL_SILENT if self._offered else Absence.SILENT
        if (trade := self._answers[home]) is None:
            return Absence.DECLINED
        return None if len(trade) == self.agenda.market.slot_count else Absence.MALFORMED

    def _drop(self, faults: dict[int, Absence]) -> None:
        """A home that leaves the roster still uses the feeder."""
        for row, fault in sorted(faults.items()):
            home = self._roster[row]
            self._absences[home] = fault
            usual = self.agenda.invitees[home].usual_load_kwh
            self._other_load += -self._surpluses[row] if usual is None else np.asarray(usual)
        self._surpluses = np.delete(self._surpluses, list(faults), axis=0)
        self._roster = [home for home in self._roster if home not in self._absences]

    def _clear(self, agreed: Agreed | None = None) -> Clearing:
        market: MarketDay = self.agenda.market.model_copy(
            update={"other_load_kwh": self._other_load.tolist()}
        )
        return clear(market, self.agenda.model, self._surpluses, agreed)

    def _make_offer(self, battery_price: Vector, battery_grid_kwh: Vector) -> Offer:
        agenda = self.agenda
        if np.abs(battery_price).max() > MAX_PRICE or np.abs(battery_grid_kwh).max() > MAX_KWH:
            raise InputError(
                f"The plan needs a price beyond {MAX_PRICE:,} cents, or a flow beyond {MAX_KWH:,} kWh. "
                "Check the units of the battery's levels and of the tariff, and give max_power_kw."
            )
        return Offer(
            day=agenda.day,
            negotiation=agenda.negotiation,
            round=len(self._rounds) + 1,
            expires_at=self._expires_at,
            start=agenda.start,
            slot_minutes=agenda.market.slot_minutes,
            home_count=len(self._roster),
            price_slope=agenda.market.price_slope,
            price_base=agenda.market.price_base,
            other_load_kwh=self._other_load.tolist(),
            battery_grid_kwh=battery_grid_kwh.tolist(),
            battery_price=battery_price.tolist(),
        )

    def _conclude(self, clearing: Clearing, with_contracts: bool) -> Outcome:
        plan = draw_up(clearing, self._roster, len(self._rounds), self.agenda.operator_share)
        if not with_contracts:
            absences = self._absences | dict.fromkeys(self._roster, Absence.NOT_NEEDED)
            return Outcome(self.agenda, plan, self._rounds, absences)
        contracts = {home: self._contract(home, plan) for home in self._roster}
        surpluses = dict(zip(self._roster, self._surpluses, strict=True))
        return Outcome(self.agenda, plan, self._rounds, self._absences, contracts, surpluses)

    def _contract(self, home: str, plan: Plan) -> Contract:
        offer = self._offer
        return Contract(
            day=offer.day,
            negotiation=offer.negotiation,
            round=offer.round,
            start=offer.start,
            slot_minutes=offer.slot_minutes,
            trade_kwh=plan.homes[home].trade_kwh,
            battery_price=offer.battery_price,
            grid_price=plan.grid_price,
            baseline_price=plan.baseline_price,
            adjustment_millicents=millicents(plan.homes[home].adjustment),
        )


def _change(offer: Offer, clearing: Clearing) -> float:
    solved = np.concatenate([clearing.battery_price, clearing.battery_grid_kwh])
    offered = np.array(offer.battery_price + offer.battery_grid_kwh)
    return float(np.linalg.norm(solved - offered) / max(float(np.linalg.norm(solved)), 1e-9))
