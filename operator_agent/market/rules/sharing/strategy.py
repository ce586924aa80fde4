"""The negotiation under `sharing`.

1. The opening offer carries the local prices, and homes answer with their forecasts. A member that does not
   answer shares all the same, by its meter. So it stays in the plan, at its usual load.
2. Homes that can move loads are then sent signals, until they agree with the battery or time runs out.
3. A closing offer has them repeat the best round's answers. Those are contracted if they beat round 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from common.billing import millicents
from common.protocol.sharing import SharingContract, SharingOffer
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.roster import Roster
from operator_agent.market.rules.market import MessageHeader
from operator_agent.market.rules.sharing.admm import AdmmCoordinator
from operator_agent.market.rules.sharing.credits import adjustments
from operator_agent.market.rules.sharing.planning import DraftPlan, best_draft, plan_from
from operator_agent.market.rules.sharing.terms import SharingPlan, SharingTerms

MAX_ROUNDS = 30
_AGREED_KWH = 0.001  # for each flexible home
_WORTH_CENTS = 0.01


class SharingStrategy:
    _first: DraftPlan
    _best: DraftPlan

    def __init__(self, terms: SharingTerms, day: FeederDay, roster: Roster) -> None:
        self._terms, self._day, self._roster = terms, day, roster
        self._steering: AdmmCoordinator | None = None
        self._best_round, self._is_closing = 1, False
        self.asked: Sequence[str] | None = None
        self.expected_kwh: Vector | None = None

    def offer(self, header: MessageHeader) -> SharingOffer:
        terms, steering = self._terms, self._steering
        fields: dict[str, Any] = terms.prices_for(terms.community) | {"best_round": self._best_round}
        if steering and not self._is_closing:
            # A premium would make a home's cost concave, so it is left to the judging of the rounds.
            fields |= {"import_fee": [max(fee, 0.0) for fee in terms.fee]}
            fields |= {"signal": steering.signal.tolist(), "stiffness": steering.stiffness}
        return SharingOffer(**header, **fields)

    def solve(self, round_number: int, roster_held: bool, is_last_call: bool) -> tuple[float, float, bool]:
        roster = self._roster
        answered = self._draft(roster.moved_kwh)
        if round_number == 1:
            self._first = self._best = answered
        elif not roster_held:
            self._judge_again()
        if self._is_closing:
            self._best, self._best_round = self._first, 1
        if answered.score < self._best.score - _WORTH_CENTS:
            self._best, self._best_round = answered, round_number
        self.asked, change, goes_on = roster.flexible, 0.0, False
        # Without local dealing, the hours that are cheapest for each home are cheapest for all.
        if self.asked and self._terms.members_deal_locally and not self._is_closing:
            if round_number < MAX_ROUNDS - 1 and not is_last_call:
                change, goes_on = self._steer(answered)
            self._is_closing = not goes_on
            goes_on |= self._best_round > 1
        return answered.books.revenue, change, not goes_on

    def _draft(self, moved_kwh: Vector) -> DraftPlan:
        roster = self._roster
        net = np.vstack([moved_kwh - roster.surpluses_kwh, *roster.absent_kwh.values()])
        return best_draft(self._terms, self._day, [*roster.homes, *roster.absent_kwh], net)

    def _judge_again(self) -> None:
        """Without the moves of the homes that have left."""
        roster, moves = self._roster, self._moves()
        self._first = self._draft(0 * roster.moved_kwh)
        self._best = self._draft(
            np.array([moves[home] for home in roster.homes]).reshape(roster.moved_kwh.shape)
        )
        if self._best.score >= self._first.score - _WORTH_CENTS:
            self._best, self._best_round = self._first, 1

    def _moves(self) -> dict[str, Vector]:
        moved = self._best.flows.net_kwh - self._first.flows.net_kwh
        return dict(zip(self._best.flows.homes, moved, strict=True))

    def _steer(self, answered: DraftPlan) -> tuple[float, bool]:
        """How far the signal moves, and whether it is worth sending."""
        if self._steering is None:
            self._steering = AdmmCoordinator(self._terms, self._day, answered, len(self._roster.flexible))
        steering, before = self._steering, self._steering.signal
        if not steering.steer(answered):
            return 0.0, False
        change = float(
            np.linalg.norm(steering.signal - before) / max(float(np.linalg.norm(steering.signal)), 1e-9)
        )
        return change, steering.disagreement_kwh > _AGREED_KWH

    def conclude(self, rounds: int, header: MessageHeader) -> tuple[SharingPlan, dict[str, SharingContract]]:
        terms, first, best = self._terms, self._first, self._best
        plan = plan_from(best, first, adjustments(terms, first, best), rounds)
        return plan, {
            name: SharingContract(
                **header | {"round": rounds if home.moved_kwh else 1},
                **terms.prices_for(terms.plan_of(name)),
                trade_kwh=home.trade_kwh,
                moved_kwh=home.moved_kwh,
                adjustment_millicents=millicents(home.adjustment),
            )
            for name, home in ((name, plan.homes[name]) for name in self._roster.homes)
        }
