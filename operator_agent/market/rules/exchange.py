"""The total energy that flows between the members, the battery and the grid, under any market."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.market import Market
from operator_agent.market.rules.sharing.allocation import allocate


@dataclass(frozen=True)
class Exchange:
    """The members' total flows. Each field has a value per slot, in the same unit as the inputs of `of`."""

    imports: Vector  # summed over the members with a deficit
    exports: Vector  # summed over the members with a surplus
    battery: Vector  # positive when charging
    between_homes: Vector
    stored: Vector  # from homes into the battery
    supplied: Vector  # from the battery to homes

    @classmethod
    def of(cls, market: Market, net: Vector, battery: Vector) -> Self:
        """Split net loads (a row per member) into flows. With the key `none`, nothing is shared locally."""
        imports, exports = np.maximum(net, 0).sum(axis=0), np.maximum(-net, 0).sum(axis=0)
        local = allocate(np.array([imports, -exports]), battery, market.local_key, np.ones(2))
        return cls(imports, exports, battery, local.between_homes_kwh, local.stored_kwh, local.supplied_kwh)

    @property
    def taken(self) -> Vector:
        """Return the energy that members get from each other and from the battery."""
        return self.between_homes + self.supplied

    @property
    def given(self) -> Vector:
        """Return the energy that members supply to each other and to the battery."""
        return self.between_homes + self.stored
