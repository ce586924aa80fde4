"""Divide a day into runs: periods in which the battery charges, waits or discharges for one cause.

Each slot is classified by its own flow, and equal neighbours are joined (run-length encoding). Two smoothing
passes then keep the description short. The first merges a run that moves little energy into a neighbour with
the same action, or else counts it as waiting. The second bridges a short pause between two runs of the same
kind. A run forced by a grid limit or by the reserve is never smoothed away.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import fmean

from operator_agent.settings.battery import BatterySettings
from operator_agent.settings.equipment import GridLimits
from operator_agent.web.views.narrative.periods import split_into_periods

# Energies within one watt-hour, the resolution of a meter reading, count as equal.
TOLERANCE_KWH = 1e-3
# The four thresholds below were chosen by judgement, so that a day can be described in a few sentences. This
# first one is a fraction of the battery's capacity. The battery counts as full if its charge is this close to
# the capacity, and as at its reserve if its charge is this close to the reserve.
LEVEL_TOLERANCE_SHARE = 0.01
# The battery counts as waiting in a slot whose flow is below this share of the day's largest flow.
_TRICKLE_SHARE = 0.04
# A run of slots that moves less than this share of the battery's daily throughput is merged into a
# neighbouring run or counted as waiting, unless a grid limit or the reserve forced the run.
_MINOR_RUN_SHARE = 0.02
# If the battery pauses for at most this long, such as under a passing cloud, the charging or discharging
# before and after the pause is described as one run.
_MAX_PAUSE_HOURS = 1


class Action(StrEnum):
    CHARGE = "charge"
    WAIT = "wait"
    DISCHARGE = "discharge"


class Reason(StrEnum):
    """Why the battery does what it does during a stretch."""

    NOT_TRADED = "not-traded"
    IMPORT_LIMIT = "import-limit"
    EXPORT_LIMIT = "export-limit"
    BELOW_RESERVE = "below-reserve"
    SOLAR = "solar"
    CHEAP = "cheap"
    DEAR = "dear"
    MEMBERS = "members"
    NEGATIVE_PRICE = "negative-price"
    LIMIT_AHEAD = "limit-ahead"
    END_LEVEL = "end-level"
    FULL = "full"
    AT_RESERVE = "at-reserve"
    SMALL_SPREAD = "small-spread"
    CHEAPER_AHEAD = "cheaper-ahead"
    DEARER_AHEAD = "dearer-ahead"
    WHOLE_DAY = "whole-day"
    FOLLOWED = "followed"


ActionAndCause = tuple[Action, Reason | None]


@dataclass(frozen=True)
class Slot:
    """What the battery does in one slot, with the loads and prices that may explain it."""

    hours: float
    is_traded: bool
    flow_kwh: float
    level_before_kwh: float
    level_kwh: float
    baseline_kwh: float
    # This is the members' total export minus their total import.
    members_sell_kwh: float
    # The next three fields are prices in cents per kWh: the mean price of the battery's flow in this slot,
    # the price of the first kWh charged, and the price of the first kWh discharged. They can differ only in
    # the `sharing` market.
    price: float
    charging_price: float
    discharging_price: float
    # True if the battery was controlled from live meter readings in this slot, instead of following its plan.
    # `flow_kwh` is then a measured value.
    is_followed: bool = False

    def is_at_limit(self, sign: int, limit_kw: float | None) -> bool:
        """Return whether the feeder's load reaches a limit. `sign` is 1 for import and -1 for export."""
        load_kwh = sign * (self.baseline_kwh + self.flow_kwh)
        return limit_kw is not None and load_kwh >= limit_kw * self.hours - TOLERANCE_KWH


@dataclass(frozen=True)
class SlotRun:
    """Consecutive slots with the same action and cause."""

    first_slot: int
    slots: Sequence[Slot]
    action: Action
    # This is the reason for the action, if the run's own slots show it (such as a grid limit being reached).
    # It is None if the reason can only be found by comparing prices with other runs.
    cause: Reason | None

    @property
    def kind(self) -> ActionAndCause:
        return self.action, self.cause

    @property
    def end_slot(self) -> int:
        """Return the number of the first slot after the run."""
        return self.first_slot + len(self.slots)

    @property
    def flow_kwh(self) -> float:
        return math.fsum(slot.flow_kwh for slot in self.slots)

    @property
    def price(self) -> float:
        """Return the mean price of the energy moved, in cents per kWh."""
        return math.fsum(slot.price * slot.flow_kwh for slot in self.slots) / self.flow_kwh

    @property
    def charging_price(self) -> float:
        return fmean(slot.charging_price for slot in self.slots)

    @property
    def discharging_price(self) -> float:
        return fmean(slot.discharging_price for slot in self.slots)


# These are the causes of runs that the battery chose freely, without being forced by a grid limit or its
# reserve. Only such a run may be merged into a neighbouring run to shorten the day's description.
_UNFORCED_CAUSES = None, Reason.SOLAR


def split_into_runs(slots: Sequence[Slot], battery: BatterySettings, limits: GridLimits) -> list[SlotRun]:
    """Return the day's runs in order. Every slot is in exactly one run."""
    flows = [abs(slot.flow_kwh) for slot in slots]
    trickle_kwh, minor_kwh = max(_TRICKLE_SHARE * max(flows), TOLERANCE_KWH), _MINOR_RUN_SHARE * sum(flows)
    runs = _group_by_kind(slots, [_classify_slot(slot, trickle_kwh, battery, limits) for slot in slots])

    def is_minor(run: SlotRun) -> bool:
        return run.cause in _UNFORCED_CAUSES and abs(run.flow_kwh) < minor_kwh

    kinds: list[ActionAndCause] = []
    for index, run in enumerate(runs):
        neighbours = runs[max(index - 1, 0) : index + 2]
        targets = [
            other
            for other in neighbours
            if other.action is run.action and other.cause in _UNFORCED_CAUSES and not is_minor(other)
        ]
        target = next(iter(targets), None) if is_minor(run) else run
        kinds += [target.kind if target else (Action.WAIT, None)] * len(run.slots)
    return _group_by_kind(slots, list(_bridge_pauses(_group_by_kind(slots, kinds))))


def _bridge_pauses(runs: list[SlotRun]) -> Iterator[ActionAndCause]:
    """Yield each slot's action and cause, treating a short pause as part of the runs that surround it."""
    for before, run, after in zip([None, *runs], runs, [*runs[1:], None], strict=False):
        target = before if before and after and _is_pause(before, run, after) else run
        yield from [target.kind] * len(run.slots)


def _is_pause(before: SlotRun, run: SlotRun, after: SlotRun) -> bool:
    """Return whether `run` is a short wait between two runs that have the same action and cause."""
    sign = 1 if before.action is Action.CHARGE else -1
    return (
        run.kind == (Action.WAIT, None)
        and before.kind == after.kind
        and before.cause in _UNFORCED_CAUSES
        and sum(slot.hours for slot in run.slots) <= _MAX_PAUSE_HOURS
        and all(slot.is_followed or sign * slot.flow_kwh > -TOLERANCE_KWH for slot in run.slots)
    )


def _group_by_kind(slots: Sequence[Slot], kinds: list[ActionAndCause]) -> list[SlotRun]:
    return [SlotRun(period.start, slots[period], *kind) for kind, period in split_into_periods(kinds)]


def _classify_slot(
    slot: Slot, trickle_kwh: float, battery: BatterySettings, limits: GridLimits
) -> ActionAndCause:
    """Return the battery's action in a slot, and its cause if the slot alone shows it."""
    flow = slot.flow_kwh
    if slot.is_followed:
        direction = Action.CHARGE if flow > 0 else Action.DISCHARGE
        return Action.WAIT if abs(flow) <= trickle_kwh else direction, None
    if not slot.is_traded:
        return Action.WAIT, Reason.NOT_TRADED
    if flow < -TOLERANCE_KWH and slot.is_at_limit(1, limits.max_import_kw):
        return Action.DISCHARGE, Reason.IMPORT_LIMIT
    if flow > TOLERANCE_KWH and slot.is_at_limit(-1, limits.max_export_kw):
        return Action.CHARGE, Reason.EXPORT_LIMIT
    if abs(flow) <= trickle_kwh:
        return Action.WAIT, None
    if flow < 0:
        return Action.DISCHARGE, None
    if slot.level_before_kwh < battery.reserve_kwh - LEVEL_TOLERANCE_SHARE * battery.capacity_kwh:
        return Action.CHARGE, Reason.BELOW_RESERVE
    return Action.CHARGE, Reason.SOLAR if slot.members_sell_kwh > 0 else None
