"""The battery's day in stretches: as planned, or as metered where it followed the meter."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from pydantic import BaseModel, Field

from common.days import TradingDay
from common.text.formatting import clock_labels, format_quantity
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import TradedDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.plan import BatterySchedule
from operator_agent.market.rules.sharing.terms import SharingPlan, SharingTerms
from operator_agent.settings import OperatorSettings
from operator_agent.web.views.explanation import Explanation
from operator_agent.web.views.runs import SAME_KWH, Action, Reason, Slot, SlotRun, cut_into_runs

_SMALL_KWH = 1e-4


class Stretch(BaseModel):
    first_slot: int
    end_slot: int = Field(description="The first slot after it.")
    action: Action
    reason: Reason
    flow_kwh: float = Field(description="As planned or, where the reason is `followed`, as measured.")
    sentence: str


def planned_slots(
    day: TradingDay, traded: TradedDay, course: BatterySchedule, replans: list[BatterySchedule]
) -> list[Slot]:
    plan, before = traded.plan, [traded.initial_kwh, *course.level_kwh]
    for replan in replans:
        before[replan.from_slot] = replan.initial_kwh
    moved, buying, selling = (each.tolist() for each in _prices(traded, np.array(course.flow_kwh)))
    members = _members_kwh(traded, plan.members_kwh).tolist()
    return [
        Slot(
            hours=day.slot_seconds / 3600,
            is_traded=slot >= traded.first_slot,
            flow_kwh=flow,
            level_before_kwh=before[slot],
            level_kwh=course.level_kwh[slot],
            baseline_kwh=plan.baseline_load_kwh[slot],
            members_sell_kwh=round(-members[slot], 6),
            price=moved[slot],
            charging_price=buying[slot],
            discharging_price=selling[slot],
        )
        for slot, flow in enumerate(course.flow_kwh)
    ]


def _members_kwh(traded: TradedDay, net_kwh: Vector) -> Vector:
    """As far as the battery deals with them."""
    return net_kwh * traded.market.members_deal_locally


def _prices(traded: TradedDay, flow_kwh: Vector) -> tuple[Vector, Vector, Vector]:
    """A kWh of the slot's flow, the first kWh in, and the first kWh out."""
    market, plan = traded.market, traded.plan
    if not (isinstance(market, SharingTerms) and isinstance(plan, SharingPlan)):
        price = market.grid_price(flow_kwh + plan.baseline_load_kwh)
        return price, price, price
    cost = market.flow_cost(plan, plan.members_kwh, np.array(plan.baseline_load_kwh))
    flow = np.where(np.abs(flow_kwh) < _SMALL_KWH, _SMALL_KWH, flow_kwh)
    return cost.at(flow) / flow, cost.at(_SMALL_KWH) / _SMALL_KWH, cost.at(-_SMALL_KWH) / -_SMALL_KWH


def read_stretches(
    settings: OperatorSettings,
    ledger: Ledger,
    day: TradingDay,
    traded: TradedDay,
    slots: list[Slot],
    now: float,
) -> list[Stretch]:
    battery, limits, slot_now = settings.battery, settings.feeder.limits, day.slot_at(now)
    flows = ledger.meters.battery_flows(day, traded.shadow)
    seen = {
        day.slot_at(each.start): each.members_kwh * day.slot_seconds / each.seconds
        for each in ledger.following.between(day.start, day.end)
        if each.seconds and day.slot_at(each.start) < slot_now
    }
    explanation = Explanation(slots, clock_labels(day), battery, limits, isinstance(traded.plan, SharingPlan))
    stretches = [
        _planned(explanation, run, flows if run.end <= slot_now else None)
        for run in _within(explanation.runs, set(range(len(slots))) - set(seen))
    ]
    if seen:
        members = _members_kwh(traded, np.array([seen.get(slot, 0) for slot in range(len(slots))])).tolist()
        measured = [
            replace(slot, flow_kwh=flow, members_sell_kwh=-net, is_followed=True)
            for slot, flow, net in zip(slots, flows, members, strict=True)
        ]
        runs = cut_into_runs(measured, battery, limits)
        stretches += [_followed(run, slots[run.first : run.end]) for run in _within(runs, set(seen))]
    return sorted(stretches, key=lambda stretch: stretch.first_slot)


def _within(runs: Sequence[SlotRun], slots: set[int]) -> Iterator[SlotRun]:
    for run in runs:
        for is_within, group in groupby(range(run.first, run.end), slots.__contains__):
            if is_within:
                own = list(group)
                part = replace(run, first=own[0], slots=[run.slots[slot - run.first] for slot in own])
                is_pause = run.action is not Action.WAIT and abs(part.flow_kwh) <= SAME_KWH
                yield replace(part, action=Action.WAIT, cause=None) if is_pause else part


def _stretch(run: SlotRun, reason: Reason, sentence: str) -> Stretch:
    return Stretch(
        first_slot=run.first,
        end_slot=run.end,
        action=run.action,
        reason=reason,
        flow_kwh=run.flow_kwh,
        sentence=sentence,
    )


def _differs(measured_kwh: float, planned_kwh: float) -> bool:
    return abs(measured_kwh - planned_kwh) > max(0.15 * abs(planned_kwh), 0.5)


def _planned(explanation: Explanation, run: SlotRun, measured_kwh: list[float] | None) -> Stretch:
    """A stretch that is over also owns up to a battery that did something else."""
    reason, sentence = explanation.of(run)
    if measured_kwh is not None:
        measured = math.fsum(measured_kwh[run.first : run.end])
        if _differs(measured, run.flow_kwh):
            moved = f"{'took in' if measured > 0 else 'gave out'} {format_quantity(abs(measured), 'kWh')}"
            sentence += f" In the event it {moved if abs(measured) >= 0.05 else 'stood idle'}."
    return _stretch(run, reason, sentence)


def _followed(run: SlotRun, planned: Sequence[Slot]) -> Stretch:
    """Only what was measured: the controller's reasons are not the plan's, and are not kept."""
    sign = 1 if run.action is Action.CHARGE else -1
    local = math.fsum(max(min(sign * s.flow_kwh, sign * s.members_sell_kwh), 0) for s in run.slots)
    rest = abs(run.flow_kwh) - local
    if run.action is Action.WAIT:
        moved = math.fsum(abs(slot.flow_kwh) for slot in run.slots)
        sentence = (
            f"Only {format_quantity(moved, 'kWh')} went in or out." if moved >= 0.05 else "It stood idle."
        )
    else:
        members, grid = (
            ("was members' spare solar", "came from") if sign > 0 else ("went to members", "went to")
        )
        parts = ((local, members), (rest, f"{grid} the grid"))
        told = [(kwh, words) for kwh, words in parts if kwh >= 0.05] or [max(parts)]
        sentence = " and ".join(
            f"{format_quantity(kwh, 'kWh') if told[1:] else 'All of it'} {words}" for kwh, words in told
        )
        sentence += "."
    if _differs(run.flow_kwh, planned_kwh := math.fsum(slot.flow_kwh for slot in planned)):
        way = f"{'charge' if planned_kwh > 0 else 'discharge'} {format_quantity(abs(planned_kwh), 'kWh')}"
        sentence += f" The plan was to {way if abs(planned_kwh) >= 0.05 else 'wait'}."
    return _stretch(run, Reason.FOLLOWED, sentence)
