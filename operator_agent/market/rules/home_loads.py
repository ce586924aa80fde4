"""Per-home loads, for markets that need more than the members' total load to price a battery flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from operator_agent.market.optimiser.day import Vector


@dataclass(frozen=True, eq=False)
class HomeLoads:
    """The net load of each home in each slot."""

    homes: Sequence[str]
    # Each home's net load, indexed [home, slot] or [home, scenario, slot].
    net_kwh: Vector
    # If set, the caller needs the battery's cost for this slot only, so a market may skip the other slots.
    only_slot: int | None = None

    @classmethod
    def of(cls, loads_kwh: Mapping[str, Sequence[float] | Vector], slot_count: int) -> Self:
        return cls(list(loads_kwh), np.array(list(loads_kwh.values()), dtype=float).reshape(-1, slot_count))

    def scaled_to(self, members_kwh: Vector) -> Vector:
        """Return the homes' loads, adjusted so that their sum in each slot equals `members_kwh`.

        The adjustment is divided among the homes in proportion to the absolute size of their loads.
        `members_kwh` may have extra leading axes, such as one for scenarios.
        """
        new_axes = tuple(range(1, members_kwh.ndim + 2 - self.net_kwh.ndim))
        net = np.expand_dims(self.net_kwh, new_axes)
        # The tiny addition makes the homes share the difference equally in a slot where every load is zero.
        sizes = np.abs(net) + 1e-9
        scaled: Vector = net + (members_kwh - net.sum(axis=0)) * (sizes / sizes.sum(axis=0))
        return scaled
