"""A generated neighbourhood in Sydney. No part of it comes from a real meter.

Each home has its own size, habits and roof. The weather is shared, and lasts for days.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from common.days import Calendar, TradingDay
from common.forecast import HomeProfile, typical_demand, typical_pv
from common.market_model import Model
from common.tariffs import RetailPlan
from household_agent.loads.settings import Load
from operator_agent.markets.paper.calibration import calibrate
from operator_agent.plan.day import Battery, Vector
from operator_agent.settings.battery import MODERN_LOSSES, BatterySettings
from sunpool.case import AnyCase, Case, SharingCase
from sunpool.generated_loads import generated_loads, need_on

CALENDAR = Calendar(ZoneInfo("Australia/Sydney"), 30)
HOME_COUNT = 40
MEMBER_COUNT = 16
# Sharing needs members who buy at noon.
SHARING_SOLAR_COUNT = 9
SHARING_CARS, SHARING_TANKS = 3, 5
# The tables of operator.toml for the `sharing` demo. The prices are examples.
SHARING_TABLES: dict[str, Any] = {
    "battery": {"capacity_kwh": 40, "max_power_kw": 20, **MODERN_LOSSES},
    "sharing": {"plan": "home", "fee": 4},
    "plans": {
        "home": {
            "import": [
                {"begins": "07:00", "price": 30},
                {"begins": "16:00", "price": 50},
                {"begins": "21:00", "price": 22},
            ],
            "export": 5,
        }
    },
}
DEMO_DATE = date(2025, 11, 12)
_AZIMUTHS = (315.0, 0.0, 45.0)
_SEED = 2016


def paper_battery(capacity_kwh: float = 80, max_power_kw: float | None = 40) -> Battery:
    """The paper's battery, with `net` losses and an inverter."""
    return Battery(
        capacity_kwh=capacity_kwh,
        initial_kwh=capacity_kwh / 4,
        retention_per_day=0.9,
        charge_factor=0.9,
        discharge_factor=1.1,
        losses="net",
        max_power_kw=max_power_kw,
    )


@dataclass(frozen=True)
class MeteredDay:
    """One row per home, one column per slot. Every home has PV here; callers choose whose counts."""

    demand_kwh: Vector
    pv_kwh: Vector


def home_names(count: int = HOME_COUNT) -> list[str]:
    return [f"home-{number:02}" for number in range(1, count + 1)]


def generate_day(day: TradingDay, home_count: int = HOME_COUNT) -> MeteredDay:
    """The same date always gives the same day."""
    traits = np.random.default_rng(_SEED).random((home_count, 4))
    yearly_mwh, pv_kw = 3.5 + 5.5 * traits[:, :1], 1.5 + 4.5 * traits[:, 1:2]
    lateness, roofs = np.rint(4 * traits[:, 2] - 2).astype(int), (3 * traits[:, 3]).astype(int)
    chance = np.random.default_rng([_SEED, day.date.toordinal()])
    size = (home_count, day.slot_count)

    per_mwh = np.array(typical_demand(day, HomeProfile(yearly_use_kwh=1000)))
    habits = yearly_mwh * np.array([np.roll(per_mwh, shift) for shift in lateness]).reshape(size)
    appliances = (chance.random(size) < 0.4 * habits) * chance.uniform(0.2, 0.9, size)
    demand = 0.78 * habits * chance.lognormal(0, 0.2, size) * (1 + 0.08 * _weather(day.date, 1)) + appliances

    per_kw = np.array(
        [typical_pv(day, HomeProfile(pv_kw=1, azimuth_degrees=azimuth)) for azimuth in _AZIMUTHS]
    )
    sunshine = np.clip(1.05 + 0.35 * _weather(day.date, 2), 0.2, 1.35)
    passing_cloud = np.convolve(
        chance.normal(0, 0.3 * (1.4 - sunshine), day.slot_count), np.ones(3) / 2, "same"
    )
    pv = pv_kw * per_kw[roofs] * np.clip(sunshine + passing_cloud, 0.08, 1.45) * chance.normal(1, 0.03, size)
    return MeteredDay(demand.round(3), pv.round(3))


def _weather(day: date, stream: int) -> float:
    """About standard normal, and like the days just before."""
    draws = [np.random.default_rng([_SEED, stream, day.toordinal() - ago]).normal() for ago in range(4)]
    return float(np.dot(draws, [0.75, 0.5, 0.35, 0.25]))


def solar_count(model: Model | None) -> int:
    """How many of the demo's members have PV."""
    return SHARING_SOLAR_COUNT if model is Model.SHARING else MEMBER_COUNT


def demo_loads(model: Model | None) -> dict[str, list[Load]]:
    is_sharing = model is Model.SHARING
    return generated_loads(home_names(MEMBER_COUNT), SHARING_CARS, SHARING_TANKS) if is_sharing else {}


def described(model: Model | None) -> str:
    solar = f", {SHARING_SOLAR_COUNT} of those" if model is Model.SHARING else ""
    loads = f" {SHARING_CARS} cars and {SHARING_TANKS} hot-water tanks can move their hours." if solar else ""
    return f"{HOME_COUNT} homes, {MEMBER_COUNT} of them members{solar} with PV.{loads}"


def demo_case(model: Model | None = None) -> AnyCase:
    day = CALENDAR.day(DEMO_DATE)
    metered = generate_day(day)
    metered.pv_kwh[solar_count(model) :] = 0
    demand, pv = metered.demand_kwh, metered.pv_kwh[:MEMBER_COUNT]
    homes = {
        name: {"demand_kwh": demand[row].tolist(), "pv_kwh": pv[row].tolist()}
        for row, name in enumerate(home_names(MEMBER_COUNT))
    }
    for name, loads in demo_loads(model).items():
        homes[name]["loads"] = [
            {"name": load.name, "energy_kwh": load.energy_kwh, "max_kwh": need_on(day, load).max_kwh}
            for load in loads
        ]
    case = {"format": 1, "slot_minutes": 30, "homes": homes}
    case["other_load_kwh"] = demand[MEMBER_COUNT:].sum(axis=0).tolist()
    if model is Model.SHARING:
        battery = BatterySettings(**SHARING_TABLES["battery"])
        plan = RetailPlan.model_validate(SHARING_TABLES["plans"]["home"]).on(day)
        prices = {"import_price": plan.import_price, "export_price": plan.export_price}
        prices["fee"] = [SHARING_TABLES["sharing"]["fee"]] * day.slot_count
        return SharingCase.model_validate(
            case | {"battery": battery.starting_at(battery.target_kwh), "sharing": prices}
        )
    minutes = day.wall_minutes()
    tariff = calibrate((demand.sum(axis=0) - pv.sum(axis=0)).tolist(), minutes)
    prices = {"price_slope": tariff.slopes(minutes), "price_base": tariff.bases(minutes)}
    return Case.model_validate(case | prices | {"battery": paper_battery()})
