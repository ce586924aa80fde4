"""Days whose cost is piecewise linear, and their optimum from a mixed-integer programme in HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from operator_agent.market.optimiser.cost import FlowCost
from tests.support.cases import generated_case

KINDS = ("convex", "spot", "any")


def cornered_day(seed, kind, make=generated_case, **options):
    """A day, its cost and its baseline. `spot` has hours of negative prices; `any` bends either way."""
    day = make(seed, **{"homes": 0, "losses": "net"} | options)
    chance, count = np.random.default_rng([seed, 2]), day.slot_count
    hours = np.arange(count) * 24 / count
    sun = np.maximum(np.sin((hours - 6) * np.pi / 12), 0)
    baseline = day.other_load_kwh - chance.uniform(5, 20) * sun * day.slot_hours
    corners = np.column_stack([-baseline, np.zeros(count), -baseline * chance.uniform(0, 1, count)])
    linear, bends = np.full(count, 5.0), np.zeros((count, 3))
    bends[:, 0] = np.where(hours >= 16, 40, 15)
    if kind == "spot":
        linear = 12 - chance.uniform(20, 120) * (sun > 0.3) + chance.normal(0, 2, count)
        bends[:, 1:] = chance.uniform(-4, 4, 2)
    elif kind == "any":
        linear, bends = chance.normal(10, 15, count), chance.normal(3, 10, (count, 3))
    return day, FlowCost(np.zeros(count), linear, corners, bends), baseline


def cents(day, cost, flow_kwh):
    return cost.at(flow_kwh).sum() + day.battery.wear_cost_per_kwh * np.maximum(-flow_kwh, 0).sum()


def least_cents(day, cost, baseline_kwh, seconds=60):
    """None if the limits cannot be kept. Each slot fills its segments in order, from its lowest flow."""
    battery, count, hours = day.battery, day.slot_count, day.slot_hours
    power, imports, exports = (
        np.inf if kw is None else kw * hours
        for kw in (battery.max_power_kw, day.grid.max_import_kw, day.grid.max_export_kw)
    )
    power = min(power, battery.capacity_kwh / battery.charge_factor)
    low, high = np.maximum(-power, -exports - baseline_kwh), np.minimum(power, imports - baseline_kwh)
    if (low > high).any() or battery.end_level_kwh < battery.reserve_kwh:
        return None
    edges = np.sort(np.clip([low, high, np.zeros(count), *cost.corners_kwh.T], low, high), axis=0)
    costs = cost.at(edges) + battery.wear_cost_per_kwh * np.maximum(-edges, 0)
    gains = edges * np.where(edges > 0, battery.charge_factor, battery.discharge_factor)
    # Variables: the share of each segment that is filled, whether each but the last is full, the levels.
    shares, switches = count * (len(edges) - 1), count * (len(edges) - 2)
    carried = sparse.eye(count) - day.retention_per_slot * sparse.eye(count, k=-1)
    rows = sparse.bmat(
        [
            [sparse.hstack([sparse.diags(-gain) for gain in np.diff(gains, axis=0)]), None, carried],
            [sparse.eye(switches, shares), -sparse.eye(switches), None],
            [-sparse.eye(switches, shares, k=count), sparse.eye(switches), None],
        ]
    )
    fixed = gains[0] + np.eye(count)[0] * day.retention_per_slot * battery.initial_kwh
    least, most = np.full(count, float(battery.reserve_kwh)), np.full(count, float(battery.capacity_kwh))
    least[-1] = most[-1] = battery.end_level_kwh
    result = milp(
        np.r_[np.diff(costs, axis=0).ravel(), np.zeros(switches + count)],
        constraints=LinearConstraint(
            rows, np.r_[fixed, np.zeros(2 * switches)], np.r_[fixed, np.full(2 * switches, np.inf)]
        ),
        integrality=np.r_[np.zeros(shares), np.ones(switches), np.zeros(count)],
        bounds=Bounds(np.r_[np.zeros(shares + switches), least], np.r_[np.ones(shares + switches), most]),
        options={"mip_rel_gap": 1e-6, "time_limit": seconds},
    )
    return None if result.x is None else result.fun + costs[0].sum()
