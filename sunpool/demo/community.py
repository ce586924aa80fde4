"""The demo's inputs for each market model: PV, flexible loads, prices and a one-day example case."""

from datetime import date
from typing import Any

from common.market_model import Model
from common.tariffs import RetailPlan
from household_agent.loads.settings import Load
from operator_agent.market.rules.paper.calibration import calibrate
from operator_agent.settings.battery import LITHIUM_BATTERY_LOSSES, BatterySettings
from sunpool.case import AnyCase
from sunpool.case.paper import Case
from sunpool.case.sharing import SharingCase
from sunpool.generated.battery import paper_battery
from sunpool.generated.loads import generated_loads, need_on
from sunpool.generated.neighbourhood import CALENDAR, HOME_COUNT, MEMBER_COUNT, generate_day, home_names

# The number of members with PV in the `sharing` demo. The remaining members have no PV, so that there are
# buyers for the midday solar surplus.
SHARING_SOLAR_COUNT = 9
# The numbers of electric cars and of hot-water tanks in the `sharing` demo.
SHARING_CARS, SHARING_TANKS = 3, 5
# The settings of the `sharing` demo, as the TOML tables of an operator.toml. The prices are examples.
SHARING_TABLES: dict[str, Any] = {
    "battery": {"capacity_kwh": 40, "max_power_kw": 20, **LITHIUM_BATTERY_LOSSES},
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


def solar_count(model: Model | None) -> int:
    """Return how many of the demo's members have PV."""
    return SHARING_SOLAR_COUNT if model is Model.SHARING else MEMBER_COUNT


def demo_loads(model: Model | None) -> dict[str, list[Load]]:
    """Return each home's flexible loads (cars and hot-water tanks). Only the `sharing` demo has any."""
    is_sharing = model is Model.SHARING
    return generated_loads(home_names(MEMBER_COUNT), SHARING_CARS, SHARING_TANKS) if is_sharing else {}


def describe_demo(model: Model | None) -> str:
    solar = f", {SHARING_SOLAR_COUNT} of those" if model is Model.SHARING else ""
    loads = f" {SHARING_CARS} cars and {SHARING_TANKS} hot-water tanks can move their hours." if solar else ""
    return f"{HOME_COUNT} homes, {MEMBER_COUNT} of them members{solar} with PV.{loads}"


def demo_case(model: Model | None = None) -> AnyCase:
    """Return one day of the generated neighbourhood as a case, which is the input to a day's negotiation."""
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
            case | {"battery": battery.model_starting_at(battery.target_end_level_kwh), "sharing": prices}
        )
    minutes = day.wall_minutes()
    tariff = calibrate((demand.sum(axis=0) - pv.sum(axis=0)).tolist(), minutes)
    prices = {"price_slope": tariff.slopes(minutes), "price_base": tariff.bases(minutes)}
    return Case.model_validate(case | prices | {"battery": paper_battery()})
