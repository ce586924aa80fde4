"""What each home is credited for moving its loads. docs/loads.md has the rule."""

import numpy as np

from common.billing import MILLICENTS_PER_CENT
from operator_agent.market.rules.sharing.planning import DraftPlan
from operator_agent.market.rules.sharing.terms import SharingTerms


def adjustments(terms: SharingTerms, first: DraftPlan, agreed: DraftPlan) -> dict[str, float]:
    """In cents, and negative: for the homes that moved."""
    homes, moved_kwh = agreed.flows.homes, np.abs(agreed.flows.net_kwh - first.flows.net_kwh).sum(axis=1) / 2
    if not moved_kwh.any():
        return {}
    most = moved_kwh * [terms.spread(terms.plan_of(home)) for home in homes]
    made_whole = np.clip(agreed.books.costs - first.books.costs, 0, most)
    # The homes' part is halved, as in the local prices: those who supply the energy gain by selling it.
    pool = (1 - terms.operator_share) * max(first.cost - agreed.cost, 0) / 2
    cents = np.minimum(made_whole + pool * moved_kwh / moved_kwh.sum(), most)
    whole_millicents = np.ceil(cents * MILLICENTS_PER_CENT) / MILLICENTS_PER_CENT
    return {home: -credit for home, credit in zip(homes, whole_millicents.tolist(), strict=True) if credit}
