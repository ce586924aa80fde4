"""The few sums through which any number of homes enter the optimiser."""

from dataclasses import dataclass, replace

import numpy as np

from operator_agent.market.optimiser.day import Vector


@dataclass(frozen=True)
class Totals:
    home_count: int
    surplus_kwh: Vector
    deficit_kwh: Vector  # zero or positive
    # The range of I·ε, what the homes together keep from the battery, in which every home stays in bounds.
    least_held_kwh: Vector
    most_held_kwh: Vector

    @classmethod
    def of(cls, surpluses_kwh: Vector) -> "Totals":
        """From one row per home and one column per slot."""
        count, slots = surpluses_kwh.shape
        if count == 0:
            return cls(0, *np.zeros((4, slots)))
        surplus = np.maximum(surpluses_kwh, 0).sum(axis=0)
        return cls(
            home_count=count,
            surplus_kwh=surplus,
            deficit_kwh=np.maximum(surplus - surpluses_kwh.sum(axis=0), 0),
            least_held_kwh=count * np.minimum(surpluses_kwh.max(axis=0), 0),
            most_held_kwh=count * np.maximum(surpluses_kwh.min(axis=0), 0),
        )

    @property
    def net_kwh(self) -> Vector:
        return self.surplus_kwh - self.deficit_kwh

    def holding_back(self, each_kwh: Vector | float) -> "Totals":
        """The same homes with ε fixed."""
        held = np.zeros_like(self.surplus_kwh) + self.home_count * each_kwh
        return replace(self, least_held_kwh=held, most_held_kwh=held)
