"""The cost of the battery's flow in each slot. Each market describes itself to the optimiser in this form."""

from dataclasses import dataclass, field

import numpy as np

from operator_agent.market.optimiser.day import Vector


def _no_corners() -> Vector:
    return np.zeros((1, 0))


@dataclass(frozen=True)
class FlowCost:
    """The cost in cents of a flow of b kWh into the battery: a quadratic plus a piecewise linear function.

    The cost is square · b² + linear · b + Σ bend · max(b − corner, 0), less its value at b = 0. A corner is a
    flow at which the price per kWh jumps, and its bend is the size of the jump. A negative bend makes the
    cost non-convex. Corners may be unsorted and may coincide.

    `square` and `linear` are indexed [..., slot], and `corners_kwh` and `bends` [..., slot, corner]. Any
    leading axes are load scenarios.
    """

    square: Vector
    linear: Vector
    corners_kwh: Vector = field(default_factory=_no_corners)
    bends: Vector = field(default_factory=_no_corners)

    def __post_init__(self) -> None:
        if not self.bends.size:
            for name in ("corners_kwh", "bends"):
                object.__setattr__(self, name, np.zeros((*self.linear.shape, 0)))

    def at(self, flow_kwh: Vector | float) -> Vector:
        """Return each slot's cost in cents. `flow_kwh` must broadcast against [..., slot]."""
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
