"""Describe the battery's day as a list of stretches.

A stretch is a period in which the battery does one thing (charge, wait or discharge), with a sentence about
it. The sentence normally describes the plan. If the battery was controlled from live meter readings instead
of the plan, the sentence describes the measured flow.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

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
from operator_agent.web.views.narrative.battery_reasons import BatteryExplainer
from operator_agent.web.views.narrative.battery_runs import (
    TOLERANCE_KWH,
    Action,
    Reason,
    Slot,
    SlotRun,
    split_into_runs,
)
from operator_agent.web.views.narrative.periods import NEGLIGIBLE_KWH, split_into_periods

# A marginal price is estimated as the cost of this small amount of energy, divided by the amount.
_MARGINAL_STEP_KWH = 1e-4
# The description mentions the battery's measured flow only if it differs from the planned flow by more than
# this fraction and also by more than this many kWh. Both values were chosen by judgement, so that ordinary
# metering and control errors are not reported.
_DEVIATION_SHARE, _DEVIATION_KWH = 0.15, 0.5


class Stretch(BaseModel):
    first_slot: int
    end_slot: int = Field(description="The first slot after the stretch.")
    action: Action
    reason: Reason
    flow_kwh: float = Field(
        description="Energy into the battery: as planned or, where the reason is `followed`, as measured."
    )
    sentence: str


def planned_slots(
    day: TradingDay, traded: TradedDay, schedule: BatterySchedule, replans: list[BatterySchedule]
) -> list[Slot]:
    """Return each slot's planned flow, charge level, loads and prices, after any re-plans."""
    plan, level_before_kwh = traded.plan, [traded.initial_kwh, *schedule.level_kwh]
    for replan in replans:
        level_before_kwh[replan.from_slot] = replan.initial_kwh
    moved, buying, selling = (each.tolist() for each in _slot_prices(traded, np.array(schedule.flow_kwh)))
    members = _local_net_load_kwh(traded, plan.members_kwh).tolist()
    return [
        Slot(
            hours=day.slot_seconds / 3600,
            is_traded=slot >= traded.first_slot,
            flow_kwh=flow,
            level_before_kwh=level_before_kwh[slot],
            level_kwh=schedule.level_kwh[slot],
            baseline_kwh=plan.baseline_load_kwh[slot],
            members_sell_kwh=round(-members[slot], 6),
            price=moved[slot],
            charging_price=buying[slot],
            discharging_price=selling[slot],
        )
        for slot, flow in enumerate(schedule.flow_kwh)
    ]


def _local_net_load_kwh(traded: TradedDay, net_kwh: Vector) -> Vector:
    """Return the members' net load in each slot, or all zeros if the market has no local sharing."""
    return net_kwh * traded.market.members_share_locally


def _slot_prices(traded: TradedDay, flow_kwh: Vector) -> tuple[Vector, Vector, Vector]:
    """Return three prices for each slot.

    They are the mean price of the battery's flow `flow_kwh`, the marginal price of charging, and the marginal
    price of discharging.
    """
    market, plan = traded.market, traded.plan
    if not (isinstance(market, SharingTerms) and isinstance(plan, SharingPlan)):
        price = market.grid_price(flow_kwh + plan.baseline_load_kwh)
        return price, price, price
    cost = market.flow_cost(plan, plan.members_kwh, np.array(plan.baseline_load_kwh))
    flow = np.where(np.abs(flow_kwh) < _MARGINAL_STEP_KWH, _MARGINAL_STEP_KWH, flow_kwh)
    return (
        cost.at(flow) / flow,
        cost.at(_MARGINAL_STEP_KWH) / _MARGINAL_STEP_KWH,
        cost.at(-_MARGINAL_STEP_KWH) / -_MARGINAL_STEP_KWH,
    )


def read_stretches(
    settings: OperatorSettings,
    ledger: Ledger,
    day: TradingDay,
    traded: TradedDay,
    slots: list[Slot],
    now: float,
) -> list[Stretch]:
    """Describe the battery's day as a list of periods in time order.

    Periods in which the battery was controlled from live meter readings use measured flows. All other periods
    use planned flows.
    """
    battery, limits, slot_now = settings.battery, settings.feeder.limits, day.slot_at(now)
    flows = ledger.meters.battery_flows(day, traded.shadow)
    # For each finished slot in which the battery followed the meter, find the members' net load.
    followed_kwh = {
        day.slot_at(each.start): each.members_kwh * day.slot_seconds / each.seconds
        for each in ledger.following.between(day.start, day.end)
        if each.seconds and day.slot_at(each.start) < slot_now
    }
    explainer = BatteryExplainer(
        slots, clock_labels(day), battery, limits, isinstance(traded.plan, SharingPlan)
    )
    stretches = [
        _describe_planned_run(explainer, run, flows if run.end_slot <= slot_now else None)
        for run in _clip_runs_to_slots(explainer.runs, set(range(len(slots))) - set(followed_kwh))
    ]
    if followed_kwh:
        members = _local_net_load_kwh(
            traded, np.array([followed_kwh.get(slot, 0) for slot in range(len(slots))])
        ).tolist()
        measured = [
            replace(slot, flow_kwh=flow, members_sell_kwh=-net, is_followed=True)
            for slot, flow, net in zip(slots, flows, members, strict=True)
        ]
        runs = split_into_runs(measured, battery, limits)
        stretches += [
            _describe_meter_following_run(
                run, slots[run.first_slot : run.end_slot], traded.market.needs_home_loads
            )
            for run in _clip_runs_to_slots(runs, set(followed_kwh))
        ]
    return sorted(stretches, key=lambda stretch: stretch.first_slot)


def _clip_runs_to_slots(runs: Sequence[SlotRun], slots: set[int]) -> Iterator[SlotRun]:
    """Yield the parts of the runs that lie in the given slots. A part with no net flow becomes a wait."""
    for run in runs:
        wanted = (slot in slots for slot in range(run.first_slot, run.end_slot))
        for is_wanted, period in split_into_periods(wanted):
            if is_wanted:
                part = replace(run, first_slot=run.first_slot + period.start, slots=run.slots[period])
                is_pause = run.action is not Action.WAIT and abs(part.flow_kwh) <= TOLERANCE_KWH
                yield replace(part, action=Action.WAIT, cause=None) if is_pause else part


def _make_stretch(run: SlotRun, reason: Reason, sentence: str) -> Stretch:
    return Stretch(
        first_slot=run.first_slot,
        end_slot=run.end_slot,
        action=run.action,
        reason=reason,
        flow_kwh=run.flow_kwh,
        sentence=sentence,
    )


def _deviates_from_plan(measured_kwh: float, planned_kwh: float) -> bool:
    return abs(measured_kwh - planned_kwh) > max(_DEVIATION_SHARE * abs(planned_kwh), _DEVIATION_KWH)


def _describe_planned_run(
    explainer: BatteryExplainer, run: SlotRun, measured_kwh: list[float] | None
) -> Stretch:
    """Describe a planned run. If it is over and the measured flow was clearly different, say so."""
    reason, sentence = explainer.explain(run)
    if measured_kwh is not None:
        measured = math.fsum(measured_kwh[run.first_slot : run.end_slot])
        if _deviates_from_plan(measured, run.flow_kwh):
            moved = f"{'took in' if measured > 0 else 'gave out'} {format_quantity(abs(measured), 'kWh')}"
            sentence += f" In the event it {moved if abs(measured) >= NEGLIGIBLE_KWH else 'stood idle'}."
    return _make_stretch(run, reason, sentence)


def _describe_meter_following_run(run: SlotRun, planned: Sequence[Slot], needs_home_loads: bool) -> Stretch:
    """Describe a period in which the battery was controlled from live meter readings instead of its plan.

    The sentence reports the measured energy but gives no reason, because the controller's reasons are not
    stored. It normally splits that energy between the members and the grid. If `needs_home_loads` is true,
    the split would require each home's load. Only the members' total load is stored, so the split is omitted.
    """
    sign = 1 if run.action is Action.CHARGE else -1
    local_kwh = math.fsum(max(min(sign * s.flow_kwh, sign * s.members_sell_kwh), 0) for s in run.slots)
    grid_kwh = abs(run.flow_kwh) - local_kwh
    if run.action is Action.WAIT:
        moved = math.fsum(abs(slot.flow_kwh) for slot in run.slots)
        sentence = (
            f"Only {format_quantity(moved, 'kWh')} went in or out."
            if moved >= NEGLIGIBLE_KWH
            else "It stood idle."
        )
    elif needs_home_loads:
        sentence = f"It {'took in' if sign > 0 else 'gave out'} {format_quantity(abs(run.flow_kwh), 'kWh')}."
    else:
        members, grid = (
            ("was members' spare solar", "came from") if sign > 0 else ("went to members", "went to")
        )
        parts = ((local_kwh, members), (grid_kwh, f"{grid} the grid"))
        mentioned = [(kwh, words) for kwh, words in parts if kwh >= NEGLIGIBLE_KWH] or [max(parts)]
        sentence = " and ".join(
            f"{format_quantity(kwh, 'kWh') if mentioned[1:] else 'All of it'} {words}"
            for kwh, words in mentioned
        )
        sentence += "."
    if _deviates_from_plan(run.flow_kwh, planned_kwh := math.fsum(slot.flow_kwh for slot in planned)):
        planned_action = (
            f"{'charge' if planned_kwh > 0 else 'discharge'} {format_quantity(abs(planned_kwh), 'kWh')}"
        )
        sentence += f" The plan was to {planned_action if abs(planned_kwh) >= NEGLIGIBLE_KWH else 'wait'}."
    return _make_stretch(run, Reason.FOLLOWED, sentence)
