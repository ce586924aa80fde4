"""The negotiation under `sharing`: the offer carries the local prices, and homes answer with their forecasts.

A member that does not answer shares all the same, by its meter. So it stays in the plan, at its usual load.
"""

import numpy as np

from common.billing import millicents
from common.protocol.messages import SharingContract, SharingOffer
from operator_agent.answer.roster import Roster
from operator_agent.markets.market import Heading
from operator_agent.markets.sharing.planning import best_plan
from operator_agent.markets.sharing.terms import SharingPlan, SharingTerms
from operator_agent.plan.day import FeederDay, Vector


class SharingBargain:
    most_rounds = 1

    def __init__(self, terms: SharingTerms, day: FeederDay, roster: Roster) -> None:
        self._terms, self._day, self._roster = terms, day, roster
        self._plan: SharingPlan | None = None
        self.expected_kwh: Vector | None = None

    def offer(self, heading: Heading) -> SharingOffer:
        return SharingOffer(**heading, **self._terms.prices_for(self._terms.community))

    def solve(self, round_number: int, roster_held: bool) -> tuple[float, float, bool]:
        roster = self._roster
        net = np.vstack([-roster.surpluses_kwh, *roster.absent_kwh.values()])
        self._plan = best_plan(self._terms, self._day, [*roster.homes, *roster.absent_kwh], net, round_number)
        return self._plan.operator_revenue, 0.0, True

    def conclude(self, rounds: int, heading: Heading) -> tuple[SharingPlan, dict[str, SharingContract]]:
        terms, plan = self._terms, self._plan
        assert plan is not None
        return plan, {
            home: SharingContract(
                **heading,
                **terms.prices_for(terms.plan_of(home)),
                trade_kwh=plan.homes[home].trade_kwh,
                adjustment_millicents=millicents(plan.homes[home].adjustment),
            )
            for home in self._roster.homes
        }
