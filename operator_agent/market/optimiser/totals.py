"""The homes' surpluses summed per slot. The optimiser needs only these sums, however many homes there are."""

from dataclasses import dataclass, replace

import numpy as np

from operator_agent.market.optimiser.day import Vector


@dataclass(frozen=True)
class SurplusTotals:
    """The sums over all homes, in each slot, of their surpluses and of their deficits."""

    home_count: int
    surplus_kwh: Vector
    # The sum of the homes' deficits, as a number that is zero or positive.
    deficit_kwh: Vector
    # The least and the most energy that the homes together can withhold from trade with the battery. Each
    # home withholds the same amount, and this range keeps every home's trade between zero and its surplus.
    min_held_kwh: Vector
    max_held_kwh: Vector

    @classmethod
    def of(cls, surpluses_kwh: Vector) -> "SurplusTotals":
        """Sum a matrix of surpluses that has one row per home and one column per slot."""
        count, slots = surpluses_kwh.shape
        if count == 0:
            return cls(0, *np.zeros((4, slots)))
        surplus = np.maximum(surpluses_kwh, 0).sum(axis=0)
        return cls(
            home_count=count,
            surplus_kwh=surplus,
            deficit_kwh=np.maximum(surplus - surpluses_kwh.sum(axis=0), 0),
            min_held_kwh=count * np.minimum(surpluses_kwh.max(axis=0), 0),
            max_held_kwh=count * np.maximum(surpluses_kwh.min(axis=0), 0),
        )

    @property
    def net_kwh(self) -> Vector:
        return self.surplus_kwh - self.deficit_kwh

    def with_held_back(self, each_kwh: Vector | float) -> "SurplusTotals":
        """Return a copy in which every home withholds exactly `each_kwh` from its trade with the battery."""
        held = np.zeros_like(self.surplus_kwh) + self.home_count * each_kwh
        return replace(self, min_held_kwh=held, max_held_kwh=held)
