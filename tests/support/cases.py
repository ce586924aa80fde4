"""Generated trading days, from the ordinary to the awkward."""

import numpy as np
from hypothesis import strategies as st

from common.market_model import Model
from sunpool.case.paper import Case
from sunpool.in_memory import negotiate_in_memory

seeds = st.integers(0, 2**32 - 1)


def generated_case(seed, *, homes=None, slots=None, negative_prices=False, grid=None, scale=1, **battery):
    chance = np.random.default_rng(seed)
    homes = int(chance.integers(0, 7)) if homes is None else homes
    slots = slots or int(chance.choice([12, 24, 48]))
    minutes = max(minutes for minutes in (5, 15, 30, 60) if minutes <= max(1440 / slots, 5))
    hours = np.arange(slots) * 24 / slots
    sun = np.maximum(np.sin((hours - 6) * np.pi / 12), 0)
    use = 0.5 + np.exp(-((hours - 19) ** 2) / 8)
    energy = scale * minutes / 60

    def demand():
        return (energy * use * chance.uniform(0.3, 1.5, slots)).round(3)

    capacity = scale * float(chance.choice([5, 20, 80]))
    base = 20 + 10 * use - (60 * sun * chance.uniform(0.6, 1.4) if negative_prices else 0)
    return Case.model_validate(
        {
            "format": 1,
            "slot_minutes": minutes,
            "price_slope": (chance.uniform(0.2, 0.7) * np.where(hours >= 16, 1.5, 1) / energy).tolist(),
            "price_base": base.tolist(),
            "other_load_kwh": (6 * demand()).tolist(),
            "homes": {
                f"home-{number}": {
                    "demand_kwh": demand().tolist(),
                    "pv_kwh": (energy * sun * chance.choice([0, 2, 3, 5])).round(3).tolist(),
                }
                for number in range(homes)
            },
            "battery": {
                "capacity_kwh": capacity,
                "initial_kwh": capacity * chance.uniform(0.2, 0.8),
                "retention_per_day": chance.choice([0.9, 1]),
                "charge_factor": chance.choice([0.9, 0.97]),
                "discharge_factor": chance.choice([1.03, 1.1]),
                "losses": str(chance.choice(["net", "gross"])),
                "max_power_kw": [None, capacity / 2][chance.integers(2)],
                "reserve_kwh": capacity * chance.choice([0, 0.1]),
                "wear_cost_per_kwh": chance.choice([0, 0, 2]),
            }
            | battery,
            "grid": grid or {},
        }
    )


def harsh_case(seed, **options):
    """Limits drawn without regard to whether they can be met."""
    chance = np.random.default_rng([seed, 1])
    capacity = float(chance.choice([0, 2, 30, 300]))

    def sometimes(*values):
        return chance.choice(np.array([None, *values]))

    drawn = {
        "negative_prices": bool(chance.integers(2)),
        "grid": {"max_import_kw": sometimes(0, 4, 9), "max_export_kw": sometimes(0, 2)},
        "capacity_kwh": capacity,
        "initial_kwh": capacity * chance.choice([0, 0.3, 1]),
        "reserve_kwh": capacity * chance.choice([0, 0.5, 1]),
        "final_kwh": sometimes(0, capacity),
        "max_power_kw": sometimes(0, 0.5, 10),
    }
    return generated_case(seed, **drawn | options)


def plan_for(case, model="competitive"):
    return negotiate_in_memory(case.feeder, case.market(Model(model)), case.surpluses_kwh).plan


def surpluses(case):
    return np.array(list(case.surpluses_kwh.values())).reshape(len(case.homes), case.slot_count)


def objective(plan):
    """What the plan's model maximises, in cents."""
    if plan.model == "centralized":
        return plan.community_benefit - plan.wear_cost
    savings = sum(home.baseline_cost - home.cost for home in plan.homes.values())
    return plan.operator_revenue - plan.wear_cost + (savings if plan.model == "cooperative" else 0)
