"""A plan: a day's prices, flows and trades, with what each party gains. See docs/formats.md."""

from typing import Literal

import numpy as np

from common.days import SlotMinutes
from common.market_model import Model
from operator_agent.plan.day import Record, Vector


class HomePlan(Record):
    trade_kwh: list[float]
    cost: float
    baseline_cost: float
    adjustment: float


class Plan(Record):
    format: Literal[1] = 1
    model: Model
    rounds: int
    slot_minutes: SlotMinutes
    battery_price: list[float]
    grid_price: list[float]
    baseline_price: list[float]
    battery_grid_kwh: list[float]
    battery_flow_kwh: list[float]
    load_kwh: list[float]
    baseline_load_kwh: list[float]
    charge_kwh: list[float]
    homes: dict[str, HomePlan]
    operator_revenue: float
    wear_cost: float
    community_benefit: float
    par_reduction_percent: float | None
    relaxed: list[str]


def par_reduction_percent(baseline_kwh: Vector, load_kwh: Vector) -> float | None:
    """How far the peak-to-average ratio falls. None where a mean load is too near zero to divide by."""
    if any(load.mean() <= 0.05 * np.abs(load).max() for load in (baseline_kwh, load_kwh)):
        return None
    before, after = (load.max() / load.mean() for load in (baseline_kwh, load_kwh))
    return float(100 * (1 - after / before))
