"""Records a day in the ledger, whether it was traded in full, traded late or missed."""

from operator_agent.ledger import Ledger
from operator_agent.ledger.records import Participation, TradedDay
from operator_agent.market.negotiation.events import Outcome
from operator_agent.market.optimiser.day import as_matrix
from operator_agent.market.roster import Absence
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.market import Flows
from operator_agent.trading.forecast.day_forecast import DayForecast


def record_day(
    ledger: Ledger, forecast: DayForecast, outcome: Outcome | None, now: float
) -> dict[str, Participation]:
    """Record the day, and return each home's participation.

    If `outcome` is None, no negotiation took place. The day is then recorded with no contracts and an idle
    battery.
    """
    plan = idle_plan(forecast)
    first_slot = forecast.day.slot_count
    if outcome:
        first_slot -= outcome.inputs.feeder.slot_count
        plan = _splice_plans(plan, outcome.plan, first_slot)
    traded = TradedDay(
        day=forecast.day.date,
        negotiation=outcome.inputs.negotiation if outcome else 0,
        committed_at=now,
        first_slot=first_slot,
        shadow=forecast.shadow,
        initial_kwh=forecast.feeder.battery.initial_kwh,
        market=forecast.market,
        plan=plan,
        rounds=outcome.rounds if outcome else [],
        notes=forecast.notes,
    )
    participations = {
        home: _build_participation(home, forecast, outcome, first_slot) for home in forecast.usual_kwh
    }
    ledger.days.commit(traded, participations, outcome.plan.homes if outcome else {})
    return participations


def _build_participation(
    home: str, forecast: DayForecast, outcome: Outcome | None, first_slot: int
) -> Participation:
    usual_kwh, guessed = forecast.usual_kwh[home], home in forecast.guessed
    if outcome is None:
        return Participation(usual_kwh, None, Absence.NOT_NEEDED, guessed)
    if home not in outcome.contracts:
        return Participation(usual_kwh, None, outcome.absences[home], guessed)
    expected_kwh = usual_kwh[:first_slot] + (0 - outcome.surpluses_kwh[home]).tolist()
    return Participation(expected_kwh, outcome.contracts[home], None, guessed)


def idle_plan(forecast: DayForecast) -> AnyPlan:
    """Return the day's plan for an idle battery, with every home at its usual load."""
    feeder, usual = forecast.feeder, forecast.usual_kwh
    net = as_matrix(usual.values(), feeder.slot_count)
    load = net.sum(axis=0) + feeder.other_load_kwh
    plan = forecast.market.idle_plan(feeder, Flows(list(usual), net, load, 0 * load))
    return plan.model_copy(update={"homes": {}, "relaxed": [], "relaxed_limits": {}})


def _splice_plans(idle: AnyPlan, traded: AnyPlan, first_slot: int) -> AnyPlan:
    """Return a whole day's plan: the idle plan before `first_slot`, and the traded plan from then on."""
    series = (name for name, field in type(idle).model_fields.items() if field.annotation == list[float])
    whole = {name: getattr(idle, name)[:first_slot] + getattr(traded, name) for name in series}
    return traded.model_copy(update={**whole, "homes": {}})
