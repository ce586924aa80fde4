"""The market as the paper writes it, in prices and grid trades, for a solver that is not OSQP."""

import cvxpy as cp
import numpy as np

from tests.support.cases import surpluses


def paper_problem(case, model, charging=None):
    """The problem, the feeder load, and the most energy burnt in a slot. `charging` fixes directions."""
    slope, base, other = (
        np.array(series) for series in (case.price_slope, case.price_base, case.other_load_kwh)
    )
    surplus, battery, hours = surpluses(case), case.battery, case.slot_hours
    count, total = len(surplus), surplus.sum(axis=0)
    price, grid = cp.Variable(case.slot_count), cp.Variable(case.slot_count)
    held = (other + grid - cp.multiply(price - base, 1 / slope)) / (count + 1)
    flow = total - count * held + grid
    load = other - total + flow
    selling, buying = (surplus > 0).all(axis=0), (surplus < 0).all(axis=0)
    if model == "competitive" and count:
        rules = [held <= selling * surplus.min(axis=0), held >= buying * surplus.max(axis=0)]
    else:
        rules = [held == 0]

    up, down = cp.Variable(case.slot_count, nonneg=True), cp.Variable(case.slot_count, nonneg=True)
    if battery.losses == "gross" and model != "centralized":
        rules.append(grid == up - down)
        charged = up + np.maximum(surplus, 0).sum(axis=0) - count * cp.multiply(selling, held)
        discharged = down + np.maximum(-surplus, 0).sum(axis=0) + count * cp.multiply(buying, held)
    else:
        rules.append(flow == up - down)
        charged, discharged = up, down
    if charging is not None:
        most = 2 * (battery.capacity_kwh + np.abs(surplus).sum(axis=0))
        rules += [up <= cp.multiply(most, charging), down <= cp.multiply(most, 1 - charging)]
    level = cp.Variable(case.slot_count + 1)
    rules += [
        level[1:]
        == battery.retention_per_day ** (hours / 24) * level[:-1]
        + battery.charge_factor * charged
        - battery.discharge_factor * discharged,
        level[0] == battery.initial_kwh,
        level[-1] == battery.end_level_kwh,
        level[1:] >= battery.reserve_kwh,
        level <= battery.capacity_kwh,
    ]
    limits = (
        (battery.max_power_kw, cp.abs(flow)),
        (case.grid.max_import_kw, load),
        (case.grid.max_export_kw, -load),
    )
    rules += [energy <= limit_kw * hours for limit_kw, energy in limits if limit_kw is not None]

    baseline = other - total
    if model == "centralized":
        gain = (slope * baseline + base) @ baseline - slope @ cp.square(load) - base @ load
    elif model == "cooperative":
        gain = -slope @ cp.square(grid) - (slope * other + base) @ grid - (slope * baseline + base) @ total
    else:
        share = count / (count + 1)
        gain = (
            -(share / slope) @ cp.square(price)
            + (share * (other + base / slope) - total) @ price
            - (slope @ cp.square(grid) + (slope * other + base) @ grid) / (count + 1)
        )
    wear = battery.wear_cost_per_kwh * cp.sum(discharged)
    return cp.Problem(cp.Maximize(gain - wear), rules), load, cp.max(cp.minimum(up, down))
