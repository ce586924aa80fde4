"""Entering a day in the ledger: traded whole, traded late, or missed."""

import numpy as np

from operator_agent.forecast.day_forecast import DayForecast
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import Place, TradedDay
from operator_agent.offer.events import Absence, Outcome
from operator_agent.plan.plan import Plan
from operator_agent.settings import OperatorSettings


def record_day(
    settings: OperatorSettings, ledger: Ledger, forecast: DayForecast, outcome: Outcome | None, now: float
) -> None:
    """With no outcome the day was missed: the battery stood idle, and homes pay the grid's price."""
    plan = _idle_plan(settings, forecast)
    first_slot = forecast.day.slot_count
    if outcome:
        first_slot -= outcome.agenda.market.slot_count
        plan = _spliced(plan, outcome.plan, first_slot)
    traded = TradedDay(
        day=forecast.day.date,
        negotiation=outcome.agenda.negotiation if outcome else 0,
        committed_at=now,
        first_slot=first_slot,
        shadow=forecast.shadow,
        initial_kwh=forecast.market.battery.initial_kwh,
        price_slope=forecast.market.price_slope,
        price_base=forecast.market.price_base,
        tariff_guessed=forecast.tariff_guessed,
        plan=plan,
        rounds=outcome.rounds if outcome else [],
        notes=forecast.notes,
    )
    places = {home: _place(home, usual, outcome, first_slot) for home, usual in forecast.usual_kwh.items()}
    ledger.days.commit(traded, places, outcome.plan.homes if outcome else {})


def _place(home: str, usual_kwh: list[float], outcome: Outcome | None, first_slot: int) -> Place:
    if outcome is None:
        return Place(usual_kwh, None, Absence.NOT_NEEDED)
    if home not in outcome.contracts:
        return Place(usual_kwh, None, outcome.absences[home])
    return Place(
        usual_kwh[:first_slot] + (0 - outcome.surpluses_kwh[home]).tolist(), outcome.contracts[home], None
    )


def _idle_plan(settings: OperatorSettings, forecast: DayForecast) -> Plan:
    market = forecast.market
    load = np.sum([market.other_load_kwh, *forecast.usual_kwh.values()], axis=0)
    price, zeros = market.grid_price(load).tolist(), [0.0] * market.slot_count
    return Plan(
        model=settings.market.model,
        rounds=0,
        slot_minutes=market.slot_minutes,
        battery_price=price,
        grid_price=price,
        baseline_price=price,
        battery_grid_kwh=zeros,
        battery_flow_kwh=zeros,
        load_kwh=load.tolist(),
        baseline_load_kwh=load.tolist(),
        charge_kwh=[market.battery.initial_kwh] * market.slot_count,
        homes={},
        operator_revenue=0,
        wear_cost=0,
        community_benefit=0,
        par_reduction_percent=None,
        relaxed=[],
    )


def _spliced(idle: Plan, traded: Plan, first_slot: int) -> Plan:
    series = (name for name, field in Plan.model_fields.items() if field.annotation == list[float])
    whole = {name: getattr(idle, name)[:first_slot] + getattr(traded, name) for name in series}
    return traded.model_copy(update={**whole, "homes": {}})
