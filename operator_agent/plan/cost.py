"""What a flow into the battery costs in each slot: all that the optimiser knows of a market."""

from dataclasses import dataclass

from operator_agent.plan.day import Vector


@dataclass(frozen=True)
class FlowCost:
    """square · b² + linear · b, in cents, for a flow of b kWh."""

    square: Vector
    linear: Vector

    def from_slot(self, first: int) -> "FlowCost":
        return FlowCost(self.square[first:], self.linear[first:])
