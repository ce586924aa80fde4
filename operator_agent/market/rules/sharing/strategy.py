"""The operator's side of the negotiation under `sharing`.

1. The opening offer carries the local prices, and homes answer with their forecasts. A member that does not
   answer still shares energy according to its meter, so the plan includes it at its usual load.
2. Homes with flexible loads then get a price signal in each round (see `admm.py`), until their answers
   converge or time runs out.
3. A closing offer asks those homes to repeat their answers from the best round. The repeated answers become
   contracts if they cost the community less than those of round 1, and leave no one worse off.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from common.billing import millicents
from common.protocol.sharing import SharingContract, SharingOffer
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.roster import Roster
from operator_agent.market.rules.market import MessageHeader
from operator_agent.market.rules.sharing.credits import ShiftingCredits
from operator_agent.market.rules.sharing.planning import DraftPlan, best_draft, build_plan
from operator_agent.market.rules.sharing.terms import SharingPlan, SharingTerms

if TYPE_CHECKING:
    from operator_agent.market.rules.sharing.admm import AdmmCoordinator

# The four constants below were chosen by judgement.
# This cap on the rounds limits the time and the number of messages if ADMM converges slowly.
MAX_ROUNDS = 30
_CONVERGED_KWH = 0.001  # ADMM has converged when its residuals are at most 1 Wh per flexible home
_MIN_SAVING_CENTS = 0.01  # a round must save more than this to replace the best round
# A plan is unfair if its load shifts leave a home or the operator worse off. To repair such a plan, the
# shifts of this fraction of the shifting homes are cancelled, repeatedly, until the plan is fair. Cancelling
# several homes' shifts at once reduces the number of replans.
_WITHDRAWN_SHARE = 0.25


class SharingStrategy:
    """Runs the operator's side of a `sharing` negotiation, in which homes may agree to shift their loads."""

    _first: DraftPlan
    _best: DraftPlan

    def __init__(self, terms: SharingTerms, day: FeederDay, roster: Roster) -> None:
        self._terms, self._day, self._roster = terms, day, roster
        self._coordinator: AdmmCoordinator | None = None
        self._best_round, self._is_closing = 1, False
        self.asked_homes: Sequence[str] | None = None
        self.expected_kwh: Vector | None = None

    def offer(self, header: MessageHeader) -> SharingOffer:
        terms, coordinator = self._terms, self._coordinator
        fields: dict[str, Any] = terms.prices_for(terms.community) | {"best_round": self._best_round}
        if coordinator and not self._is_closing:
            # A negative fee would make the home's optimisation problem non-convex, so send zero instead. The
            # operator still uses the real fee when it compares the plans of different rounds.
            fields |= {"import_fee": [max(fee, 0.0) for fee in terms.fee]}
            fields |= {"signal": coordinator.signal.tolist(), "stiffness": coordinator.penalty}
        return SharingOffer(**header, **fields)

    def evaluate_round(
        self, round_number: int, roster_unchanged: bool, is_nearly_out_of_time: bool
    ) -> tuple[float, float, bool]:
        roster = self._roster
        answered = self._draft_for_shifts(roster.moved_kwh)
        if round_number == 1:
            self._first = self._best = answered
        elif not roster_unchanged:
            self._redraft_after_dropout()
        if self._is_closing:
            self._best, self._best_round = self._first, 1
        if better := self._fair_improvement(self._best, answered):
            self._best, self._best_round = better, round_number
        self.asked_homes, change, needs_another_round = roster.flexible_homes, 0.0, False
        # If members trade only with the grid, each home's own optimum is the community's too: skip ADMM.
        if self.asked_homes and self._terms.members_share_locally and not self._is_closing:
            if round_number < MAX_ROUNDS - 1 and not is_nearly_out_of_time:
                change, needs_another_round = self._update_signal(answered)
            self._is_closing = not needs_another_round
            needs_another_round |= self._best_round > 1
        return answered.settlement.revenue, change, not needs_another_round

    def _fair_improvement(self, best: DraftPlan, draft: DraftPlan) -> DraftPlan | None:
        """Return a fair version of `draft` that scores better than `best`, or None if none is found.

        A draft is fair if its load shifts leave nobody worse off. Until it is fair, the shifts of the homes
        that lose most per shifted kWh are cancelled. An unfair draft is accepted if it exceeds the feeder's
        and the battery's limits by less than the first round's draft does.
        """
        first = self._first
        while draft.score < best.score - _MIN_SAVING_CENTS:
            credits = ShiftingCredits(first, draft)
            if credits.is_fair or draft.excess_kwh < first.excess_kwh - _CONVERGED_KWH:
                return draft
            movers, moved_kwh = (
                credits.rows_by_loss_per_shifted_kwh(),
                draft.flows.net_kwh - first.flows.net_kwh,
            )
            moved_kwh[movers[: math.ceil(len(movers) * _WITHDRAWN_SHARE)]] = 0
            draft = self._draft_for_shifts(moved_kwh[: len(self._roster.homes)])
        return None

    def _draft_for_shifts(self, moved_kwh: Vector) -> DraftPlan:
        """Return the best draft when the homes on the roster shift their loads by `moved_kwh`."""
        roster = self._roster
        net = np.vstack([moved_kwh - roster.surpluses_kwh, *roster.absent_kwh.values()])
        return best_draft(self._terms, self._day, [*roster.homes, *roster.absent_kwh], net)

    def _redraft_after_dropout(self) -> None:
        """Recompute the first and the best draft, cancelling the load shifts of homes that dropped out."""
        roster, moves = self._roster, self._best_shifts_kwh()
        self._first = self._draft_for_shifts(0 * roster.moved_kwh)
        self._best = self._draft_for_shifts(
            np.array([moves[home] for home in roster.homes]).reshape(roster.moved_kwh.shape)
        )
        self._best = self._fair_improvement(self._first, self._best) or self._first
        if self._best is self._first:
            self._best_round = 1

    def _best_shifts_kwh(self) -> dict[str, Vector]:
        """Return each home's load shift in the best round so far."""
        moved = self._best.flows.net_kwh - self._first.flows.net_kwh
        return dict(zip(self._best.flows.homes, moved, strict=True))

    def _update_signal(self, answered: DraftPlan) -> tuple[float, bool]:
        """Run one ADMM update. Return the signal's relative change, and whether another round is needed."""
        if self._coordinator is None:
            from operator_agent.market.rules.sharing.admm import AdmmCoordinator  # OSQP is slow to import

            self._coordinator = AdmmCoordinator(
                self._terms, self._day, answered, len(self._roster.flexible_homes)
            )
        coordinator, before = self._coordinator, self._coordinator.signal
        if not coordinator.update(answered):
            return 0.0, False
        change = float(
            np.linalg.norm(coordinator.signal - before) / max(float(np.linalg.norm(coordinator.signal)), 1e-9)
        )
        return change, coordinator.residual_kwh > _CONVERGED_KWH

    def plan_and_contracts(
        self, rounds: int, header: MessageHeader
    ) -> tuple[SharingPlan, dict[str, SharingContract]]:
        terms, first, best = self._terms, self._first, self._best
        plan = build_plan(best, first, ShiftingCredits(first, best).adjustments(), rounds)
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
