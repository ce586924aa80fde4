"""Calculates all the homes' bills for a day at once.

A home's gateway checks its statement by recomputing the bill with `common.billing.sharing.sharing_bill`. This
module adds the terms in the same order as that function, so both give identical floating-point results.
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
    """Return one bill for each row (home) of the matrices.

    Each matrix entry must be purely an import or purely an export. A slot with both needs two columns.
    """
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
