"""How the cooperative model shares what it gains over the competitive one."""

import numpy as np

from operator_agent.market.optimiser.day import Vector


def share_gain(
    gain: float, competitive_costs: Vector, baseline_costs: Vector, volumes_kwh: Vector, operator_share: float
) -> Vector:
    """Each home's cost, in cents. Whatever of the gain the homes do not get is the operator's.

    Every home starts from its competitive cost. The gain first lifts those who would pay more than with
    no battery; the rest is split between the operator and the homes, the homes' part by volume.
    """
    gain = max(gain, 0.0)
    shortfalls = np.maximum(competitive_costs - baseline_costs, 0)
    lifts = shortfalls * min(1.0, gain / shortfalls.sum()) if shortfalls.any() else shortfalls
    weights = volumes_kwh / volumes_kwh.sum() if volumes_kwh.any() else volumes_kwh
    costs: Vector = competitive_costs - lifts - (1 - operator_share) * (gain - lifts.sum()) * weights
    return costs
