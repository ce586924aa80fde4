"""Calculates all the homes' bills for a day at once.

`common.billing.sharing.sharing_bill` states the rule for one home, and a gateway checks its statements with
that function. The matrices here are summed in the same order, so the two agree to the last bit.
"""

from collections.abc import Sequence

import numpy as np

from common.billing.sharing import SharingBill, SlotPrices
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.sharing.terms import SharingTerms


def price_matrices(terms: SharingTerms, homes: Sequence[str]) -> Vector:
    """Return a matrix of homes by slots for each field of `SlotPrices`."""
    examples, rows = terms.group_by_plan(homes)
    prices = np.array([SlotPrices(**terms.billed_prices(home)) for home in examples], dtype=float)
    by_field = prices.reshape(-1, len(SlotPrices._fields), len(terms.fee)).swapaxes(0, 1)
    return by_field[:, rows]


def sharing_bills(
    net_kwh: Vector, shared_kwh: Vector, prices: Vector, adjustments: Sequence[float]
) -> list[SharingBill]:
    """Return the bill of each row. Energy flows only one way in each entry."""
    buy, sell, local_buy, local_sell = prices
    takes = shared_kwh > 0
    local = np.where(takes, np.minimum(local_buy, buy), np.maximum(local_sell, sell))
    cents = shared_kwh * local
    parts = (
        cents * takes,
        cents * ~takes,
        shared_kwh * (np.where(takes, buy, sell) - local),
        net_kwh * np.where(net_kwh > 0, buy, sell),
    )
    # Unlike `sum`, `cumsum` adds strictly from left to right.
    taken, given, saving, baseline = ((part.cumsum(axis=1)[:, -1] + 0.0).tolist() for part in parts)
    return list(map(SharingBill, taken, given, saving, adjustments, baseline))
