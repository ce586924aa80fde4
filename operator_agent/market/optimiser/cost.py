"""What a flow into the battery costs in each slot: all that the optimiser knows of a market."""

from dataclasses import dataclass, field

import numpy as np

from operator_agent.market.optimiser.day import Vector


def _none() -> Vector:
    return np.zeros((1, 0))


@dataclass(frozen=True)
class FlowCost:
    """square · b² + linear · b + Σ bend · max(b − corner, 0), less its value at 0: cents for b kWh.

    `square` and `linear` are [..., slot]; `corners_kwh` and `bends` are [..., slot, corner]. Corners may be
    unsorted and may coincide. A negative bend makes the cost non-convex. Leading axes hold possible loads.
    """

    square: Vector
    linear: Vector
    corners_kwh: Vector = field(default_factory=_none)
    bends: Vector = field(default_factory=_none)

    def __post_init__(self) -> None:
        if not self.bends.size:
            for name in ("corners_kwh", "bends"):
                object.__setattr__(self, name, np.zeros((*self.linear.shape, 0)))

    def at(self, flow_kwh: Vector | float) -> Vector:
        """The cost of flows that broadcast against [..., slot]."""
        cents: Vector = (self.square * flow_kwh + self.linear) * flow_kwh
        for index in range(self.bends.shape[-1]):
            corner = self.corners_kwh[..., index]
            cents = cents + self.bends[..., index] * (np.maximum(flow_kwh, corner) - np.maximum(corner, 0))
        return cents

    def from_slot(self, first: int) -> "FlowCost":
        return FlowCost(
            self.square[..., first:],
            self.linear[..., first:],
            self.corners_kwh[..., first:, :],
            self.bends[..., first:, :],
        )
