"""Divides the cooperative model's extra gain, relative to the competitive model, among homes and operator."""

import numpy as np

from operator_agent.market.optimiser.day import Vector


def share_gain(
    gain: float, competitive_costs: Vector, baseline_costs: Vector, volumes_kwh: Vector, operator_share: float
) -> Vector:
    """Return each home's cost in cents after sharing out `gain`. The operator keeps the remainder.

    Every home starts from its cost under the competitive model. The gain first compensates the homes that
    would pay more than with no battery. The operator keeps `operator_share` of what is left. The homes divide
    the rest in proportion to `volumes_kwh`.
    """
    gain = max(gain, 0.0)
    shortfalls = np.maximum(competitive_costs - baseline_costs, 0)
    compensation = shortfalls * min(1.0, gain / shortfalls.sum()) if shortfalls.any() else shortfalls
    weights = volumes_kwh / volumes_kwh.sum() if volumes_kwh.any() else volumes_kwh
    costs: Vector = (
        competitive_costs - compensation - (1 - operator_share) * (gain - compensation.sum()) * weights
    )
    return costs
