"""Computes each home's credit for shifting its loads. docs/loads.md gives the rule."""

import numpy as np

from common.billing import MILLICENTS_PER_CENT
from operator_agent.market.rules.sharing.planning import DraftPlan
from operator_agent.market.rules.sharing.terms import SharingTerms


def shifting_credits(terms: SharingTerms, first: DraftPlan, agreed: DraftPlan) -> dict[str, float]:
    """Return the adjustment to the bill of each home that shifted load, in cents. A credit is negative."""
    homes, moved_kwh = agreed.flows.homes, np.abs(agreed.flows.net_kwh - first.flows.net_kwh).sum(axis=1) / 2
    if not moved_kwh.any():
        return {}
    max_cents = moved_kwh * [terms.spread(terms.plan_of(home)) for home in homes]
    compensation = np.clip(agreed.settlement.costs - first.settlement.costs, 0, max_cents)
    # Homes that shift get half of the homes' share of the gain. As in the local prices, the other half is
    # for the homes that supply the energy, which gain by selling it.
    bonus_cents = (1 - terms.operator_share) * max(first.cost - agreed.cost, 0) / 2
    cents = np.minimum(compensation + bonus_cents * moved_kwh / moved_kwh.sum(), max_cents)
    whole_millicents = np.ceil(cents * MILLICENTS_PER_CENT) / MILLICENTS_PER_CENT
    return {home: -credit for home, credit in zip(homes, whole_millicents.tolist(), strict=True) if credit}
