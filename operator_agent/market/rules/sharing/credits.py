"""Computes the credits that homes earn for shifting their loads in time. See docs/loads.md."""

import numpy as np

from common.billing import MILLICENTS_PER_CENT
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.sharing.planning import DraftPlan

# A loss smaller than this is treated as floating-point error.
_NEGLIGIBLE_CENTS = 1e-6


class ShiftingCredits:
    """Works out who gains and loses when homes shift their loads, and the credit that each home is paid.

    `first` is the plan before any load is shifted, and `agreed` is the plan with the shifts.
    """

    def __init__(self, first: DraftPlan, agreed: DraftPlan) -> None:
        self._terms, self._homes = agreed.terms, agreed.flows.homes
        self._moved_kwh: Vector = np.abs(agreed.flows.net_kwh - first.flows.net_kwh).sum(axis=1) / 2
        # A home's credit is capped at the energy that it shifts times the day's price spread. The cap limits
        # what a home can earn by misreporting its load in round 1.
        self._max_cents = self._moved_kwh * [
            self._terms.price_spread(self._terms.plan_of(h)) for h in self._homes
        ]
        rises = agreed.settlement.costs - first.settlement.costs
        self._losses = np.maximum(rises, 0)
        self._compensation = np.minimum(self._losses, self._max_cents)
        self._gain = first.cost + first.demand_cost - agreed.cost - agreed.demand_cost
        # The operator's gain is the community's gain, plus the rise in the homes' bills, less the
        # compensation that it pays to the homes whose bills rise.
        self._operator_gain = self._gain + float(rises.sum() - self._compensation.sum())

    @property
    def is_fair(self) -> bool:
        """Whether the operator can make up every home's loss out of its own gain."""
        uncompensated = float((self._losses - self._compensation).max(initial=0))
        return max(uncompensated, -self._operator_gain) < _NEGLIGIBLE_CENTS

    def rows_by_loss_per_shifted_kwh(self) -> list[int]:
        """Return the rows of the homes that shift load, those with the highest loss per kWh first."""
        rows: list[int] = np.flatnonzero(self._moved_kwh).tolist()
        return sorted(rows, key=lambda row: -self._losses[row] / self._moved_kwh[row])

    def adjustments(self) -> dict[str, float]:
        """Return the bill's adjustment for each home that shifted load, in cents. A credit is negative."""
        if not self._moved_kwh.any():
            return {}
        # The operator pays a bonus to the homes that shift load. The homes' share of any gain is `1 -
        # operator_share`. The bonus is that share of half the community's gain. The other half is left for
        # the homes that supply the energy, which are paid through the local prices. If the operator's own
        # gain is less than half the community's, the bonus is based on the operator's gain instead.
        bonus_cents = (1 - self._terms.operator_share) * max(min(self._gain / 2, self._operator_gain), 0)
        shares = self._moved_kwh / self._moved_kwh.sum()
        cents = np.minimum(self._compensation + bonus_cents * shares, self._max_cents)
        rounded = (np.ceil(cents * MILLICENTS_PER_CENT) / MILLICENTS_PER_CENT).tolist()
        return {home: -credit for home, credit in zip(self._homes, rounded, strict=True) if credit}
