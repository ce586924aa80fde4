"""A day's load, prices and battery charge for each slot, both planned and measured."""

import math
from collections.abc import Iterator
from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field

from common.days import TradingDay
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import TradedDay
from operator_agent.market.optimiser.plan import BatterySchedule
from operator_agent.market.rules.paper.tariff import PaperPlan


class DaySlot(BaseModel):
    start: datetime
    grid_price: float = Field(description="Under `sharing`, the import price of the community's plan.")
    baseline_price: float = Field(description="The grid price had there been no battery.")
    battery_price: float = Field(
        description="The price at which members trade with the battery. Under `sharing`, the local export "
        "price while the battery charges, and otherwise the local import price."
    )
    load_kwh: float
    baseline_load_kwh: float
    flow_kwh: float = Field(description="Planned energy into the battery, after any re-plan.")
    charge_kwh: float = Field(description="Planned charge at the slot's end, after any re-plan.")
    measured_flow_kwh: float | None
    measured_charge_kwh: float | None
    measured_load_kwh: float | None = Field(
        description="The feeder's load including the battery, even if the battery is simulated."
    )
    followed: bool = Field(description="True if the battery followed the meter instead of its plan.")


def day_slots(
    ledger: Ledger, day: TradingDay, traded: TradedDay, schedule: BatterySchedule, now: float
) -> Iterator[DaySlot]:
    plan, flow = traded.plan, np.array(schedule.flow_kwh)
    load = flow + plan.baseline_load_kwh
    grid_price = traded.market.grid_price(load).tolist()
    if isinstance(plan, PaperPlan):
        baseline_price, battery_price = plan.baseline_price, plan.battery_price
    else:
        baseline_price = grid_price
        battery_price = np.where(flow > 0, plan.local_export_price, plan.local_import_price).tolist()
    flows, levels = (
        ledger.meters.battery_flows(day, traded.shadow),
        ledger.meters.battery_levels(day, traded.shadow),
    )
    feeder = ledger.meters.feeder_without_battery(day.start, day.end).on(day)
    for slot, (start, followed) in enumerate(
        zip(day.slot_starts, ledger.following.followed(day), strict=True)
    ):
        is_over = start + day.slot_seconds <= now
        measured_flow, level, measured_load = (
            value if is_over and not math.isnan(value) else None
            for value in (flows[slot], levels[slot], feeder[slot] + flows[slot])
        )
        yield DaySlot(
            start=datetime.fromtimestamp(start, day.zone),
            grid_price=grid_price[slot],
            baseline_price=baseline_price[slot],
            battery_price=battery_price[slot],
            load_kwh=load[slot],
            baseline_load_kwh=plan.baseline_load_kwh[slot],
            flow_kwh=flow[slot],
            charge_kwh=schedule.level_kwh[slot],
            measured_flow_kwh=measured_flow,
            measured_charge_kwh=level,
            measured_load_kwh=measured_load,
            followed=followed,
        )
