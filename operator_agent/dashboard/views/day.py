"""One trading day: its plan, what was measured, and why the battery does what it does."""

import math
from collections.abc import Iterator
from datetime import date, datetime

import numpy as np
from pydantic import BaseModel, Field

from common.days import TradingDay
from common.market_model import Model
from common.wording import count_of
from operator_agent.answer.roster import Absence, Round
from operator_agent.dashboard.views.explanation import Explanation
from operator_agent.dashboard.views.history import SettledDay, settled_days
from operator_agent.dashboard.views.runs import Action, Reason, Run, Slot
from operator_agent.dashboard.wording import amount, clock_labels
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import TradedDay
from operator_agent.markets.paper.tariff import PaperPlan
from operator_agent.plan.plan import Course
from operator_agent.settings import OperatorSettings

_REPLANS_TOLD = 3


class DaySlot(BaseModel):
    start: datetime
    grid_price: float
    baseline_price: float = Field(description="The grid price had there been no battery.")
    battery_price: float = Field(description="At which members trade with the battery.")
    load_kwh: float
    baseline_load_kwh: float
    flow_kwh: float = Field(description="Into the battery, after any re-plan.")
    charge_kwh: float = Field(description="At the slot's end, after any re-plan.")
    measured_charge_kwh: float | None
    measured_load_kwh: float | None = Field(description="With the battery, even a simulated one.")


class Stretch(BaseModel):
    first_slot: int
    end_slot: int = Field(description="The first slot after it.")
    action: Action
    reason: Reason
    flow_kwh: float
    sentence: str


class Absentees(BaseModel):
    absence: Absence
    homes: int
    sentence: str


class Day(BaseModel):
    day: date
    model: Model
    shadow: bool
    traded_at: datetime
    initial_kwh: float
    operator_revenue: float = Field(description="As planned, before wear.")
    members_saving: float = Field(description="As planned, for the homes with contracts.")
    community_benefit: float = Field(description="As planned.")
    settled: SettledDay | None
    stretches: list[Stretch]
    relaxed: list[str]
    notes: list[str]
    rounds: list[Round]
    contracts: int
    absentees: list[Absentees]
    slots: list[DaySlot]


def read_day(settings: OperatorSettings, ledger: Ledger, day: TradingDay, now: float) -> Day | None:
    traded, course = ledger.days.get(day.date), ledger.days.course(day.date)
    if traded is None or course is None:
        return None
    rows, key = ledger.database.rows, [str(day.date)]
    replans = [
        Course.model_validate_json(record)
        for (record,) in rows("SELECT record FROM replans WHERE day = ? ORDER BY id", key)
    ]
    places = rows(
        "SELECT absence, count(*), total(baseline_cost - cost) FROM places WHERE day = ? "
        "GROUP BY absence ORDER BY 2 DESC",
        key,
    )
    slots, labels = _slots(day, traded, course, replans), clock_labels(day)
    flows = ledger.meters.battery_flows(day, traded.shadow)
    explanation = Explanation(slots, labels, settings.battery, settings.feeder.limits)
    return Day(
        day=day.date,
        model=traded.plan.model,
        shadow=traded.shadow,
        traded_at=datetime.fromtimestamp(round(traded.committed_at), day.zone),
        initial_kwh=traded.initial_kwh,
        operator_revenue=traded.plan.operator_revenue,
        members_saving=sum(saving for _, _, saving in places),
        community_benefit=traded.plan.community_benefit,
        settled=next(iter(settled_days(ledger, day.date, day.date)), None),
        stretches=[
            _stretch(explanation, run, flows if run.end <= day.slot_at(now) else None)
            for run in explanation.runs
        ],
        relaxed=course.relaxed,
        notes=[*_notes(settings, day, traded, labels), *_replans(replans, labels), *traded.notes],
        rounds=traded.rounds,
        contracts=sum(homes for absence, homes, _ in places if absence is None),
        absentees=[
            Absentees(absence=absence, homes=homes, sentence=Absence(absence).sentence)
            for absence, homes, _ in places
            if absence
        ],
        slots=list(_day_slots(ledger, day, traded, slots, flows, now)),
    )


def _slots(day: TradingDay, traded: TradedDay, course: Course, replans: list[Course]) -> list[Slot]:
    plan, before = traded.plan, [traded.initial_kwh, *course.level_kwh]
    prices = traded.market.grid_price(np.add(plan.baseline_load_kwh, course.flow_kwh)).tolist()
    members = plan.members_kwh.tolist()
    for replan in replans:
        before[replan.from_slot] = replan.initial_kwh
    return [
        Slot(
            hours=day.slot_seconds / 3600,
            is_traded=slot >= traded.first_slot,
            flow_kwh=flow,
            level_before_kwh=before[slot],
            level_kwh=course.level_kwh[slot],
            baseline_kwh=plan.baseline_load_kwh[slot],
            members_sell_kwh=round(-members[slot], 6),
            price=prices[slot],
        )
        for slot, flow in enumerate(course.flow_kwh)
    ]


def _day_slots(
    ledger: Ledger, day: TradingDay, traded: TradedDay, slots: list[Slot], flows: list[float], now: float
) -> Iterator[DaySlot]:
    plan = traded.plan
    levels = ledger.meters.battery_levels(day, traded.shadow)
    feeder = ledger.meters.feeder_without_battery(day.start, day.end).on(day)
    for index, (start, slot) in enumerate(zip(day.slot_starts, slots, strict=True)):
        is_over = start + day.slot_seconds <= now
        level, load = (
            value if is_over and not math.isnan(value) else None
            for value in (levels[index], feeder[index] + flows[index])
        )
        yield DaySlot(
            start=datetime.fromtimestamp(start, day.zone),
            grid_price=slot.price,
            baseline_price=plan.baseline_price[index] if isinstance(plan, PaperPlan) else slot.price,
            battery_price=plan.battery_price[index] if isinstance(plan, PaperPlan) else slot.price,
            load_kwh=slot.baseline_kwh + slot.flow_kwh,
            baseline_load_kwh=slot.baseline_kwh,
            flow_kwh=slot.flow_kwh,
            charge_kwh=slot.level_kwh,
            measured_charge_kwh=level,
            measured_load_kwh=load,
        )


def _stretch(explanation: Explanation, run: Run, measured_kwh: list[float] | None) -> Stretch:
    """A stretch that is over also owns up to a battery that did something else."""
    reason, sentence = explanation.of(run)
    if measured_kwh is not None:
        measured = math.fsum(measured_kwh[run.first : run.end])
        if abs(measured - run.flow_kwh) > max(0.15 * abs(run.flow_kwh), 0.5):
            moved = f"{'took in' if measured > 0 else 'gave out'} {amount(abs(measured), 'kWh')}"
            sentence += f" In the event it {moved if abs(measured) >= 0.05 else 'stood idle'}."
    return Stretch(
        first_slot=run.first,
        end_slot=run.end,
        action=run.action,
        reason=reason,
        flow_kwh=run.flow_kwh,
        sentence=sentence,
    )


def _notes(
    settings: OperatorSettings, day: TradingDay, traded: TradedDay, labels: list[str]
) -> Iterator[str]:
    if traded.shadow and not settings.is_shadow:
        yield "This day was traded in shadow mode. The real battery stays idle, and nothing is owed."
    if traded.first_slot >= day.slot_count:
        yield "This day was never traded. Homes pay the grid's price."
    elif traded.first_slot:
        yield f"This day was traded late, so its plan begins at {labels[traded.first_slot]}."
    if (hours := (day.end - day.start) / 3600) != 24:
        way = "forward" if hours < 24 else "back"
        yield f"The clocks go {way}, so this day has {hours:g} hours and {day.slot_count} slots."


def _replans(replans: list[Course], labels: list[str]) -> Iterator[str]:
    for replan in replans[-_REPLANS_TOLD:]:
        gap = f"{amount(abs(replan.drift_kwh), 'kWh')} {'more' if replan.drift_kwh > 0 else 'less'}"
        yield (
            f"At {labels[replan.from_slot]} the battery held {gap} than planned, so the rest of the day "
            "was planned again. Contracts stand."
        )
    if len(replans) > _REPLANS_TOLD:
        yield f"It was also planned again {count_of(len(replans) - _REPLANS_TOLD, 'time')} before that."
