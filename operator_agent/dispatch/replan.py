"""A new course for the rest of a day. Contracts stand: only the battery's trade with the grid changes."""

import numpy as np

from common.market_model import Model
from operator_agent.ledger.records import Course, TradedDay
from operator_agent.markets.paper.clearing import clear, draw_up
from operator_agent.plan.day import MarketDay
from operator_agent.settings import OperatorSettings


def replan(
    settings: OperatorSettings, traded: TradedDay, course: Course, slot: int, level_kwh: float
) -> Course:
    plan = traded.plan
    # The homes' trades are fixed, so they can stand as one home that trades all it has. Under net losses
    # what the competitive model holds back has no bearing on the flow, and that leaves the benevolent one.
    trades = np.subtract(plan.battery_flow_kwh, plan.battery_grid_kwh)
    market = MarketDay(
        slot_minutes=settings.slot_minutes,
        price_slope=traded.price_slope,
        price_base=traded.price_base,
        other_load_kwh=(plan.baseline_load_kwh + trades).tolist(),
        battery=settings.battery.starting_at(level_kwh),
        grid=settings.feeder.limits,
    )
    model = Model.BENEVOLENT if plan.model is Model.COMPETITIVE else plan.model
    rest = draw_up(clear(market.from_slot(slot), model, trades[np.newaxis, slot:]), ["homes"], rounds=0)
    return Course(
        shadow=course.shadow,
        from_slot=slot,
        initial_kwh=market.battery.initial_kwh,
        drift_kwh=level_kwh - course.level_before(slot),
        flow_kwh=course.flow_kwh[:slot] + rest.battery_flow_kwh,
        level_kwh=course.level_kwh[:slot] + rest.charge_kwh,
        relaxed=rest.relaxed,
    )
