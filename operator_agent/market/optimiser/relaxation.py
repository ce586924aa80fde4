"""Turns a day's limits into bounds that some schedule can meet, relaxing the limits as little as possible.

The battery's capacity and power are never relaxed. The other limits are added in order of priority
(lexicographic relaxation): import limit, export limit, reserve, end level. Each is kept as far as the limits
before it allow.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.storage import Bounds, Interval, StorageModel, bisect


def wanted_bounds(day: FeederDay, baseline_kwh: Vector) -> Bounds:
    """Return the bounds that keep every limit. They may be infeasible."""
    battery, count = day.battery, day.slot_count
    power = _kwh_per_slot(day, battery.max_power_kw)
    return Bounds(
        np.clip(-_kwh_per_slot(day, day.grid.max_export_kw) - baseline_kwh, -power, power).tolist(),
        np.clip(_kwh_per_slot(day, day.grid.max_import_kw) - baseline_kwh, -power, power).tolist(),
        [battery.reserve_kwh] * (count - 1) + [max(battery.end_level_kwh, battery.reserve_kwh)],
        [battery.capacity_kwh] * (count - 1) + [battery.end_level_kwh],
    )


def attainable_bounds(day: FeederDay, storage: StorageModel, baseline_kwh: Vector) -> Bounds | None:
    """Return feasible bounds that are as near to the day's limits as possible.

    Return None if, under `gross` losses, the homes' trades lose more energy than the battery can make up.
    """
    battery, count = day.battery, day.slot_count
    power, wanted = _kwh_per_slot(day, battery.max_power_kw), wanted_bounds(day, baseline_kwh)
    physical = Bounds([-power] * count, [power] * count, [0.0] * count, [battery.capacity_kwh] * count)
    if not storage.viable_levels(physical):
        return None
    bounds = _add_feeder_limit(storage, physical, np.array(wanted.max_flow_kwh), "max_flow_kwh")
    bounds = _add_feeder_limit(storage, bounds, np.array(wanted.min_flow_kwh), "min_flow_kwh")
    highest = [high for _, high in _feasible_levels(storage, bounds)]
    bounds = replace(bounds, min_level_kwh=[min(battery.reserve_kwh, high) for high in highest])
    low, high = _feasible_levels(storage, bounds)[-1]
    return _with_end_level(bounds, min(max(battery.end_level_kwh, low), high))


def tighten_bounds(storage: StorageModel, bounds: Bounds) -> Bounds:
    """Return the bounds narrowed to the flows and levels that a feasible schedule can reach."""
    levels = [(storage.initial_kwh, storage.initial_kwh), *_feasible_levels(storage, bounds)]
    least, most = [], []
    for slot, (before, after) in enumerate(pairwise(levels)):
        gains = after[0] - storage.retention * before[1], after[1] - storage.retention * before[0]
        low, high = bounds.min_flow_kwh[slot], bounds.max_flow_kwh[slot]
        lowest, highest = (min(max(flow, low), high) for flow in storage.flow_range_for_gains(slot, gains))
        least.append(lowest)
        most.append(max(highest, lowest))
    return Bounds(least, most, [low for low, _ in levels[1:]], [max(pair) for pair in levels[1:]])


def _kwh_per_slot(day: FeederDay, limit_kw: float | None) -> float:
    """Convert a power limit to kWh per slot. No limit becomes infinity."""
    return math.inf if limit_kw is None else limit_kw * day.slot_hours


def _with_end_level(bounds: Bounds, level_kwh: float) -> Bounds:
    return replace(
        bounds,
        min_level_kwh=[*bounds.min_level_kwh[:-1], level_kwh],
        max_level_kwh=[*bounds.max_level_kwh[:-1], level_kwh],
    )


def _feasible_levels(storage: StorageModel, bounds: Bounds) -> list[Interval]:
    """Return, for each slot's end, the levels that can be reached and from which the day can be finished."""
    viable = storage.viable_levels(bounds)
    assert viable is not None
    usable = [(storage.initial_kwh, storage.initial_kwh)]
    for slot in storage.slots:
        flows = bounds.min_flow_kwh[slot], bounds.max_flow_kwh[slot]
        usable.append(_next_levels(storage, slot, usable[-1], flows, viable[slot]))
    return usable[1:]


def _next_levels(
    storage: StorageModel, slot: int, levels: Interval, flows: Interval, viable: Interval
) -> Interval:
    """Return the levels reachable at the slot's end from `levels` at its start, clipped to `viable`."""
    least, most = storage.gain_range_kwh(slot, *flows)
    low, high = storage.retention * levels[0] + least, storage.retention * levels[1] + most
    return min(max(low, viable[0]), viable[1]), min(max(high, viable[0]), viable[1])


def _add_feeder_limit(storage: StorageModel, bounds: Bounds, limit_kwh: Vector, side: str) -> Bounds:
    """Add one grid limit to the bounds. `side` names the field of `Bounds` that the limit sets.

    If the limit cannot be kept, minimise the day's largest excess by bisection, and then each slot's excess.
    """
    sign = 1 if side == "max_flow_kwh" else -1
    limit = sign * limit_kwh

    def bounds_allowing_excess(excess_kwh: float, cap: Vector) -> Bounds:
        return replace(bounds, **{side: (sign * np.minimum(limit + excess_kwh, cap)).tolist()})

    # If the feeder is over the limit in a slot even without the battery, forbid the battery to increase the
    # excess. Drop this rule if it leaves no feasible schedule. That can happen under `gross` losses, when the
    # battery must recharge to cover the losses on the homes' trades.
    cap = np.maximum(limit, 0)
    if not storage.viable_levels(bounds_allowing_excess(math.inf, cap)):
        cap = sign * np.asarray(getattr(bounds, side))
    losses = storage.discharge_factor / storage.charge_factor * max(*storage.sold_kwh, *storage.bought_kwh)
    feasible_excess = max(-limit.min(), 0) + 2 * losses + 1
    worst = bisect(
        lambda excess: bool(storage.viable_levels(bounds_allowing_excess(excess, cap))), 0.0, feasible_excess
    )
    # Without this margin, a rounding error could rule out the only feasible schedule.
    loose = bounds_allowing_excess(worst + 1e-7 if worst else 0.0, cap)
    return replace(bounds, **{side: _narrow_to_limit(storage, loose, limit_kwh.tolist(), sign)})


def _narrow_to_limit(storage: StorageModel, loose: Bounds, limit_kwh: list[float], sign: int) -> list[float]:
    """Tighten each slot's flow bound towards the feeder's limit, as far as the day stays feasible.

    Earlier slots are tightened first.

    `sign` is 1 for an upper bound and -1 for a lower bound.
    """
    viable = storage.viable_levels(loose)
    assert viable is not None
    levels = (storage.initial_kwh, storage.initial_kwh)
    tight = []
    for slot in storage.slots:
        least, most = loose.min_flow_kwh[slot], loose.max_flow_kwh[slot]
        low, high = viable[slot]
        gains = low - storage.retention * levels[1], high - storage.retention * levels[0]
        must_allow_up_to, must_allow_down_to = storage.flow_range_for_gains(slot, gains)
        if sign > 0:
            most = min(most, max(limit_kwh[slot], must_allow_up_to + 1e-8))
        else:
            least = max(least, min(limit_kwh[slot], must_allow_down_to - 1e-8))
        tight.append(most if sign > 0 else least)
        levels = _next_levels(storage, slot, levels, (least, most), viable[slot])
    return tight
