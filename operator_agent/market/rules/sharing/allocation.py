"""Divides the locally shared energy among the homes. Matrices have a row per home and a column per slot."""

from dataclasses import dataclass

import numpy as np

from common.market_model import Key
from operator_agent.market.optimiser.day import Vector

# A tiny weight in place of zero, so that a home with no share still gets energy that no other home needs.
_MIN_WEIGHT = 1e-9


@dataclass(frozen=True)
class Allocation:
    shared_kwh: Vector  # taken by each home; negative where given
    between_homes_kwh: Vector  # the total passed from homes to other homes
    stored_kwh: Vector  # from homes into the battery
    supplied_kwh: Vector  # from the battery to homes


def allocate(net_kwh: Vector, battery_kwh: Vector, key: Key, shares: Vector) -> Allocation:
    """Match surpluses to deficits in each slot: first between homes, and then with the battery."""
    imports, exports = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)
    wanted, spare = (kwh.sum(axis=0) * (key != "none") for kwh in (imports, exports))
    between = np.minimum(wanted, spare)
    stored = np.clip(battery_kwh, 0, spare - between)
    supplied = np.clip(-battery_kwh, 0, wanted - between)
    if key in ("equal", "fixed") and len(net_kwh):
        taken = _by_weight(between + supplied, imports, shares if key == "fixed" else np.ones(len(imports)))
    else:
        taken = _in_proportion(between + supplied, imports)
    return Allocation(taken - _in_proportion(between + stored, exports), between, stored, supplied)


def _in_proportion(total_kwh: Vector, each_kwh: Vector) -> Vector:
    """Divide the total in proportion to `each_kwh`, giving no home more than its own amount."""
    sums = each_kwh.sum(axis=0)
    parts: Vector = each_kwh * np.minimum(total_kwh / np.where(sums > 0, sums, 1), 1)
    return parts


def _by_weight(total_kwh: Vector, needs_kwh: Vector, weights: Vector) -> Vector:
    """Divide the total by weighted water-filling: each home gets min(need, λ · weight).

    λ is chosen so that the parts add up to the total. With the homes sorted by need over weight, assuming
    that the first k are fully served gives a lower bound on λ for each k. The largest of those bounds is λ.
    """
    weight = np.maximum(weights / (weights.max() or 1), _MIN_WEIGHT)[:, np.newaxis]
    order = np.argsort(needs_kwh / weight, axis=0)
    needs, ordered = np.take_along_axis(needs_kwh, order, axis=0), weight[order, 0]
    filled, others = needs.cumsum(axis=0) - needs, ordered[::-1].cumsum(axis=0)[::-1]
    level = ((total_kwh - filled) / others).max(axis=0)
    parts: Vector = np.minimum(needs_kwh, level * weight)
    return parts
