"""The operator's side of the paper's Algorithm 1, which finds the Stackelberg equilibrium in rounds.

1. The opening offer is priced so that no home holds energy back (ε = 0). Each home's answer therefore reveals
   its whole surplus.
2. After each round the operator solves its revenue QP for the homes on the roster, and offers the resulting
   prices. From then on, each answer must be the home's best response. If a home leaves the roster, its load
   is counted with the load of the non-members.
3. The negotiation ends when no home left in the last round and the offer has converged. It also ends after
   MAX_ROUNDS, or when time runs out. The last offer then stands for the homes that answered it, and only the
   battery's trade with the grid is solved again.
"""

from collections.abc import Sequence

import numpy as np

from common.billing import millicents
from common.errors import InputError
from common.market_model import Model
from common.protocol.paper import Contract, Offer
from common.protocol.quantities import MAX_KWH, MAX_PRICE
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.roster import Roster
from operator_agent.market.rules.market import MessageHeader
from operator_agent.market.rules.paper.clearing import (
    AgreedTerms,
    Clearing,
    build_plan,
    check_plan,
    clear_market,
)
from operator_agent.market.rules.paper.tariff import PaperPlan, PaperTariff

# A negotiation ends after this many rounds. Chosen by judgement: two are enough unless homes drop out.
MAX_ROUNDS = 6
# The offer has converged when its relative change from one round to the next is at most this value. The paper
# calls this tolerance τ.
CONVERGENCE_TOLERANCE = 0.002


class PaperStrategy:
    """Runs the operator's side of a negotiation, revising the battery's prices until they converge."""

    def __init__(self, tariff: PaperTariff, day: FeederDay, roster: Roster) -> None:
        self._tariff, self._day, self._roster = tariff, day, roster
        self._clearing: Clearing | None = None
        self._last_round = MAX_ROUNDS
        other = np.array(day.other_load_kwh)
        # The current offer, with a column per slot. Row 0 is the battery's price (a in the paper's notation).
        # Row 1 is the battery's trade with the grid (l_Q in the paper).
        self._offered = np.array([tariff.grid_price(other), 0 * other])
        self.asked_homes: Sequence[str] | None = None
        self.expected_kwh: Vector | None = None

    def offer(self, header: MessageHeader) -> Offer:
        if (np.abs(self._offered).max(axis=1) > [MAX_PRICE, MAX_KWH]).any():
            raise InputError(
                f"The plan needs a price beyond {MAX_PRICE:,} cents, or a flow beyond {MAX_KWH:,} kWh. "
                "Check the units of the battery's levels and of the tariff, and give max_power_kw."
            )
        return Offer(
            **header,
            home_count=len(self._roster.homes),
            price_slope=self._tariff.price_slope,
            price_base=self._tariff.price_base,
            other_load_kwh=(self._clearing.day if self._clearing else self._day).other_load_kwh,
            battery_price=self._offered[0].tolist(),
            battery_grid_kwh=self._offered[1].tolist(),
        )

    def evaluate_round(
        self, round_number: int, roster_unchanged: bool, is_nearly_out_of_time: bool
    ) -> tuple[float, float, bool]:
        roster, last, is_final = self._roster, self._clearing, round_number >= self._last_round
        if is_nearly_out_of_time:
            self._last_round = round_number + 1
        other = sum(roster.absent_kwh.values(), np.array(self._day.other_load_kwh))
        day = self._day.model_copy(update={"other_load_kwh": other.tolist()})
        agreed = (
            AgreedTerms(last.battery_price, last.held_each_kwh)
            if last and roster.homes and is_final
            else None
        )
        clearing = clear_market(day, self._tariff, roster.homes, roster.surpluses_kwh, agreed)
        solved = np.array([clearing.battery_price, clearing.settlement.battery_grid_kwh])
        change = float(np.linalg.norm(solved - self._offered) / max(float(np.linalg.norm(solved)), 1e-9))
        if last and roster_unchanged and change <= CONVERGENCE_TOLERANCE:
            return clearing.settlement.revenue, change, True
        self._clearing, self._offered, self.expected_kwh = clearing, solved, clearing.trades_kwh
        return clearing.settlement.revenue, change, is_final or not _has_contracts(clearing)

    def plan_and_contracts(self, rounds: int, header: MessageHeader) -> tuple[PaperPlan, dict[str, Contract]]:
        assert self._clearing is not None
        plan = build_plan(self._clearing, rounds)
        check_plan(self._clearing.day, self._clearing.surpluses_kwh, plan)
        prices = plan.model_dump(include={"battery_price", "grid_price", "baseline_price"})
        return plan, {
            name: Contract(
                **header,
                **prices,
                trade_kwh=home.trade_kwh,
                adjustment_millicents=millicents(home.adjustment),
            )
            for name, home in (plan.homes.items() if _has_contracts(self._clearing) else ())
        }


def _has_contracts(clearing: Clearing) -> bool:
    return bool(clearing.homes) and clearing.homes_trade and clearing.tariff.model is not Model.CENTRALIZED
