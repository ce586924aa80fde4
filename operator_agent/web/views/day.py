"""The view of one trading day: its plan, what was measured, and the reasons for the battery's actions."""

from collections.abc import Iterator
from datetime import date, datetime

from pydantic import BaseModel, Field

from common.days import TradingDay
from common.market_model import Model
from common.text.formatting import clock_labels, count_of, format_quantity
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import TradedDay
from operator_agent.market.optimiser.plan import BatterySchedule
from operator_agent.market.roster import Absence, Round
from operator_agent.market.rules.sharing.terms import SharingTerms
from operator_agent.settings import OperatorSettings
from operator_agent.web.views.day_slots import DaySlot, day_slots
from operator_agent.web.views.history import SettledDay, settled_days
from operator_agent.web.views.narrative.moves import Move, describe_move
from operator_agent.web.views.narrative.stretches import Stretch, planned_slots, read_stretches
from operator_agent.web.views.shared_day import SharedDay, read_shared_day

# When the battery's schedule is recomputed during the day, the day's page shows a note about it. Only this
# many of the latest notes are shown, and earlier ones are just counted. The limit was chosen by judgement.
_MAX_REPLAN_NOTES = 3


# This model pairs a reason for having no contract on a day with the number of homes that it applies to.
class Absentees(BaseModel):
    absence: Absence
    homes: int
    sentence: str


class Day(BaseModel):
    day: date
    model: Model
    shadow: bool
    negotiated: bool = Field(
        description="False if the day's negotiation was missed, or the day is known only from imported "
        "readings."
    )
    traded_at: datetime
    initial_kwh: float
    operator_revenue: float = Field(
        description="The planned revenue, before battery wear and any demand charge."
    )
    members_saving: float = Field(
        description="The planned saving of the homes with contracts or, under `sharing`, of all members."
    )
    community_benefit: float = Field(description="The planned benefit.")
    has_baseline: bool = Field(
        description="False if a member's retail plan is unknown. No saving or benefit is then shown."
    )
    sharing: SharedDay | None = Field(description="Null under the paper's models.")
    move: Move | None = Field(description="The combined shift of all homes' flexible loads.")
    settled: SettledDay | None
    stretches: list[Stretch] = Field(description="Empty if there is no battery.")
    relaxed: list[str]
    notes: list[str]
    rounds: list[Round]
    contracts: int
    absentees: list[Absentees]
    slots: list[DaySlot]


def read_day(settings: OperatorSettings, ledger: Ledger, day: TradingDay, now: float) -> Day | None:
    """Return the view of a day, or None if the day has not been traded."""
    traded, schedule = ledger.days.get(day.date), ledger.days.battery_schedule(day.date)
    if traded is None or schedule is None:
        return None
    traded = traded.model_copy(update={"market": ledger.days.market_at_expected_loads(traded)})
    plan, replans = traded.plan, ledger.days.replans(day.date)
    absence_groups = ledger.database.rows(
        "SELECT absence, count(*), total(baseline_cost - cost), total(-adjustment) FROM places WHERE day = ? "
        "GROUP BY absence ORDER BY 2 DESC",
        [str(day.date)],
    )
    slots, labels = planned_slots(day, traded, schedule, replans), clock_labels(day)
    shared = read_shared_day(traded, schedule)
    credits = sum(credit for *_, credit in absence_groups)
    has_battery = settings.battery.capacity_kwh or any(schedule.flow_kwh)
    return Day(
        day=day.date,
        model=plan.model,
        shadow=traded.shadow,
        negotiated=bool(traded.negotiation),
        traded_at=datetime.fromtimestamp(round(traded.committed_at), day.zone),
        initial_kwh=traded.initial_kwh,
        operator_revenue=plan.operator_revenue,
        members_saving=plan.community_benefit - plan.operator_revenue
        if shared
        else sum(saving for _, _, saving, _ in absence_groups),
        community_benefit=plan.community_benefit,
        has_baseline=_knows_every_retail_plan(ledger, traded),
        sharing=shared,
        move=describe_move(traded, plan.moved_kwh, credits, labels),
        settled=next(iter(settled_days(ledger, day.date, day.date)), None),
        stretches=read_stretches(settings, ledger, day, traded, slots, now) if has_battery else [],
        relaxed=schedule.relaxed,
        notes=[*_day_notes(settings, day, traded, labels), *_replan_notes(replans, labels), *traded.notes],
        rounds=traded.rounds,
        contracts=sum(homes for absence, homes, *_ in absence_groups if absence is None),
        absentees=[
            Absentees(absence=absence, homes=homes, sentence=Absence(absence).sentence)
            for absence, homes, *_ in absence_groups
            if absence
        ],
        slots=list(day_slots(ledger, day, traded, schedule, now)),
    )


def _knows_every_retail_plan(ledger: Ledger, traded: TradedDay) -> bool:
    market = traded.market
    if not isinstance(market, SharingTerms) or market.has_retail_plan:
        return True
    return all(map(market.knows_plan_of, ledger.days.absences(traded.day)))


def _day_notes(
    settings: OperatorSettings, day: TradingDay, traded: TradedDay, labels: list[str]
) -> Iterator[str]:
    if traded.shadow and not settings.is_shadow:
        yield "This day was traded in shadow mode. The real battery stays idle, and nothing is owed."
    if traded.first_slot >= day.slot_count:
        yield "This day was never traded. It is billed by the meters alone."
    elif traded.first_slot:
        yield f"This day was traded late, so its plan begins at {labels[traded.first_slot]}."
    if (hours := (day.end - day.start) / 3600) != 24:
        way = "forward" if hours < 24 else "back"
        yield f"The clocks go {way}, so this day has {hours:g} hours and {day.slot_count} slots."


def _replan_notes(replans: list[BatterySchedule], labels: list[str]) -> Iterator[str]:
    for replan in replans[-_MAX_REPLAN_NOTES:]:
        gap = f"{format_quantity(abs(replan.drift_kwh), 'kWh')} {'more' if replan.drift_kwh > 0 else 'less'}"
        cause = (
            "the settings had changed" if replan.settings_changed else f"the battery held {gap} than planned"
        )
        when = labels[replan.from_slot]
        yield f"At {when} {cause}, so the rest of the day was planned again. Contracts stand."
    if len(replans) > _MAX_REPLAN_NOTES:
        yield f"It was also planned again {count_of(len(replans) - _MAX_REPLAN_NOTES, 'time')} before that."
