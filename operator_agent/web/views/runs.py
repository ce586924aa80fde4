"""Cutting a day into runs of slots in which the battery does one thing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby
from statistics import fmean

from operator_agent.settings.battery import BatterySettings
from operator_agent.settings.equipment import GridLimits

SAME_KWH = 1e-3
# Within this share of the capacity, a level counts as full or at the reserve.
NEAR_SHARE = 0.01
# A flow below this share of the day's largest is a trickle, and counts as waiting.
_TRICKLE_SHARE = 0.04
# A run that moves less than this share of the day's energy joins its neighbours, unless a limit caused it.
_MINOR_SHARE = 0.02
# Nor does a wait this short, as under a passing cloud, end a run.
_PAUSE_HOURS = 1


class Action(StrEnum):
    CHARGE = "charge"
    WAIT = "wait"
    DISCHARGE = "discharge"


class Reason(StrEnum):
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


Kind = tuple[Action, Reason | None]


@dataclass(frozen=True)
class Slot:
    hours: float
    is_traded: bool
    flow_kwh: float
    level_before_kwh: float
    level_kwh: float
    baseline_kwh: float
    members_sell_kwh: float  # together, less what they buy
    # Of a kWh of its flow, and of the first kWh either way. At the paper's tariff they are all one.
    price: float
    charging_price: float
    discharging_price: float
    is_followed: bool = False  # its flow is measured, and only the flow says what the battery did

    def is_at_limit(self, sign: int, limit_kw: float | None) -> bool:
        """Or beyond it. `sign` is 1 for the feeder's import, and -1 for its export."""
        load_kwh = sign * (self.baseline_kwh + self.flow_kwh)
        return limit_kw is not None and load_kwh >= limit_kw * self.hours - SAME_KWH


@dataclass(frozen=True)
class SlotRun:
    first: int
    slots: Sequence[Slot]
    action: Action
    cause: Reason | None  # where each slot shows it by itself

    @property
    def kind(self) -> Kind:
        return self.action, self.cause

    @property
    def end(self) -> int:
        return self.first + len(self.slots)

    @property
    def flow_kwh(self) -> float:
        return math.fsum(slot.flow_kwh for slot in self.slots)

    @property
    def price(self) -> float:
        """Of what it moves."""
        return math.fsum(slot.price * slot.flow_kwh for slot in self.slots) / self.flow_kwh

    @property
    def charging_price(self) -> float:
        return fmean(slot.charging_price for slot in self.slots)

    @property
    def discharging_price(self) -> float:
        return fmean(slot.discharging_price for slot in self.slots)


_BY_CHOICE = None, Reason.SOLAR


def cut_into_runs(slots: Sequence[Slot], battery: BatterySettings, limits: GridLimits) -> list[SlotRun]:
    flows = [abs(slot.flow_kwh) for slot in slots]
    trickle_kwh, minor_kwh = max(_TRICKLE_SHARE * max(flows), SAME_KWH), _MINOR_SHARE * sum(flows)
    runs = _grouped(slots, [_kind(slot, trickle_kwh, battery, limits) for slot in slots])

    def is_minor(run: SlotRun) -> bool:
        return run.cause in _BY_CHOICE and abs(run.flow_kwh) < minor_kwh

    kinds: list[Kind] = []
    for index, run in enumerate(runs):
        neighbours = runs[max(index - 1, 0) : index + 2]
        hosts = [
            n for n in neighbours if n.action is run.action and n.cause in _BY_CHOICE and not is_minor(n)
        ]
        host = next(iter(hosts), None) if is_minor(run) else run
        kinds += [host.kind if host else (Action.WAIT, None)] * len(run.slots)
    return _grouped(slots, list(_without_pauses(_grouped(slots, kinds))))


def _without_pauses(runs: list[SlotRun]) -> Iterator[Kind]:
    for before, run, after in zip([None, *runs], runs, [*runs[1:], None], strict=False):
        host = before if before and after and _is_pause(before, run, after) else run
        yield from [host.kind] * len(run.slots)


def _is_pause(before: SlotRun, run: SlotRun, after: SlotRun) -> bool:
    sign = 1 if before.action is Action.CHARGE else -1
    return (
        run.kind == (Action.WAIT, None)
        and before.kind == after.kind
        and before.cause in _BY_CHOICE
        and sum(slot.hours for slot in run.slots) <= _PAUSE_HOURS
        and all(slot.is_followed or sign * slot.flow_kwh > -SAME_KWH for slot in run.slots)
    )


def _grouped(slots: Sequence[Slot], kinds: list[Kind]) -> list[SlotRun]:
    runs: list[SlotRun] = []
    for kind, group in groupby(kinds):
        first = runs[-1].end if runs else 0
        runs.append(SlotRun(first, slots[first : first + len(list(group))], *kind))
    return runs


def _kind(slot: Slot, trickle_kwh: float, battery: BatterySettings, limits: GridLimits) -> Kind:
    flow = slot.flow_kwh
    if slot.is_followed:
        return Action.WAIT if abs(
            flow
        ) <= trickle_kwh else Action.CHARGE if flow > 0 else Action.DISCHARGE, None
    if not slot.is_traded:
        return Action.WAIT, Reason.NOT_TRADED
    if flow < -SAME_KWH and slot.is_at_limit(1, limits.max_import_kw):
        return Action.DISCHARGE, Reason.IMPORT_LIMIT
    if flow > SAME_KWH and slot.is_at_limit(-1, limits.max_export_kw):
        return Action.CHARGE, Reason.EXPORT_LIMIT
    if abs(flow) <= trickle_kwh:
        return Action.WAIT, None
    if flow < 0:
        return Action.DISCHARGE, None
    if slot.level_before_kwh < battery.reserve_kwh - NEAR_SHARE * battery.capacity_kwh:
        return Action.CHARGE, Reason.BELOW_RESERVE
    return Action.CHARGE, Reason.SOLAR if slot.members_sell_kwh > 0 else None
