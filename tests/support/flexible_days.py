"""Generated cases with loads, and their least cost by a mixed-integer programme that shares no code."""

from datetime import date, timedelta

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from common.days import Calendar
from sunpool.case.sharing import SharingCase
from sunpool.generated.neighbourhood import CALENDAR, generate_day


def case_with_loads(seed, *, homes=None, slot_minutes=30, **sharing):
    chance = np.random.default_rng([seed, 15])
    day = Calendar(CALENDAR.zone, slot_minutes).day(date(2025, 1, 1) + timedelta(int(chance.integers(365))))
    homes, hour = homes or int(chance.choice([3, 10, 24, 40])), np.array(day.wall_minutes()) / 60
    metered, sun = generate_day(day, homes), chance.choice([0.5, 1.5, 4])
    windows = [hour >= 0, hour >= 0, (hour < 7) | (hour >= 18), (hour >= 8) & (hour < 17), hour < 15]
    keen, members = chance.choice([0.3, 0.6, 1]), {}
    for row in range(homes):
        loads = [
            {"name": name, "energy_kwh": kwh * chance.uniform(0.5, 1.8), "max_kwh": most.tolist()}
            for name, kwh, kw in (("car", 10, 7), ("tank", 6, 3.6))
            for most in [kw * slot_minutes / 60 * windows[chance.integers(len(windows))]]
            if chance.random() < keen or row == 0
        ]
        series = {"demand_kwh": metered.demand_kwh[row], "pv_kwh": metered.pv_kwh[row] * sun * (row % 2)}
        members[f"home-{row}"] = {name: kwh.tolist() for name, kwh in series.items()} | {"loads": loads}
    by_time = np.select([hour < 7, hour < 14, hour < 20, hour < 22], [17, 27, 60, 27], 17)
    buy = [32 + 0 * hour, by_time, by_time + chance.uniform(0, 8, len(hour))][chance.integers(3)]
    capacity = homes * chance.choice([0, 1.5, 4])
    battery = {"capacity_kwh": capacity, "initial_kwh": capacity / 4, "max_power_kw": capacity / 2}
    battery |= {"retention_per_day": 0.995, "charge_factor": 0.95, "discharge_factor": 1.05, "losses": "net"}
    table = {"connection": "single", "import_price": buy.tolist(), "export_price": [5] * len(hour)}
    table |= {name: [value] * len(hour) if name.endswith("fee") else value for name, value in sharing.items()}
    case = {"format": 1, "slot_minutes": slot_minutes, "battery": battery, "homes": members, "sharing": table}
    return SharingCase.model_validate(case)


def community_cost(plan):
    return sum(home.cost for home in plan.homes.values()) - plan.operator_revenue


def least_cost(case, *, early=False):
    """For homes on one plan, and no charging fee. `early` runs each load as early as it may."""
    count, battery, terms = case.slot_count, case.battery, case.sharing
    buy, sell, fee = (np.array(p or [0] * count) for p in (terms.import_price, terms.export_price, terms.fee))
    one, costs, bounds, rows = sparse.identity(count), [], [], []

    def variable(cost, low, high):
        costs.append(cost + 0 * buy)
        bounds.append((low + 0 * buy, high + 0 * buy))
        return len(costs) - 1

    power, last = battery.max_power_kw * case.slot_hours, np.arange(count) == count - 1
    charge, from_site, discharge = (
        variable(sell, 0, power),
        variable(fee, 0, power),
        variable(-sell, 0, power),
    )
    level = variable(0, battery.initial_kwh * last, np.where(last, battery.initial_kwh, battery.capacity_kwh))
    bought, is_importing = variable(buy - fee - sell, 0, np.inf), variable(0, 0, 1)
    start = case.retention_per_slot * battery.initial_kwh * (np.arange(count) == 0)
    stored = {charge: -battery.charge_factor * one, discharge: battery.discharge_factor * one}
    rows.append((stored | {level: one - case.retention_per_slot * sparse.eye(count, k=-1)}, start, start))
    site, base = {charge: one, discharge: -one, bought: -one}, 0 * buy
    for home in case.homes.values():
        net, own = -np.array(home.surplus_kwh), {variable(fee, 0, np.inf): -one}
        for load in home.loads:
            soonest = np.diff(np.minimum(np.cumsum([0, *load.max_kwh]), load.energy_kwh))
            placed = variable(sell, 0, soonest + 1e-9 if early else np.array(load.max_kwh))
            rows.append(({placed: np.ones((1, count))}, load.energy_kwh, load.energy_kwh))
            own[placed] = site[placed] = one
        rows.append((own, -np.inf, -net))
        base = base + net
    rows.append((site, -np.inf, -base))
    # What the battery takes from the site's plan is the lesser of its charge and the import.
    rows.append(({from_site: one, charge: -one, is_importing: -power * one}, -power, np.inf))
    rows.append(({from_site: one, bought: -one, is_importing: 100 * len(case.homes) * one}, 0, np.inf))
    blocks = sparse.bmat([[row.get(column) for column in range(len(costs))] for row, _, _ in rows])
    heights = [next(iter(row.values())).shape[0] for row, _, _ in rows]
    sides = [
        np.hstack([np.zeros(h) + r[side] for h, r in zip(heights, rows, strict=True)]) for side in (1, 2)
    ]
    whole = np.repeat(np.arange(len(costs)) == is_importing, count) * bool(fee.any())
    best = milp(
        np.hstack(costs),
        constraints=LinearConstraint(blocks, *sides),
        bounds=Bounds(*np.hstack(bounds)),
        integrality=whole,
    )
    return best.fun + base @ sell
