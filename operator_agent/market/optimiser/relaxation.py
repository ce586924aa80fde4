"""Bounds that some plan can meet, as near to the day's limits as they can be.

Capacity and power never give. The rest are kept in this order, each as far as those before it allow:
import limit, export limit, reserve, end level.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.storage import Bounds, Interval, Storage, boundary


def wanted_bounds(day: FeederDay, baseline_kwh: Vector) -> Bounds:
    battery, count = day.battery, day.slot_count
    power = _per_slot(day, battery.max_power_kw)
    return Bounds(
        np.clip(-_per_slot(day, day.grid.max_export_kw) - baseline_kwh, -power, power).tolist(),
        np.clip(_per_slot(day, day.grid.max_import_kw) - baseline_kwh, -power, power).tolist(),
        [battery.reserve_kwh] * (count - 1) + [max(battery.end_level_kwh, battery.reserve_kwh)],
        [battery.capacity_kwh] * (count - 1) + [battery.end_level_kwh],
    )


def attainable_bounds(day: FeederDay, storage: Storage, baseline_kwh: Vector) -> Bounds | None:
    """None only under `gross` losses, when the homes' trades lose more than the battery can make up."""
    battery, count = day.battery, day.slot_count
    power, wanted = _per_slot(day, battery.max_power_kw), wanted_bounds(day, baseline_kwh)
    physical = Bounds([-power] * count, [power] * count, [0.0] * count, [battery.capacity_kwh] * count)
    if not storage.viable_levels(physical):
        return None
    bounds = _limit_flow(storage, physical, np.array(wanted.most_flow_kwh), "most_flow_kwh")
    bounds = _limit_flow(storage, bounds, np.array(wanted.least_flow_kwh), "least_flow_kwh")
    highest = [high for _, high in _usable_levels(storage, bounds)]
    bounds = replace(bounds, least_level_kwh=[min(battery.reserve_kwh, high) for high in highest])
    low, high = _usable_levels(storage, bounds)[-1]
    return _ending_at(bounds, min(max(battery.end_level_kwh, low), high))


def tightened(storage: Storage, bounds: Bounds) -> Bounds:
    """The same schedules, with what the bounds only imply spelt out."""
    levels = [(storage.initial_kwh, storage.initial_kwh), *_usable_levels(storage, bounds)]
    least, most = [], []
    for slot, (before, after) in enumerate(pairwise(levels)):
        gains = after[0] - storage.retention * before[1], after[1] - storage.retention * before[0]
        low, high = bounds.least_flow_kwh[slot], bounds.most_flow_kwh[slot]
        lowest, highest = (min(max(flow, low), high) for flow in storage.flows_reaching(slot, gains))
        least.append(lowest)
        most.append(max(highest, lowest))
    return Bounds(least, most, [low for low, _ in levels[1:]], [max(pair) for pair in levels[1:]])


def _per_slot(day: FeederDay, limit_kw: float | None) -> float:
    return math.inf if limit_kw is None else limit_kw * day.slot_hours


def _ending_at(bounds: Bounds, level_kwh: float) -> Bounds:
    return replace(
        bounds,
        least_level_kwh=[*bounds.least_level_kwh[:-1], level_kwh],
        most_level_kwh=[*bounds.most_level_kwh[:-1], level_kwh],
    )


def _usable_levels(storage: Storage, bounds: Bounds) -> list[Interval]:
    """For each slot's end, the levels that can be reached and from which the day can be finished."""
    viable = storage.viable_levels(bounds)
    assert viable is not None
    usable = [(storage.initial_kwh, storage.initial_kwh)]
    for slot in storage.slots:
        flows = bounds.least_flow_kwh[slot], bounds.most_flow_kwh[slot]
        usable.append(_step(storage, slot, usable[-1], flows, viable[slot]))
    return usable[1:]


def _step(storage: Storage, slot: int, levels: Interval, flows: Interval, viable: Interval) -> Interval:
    least, most = storage.gains(slot, *flows)
    low, high = storage.retention * levels[0] + least, storage.retention * levels[1] + most
    return min(max(low, viable[0]), viable[1]), min(max(high, viable[0]), viable[1])


def _limit_flow(storage: Storage, bounds: Bounds, limit_kwh: Vector, side: str) -> Bounds:
    """Adds one grid limit: first the worst excess is made as small as it can be, then each slot's own."""
    outward = 1 if side == "most_flow_kwh" else -1
    limit = outward * limit_kwh

    def widened(excess_kwh: float, cap: Vector) -> Bounds:
        return replace(bounds, **{side: (outward * np.minimum(limit + excess_kwh, cap)).tolist()})

    # The battery itself adds nothing to an excess, unless gross losses leave it no choice.
    cap = np.maximum(limit, 0)
    if not storage.viable_levels(widened(math.inf, cap)):
        cap = outward * np.asarray(getattr(bounds, side))
    losses = storage.discharge_factor / storage.charge_factor * max(*storage.sold_kwh, *storage.bought_kwh)
    ample = max(-limit.min(), 0) + 2 * losses + 1
    worst = boundary(lambda excess: bool(storage.viable_levels(widened(excess, cap))), 0.0, ample)
    # The margin keeps rounding from closing the one path that remains.
    loose = widened(worst + 1e-7 if worst else 0.0, cap)
    return replace(bounds, **{side: _tighten(storage, loose, limit_kwh.tolist(), outward)})


def _tighten(storage: Storage, loose: Bounds, limit_kwh: list[float], outward: int) -> list[float]:
    viable = storage.viable_levels(loose)
    assert viable is not None
    levels = (storage.initial_kwh, storage.initial_kwh)
    tight = []
    for slot in storage.slots:
        least, most = loose.least_flow_kwh[slot], loose.most_flow_kwh[slot]
        low, high = viable[slot]
        gains = low - storage.retention * levels[1], high - storage.retention * levels[0]
        must_allow_up_to, must_allow_down_to = storage.flows_reaching(slot, gains)
        if outward > 0:
            most = min(most, max(limit_kwh[slot], must_allow_up_to + 1e-8))
        else:
            least = max(least, min(limit_kwh[slot], must_allow_down_to - 1e-8))
        tight.append(most if outward > 0 else least)
        levels = _step(storage, slot, levels, (least, most), viable[slot])
    return tight
