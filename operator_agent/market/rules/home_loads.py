"""Each member's own load, for markets in which the members' total does not determine the battery's value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from operator_agent.market.optimiser.day import Vector


@dataclass(frozen=True, eq=False)
class HomeLoads:
    homes: Sequence[str]
    # Each home's net load, indexed [home, slot] or [home, scenario, slot].
    net_kwh: Vector
    # If set, only this slot's cost will be read, and a market may save the time of computing the others.
    only_slot: int | None = None

    @classmethod
    def of(cls, loads_kwh: Mapping[str, Sequence[float] | Vector], slot_count: int) -> Self:
        return cls(list(loads_kwh), np.array(list(loads_kwh.values()), dtype=float).reshape(-1, slot_count))

    def scaled_to(self, members_kwh: Vector) -> Vector:
        """Return the loads, changed so that they add up to `members_kwh`, which may have more leading axes.

        Each home takes a part of the difference in proportion to the size of its own load.
        """
        new_axes = tuple(range(1, members_kwh.ndim + 2 - self.net_kwh.ndim))
        net = np.expand_dims(self.net_kwh, new_axes)
        # The tiny addition makes the homes share the difference equally in a slot where every load is zero.
        sizes = np.abs(net) + 1e-9
        scaled: Vector = net + (members_kwh - net.sum(axis=0)) * (sizes / sizes.sum(axis=0))
        return scaled
