"""Where the members' energy comes from and goes to, as a whole, under any market."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.market import Market
from operator_agent.market.rules.sharing.allocation import allocate


@dataclass(frozen=True)
class Exchange:
    """Each has a value for each slot, in the unit that it was given."""

    imports: Vector  # of the members that draw
    exports: Vector  # of those with energy to spare
    battery: Vector  # into it
    between_homes: Vector
    stored: Vector  # from homes into the battery
    supplied: Vector  # from the battery to homes

    @classmethod
    def of(cls, market: Market, net: Vector, battery: Vector) -> Self:
        """`net` has a row for each member. Under the key `none`, all goes by way of the grid."""
        imports, exports = np.maximum(net, 0).sum(axis=0), np.maximum(-net, 0).sum(axis=0)
        local = allocate(np.array([imports, -exports]), battery, market.local_key, np.ones(2))
        return cls(imports, exports, battery, local.between_homes_kwh, local.stored_kwh, local.supplied_kwh)

    @property
    def taken(self) -> Vector:
        return self.between_homes + self.supplied

    @property
    def given(self) -> Vector:
        return self.between_homes + self.stored
