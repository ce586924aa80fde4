"""Why the battery charges, waits or discharges: a day cut into stretches, each with its sentence.

A reason is given only if the day's numbers bear it out, and its sentence quotes those numbers.
Prices are the grid's with the battery at work, weighted by the energy moved.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import groupby

from operator_agent.dashboard.wording import amount, price
from operator_agent.market.day import GridLimits
from operator_agent.settings import BatterySettings

# A flow below this share of the day's largest is a trickle, and does not start a stretch of its own.
_TRICKLE_SHARE = 0.04
# Within this share of the capacity, a level counts as full or at the reserve.
_NEAR_SHARE = 0.01
_SAME_KWH = 1e-3
_SAME_CENTS = 0.1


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
    LIMIT_AHEAD = "limit-ahead"
    END_LEVEL = "end-level"
    FULL = "full"
    AT_RESERVE = "at-reserve"
    SMALL_SPREAD = "small-spread"
    CHEAPER_AHEAD = "cheaper-ahead"
    DEARER_AHEAD = "dearer-ahead"
    WHOLE_DAY = "whole-day"


@dataclass(frozen=True)
class Slot:
    hours: float
    is_traded: bool
    flow_kwh: float
    level_before_kwh: float
    level_kwh: float
    baseline_kwh: float
    members_sell_kwh: float  # together, less what they buy
    price: float


@dataclass(frozen=True)
class Run:
    """Neighbouring slots in which the battery does one thing."""

    first: int
    slots: Sequence[Slot]
    action: Action
    cause: Reason | None  # where each slot shows it by itself
    reason: Reason = Reason.WHOLE_DAY
    sentence: str = ""

    @property
    def end(self) -> int:
        return self.first + len(self.slots)

    @property
    def flow_kwh(self) -> float:
        return math.fsum(slot.flow_kwh for slot in self.slots)

    @property
    def price(self) -> float:
        if self.action is Action.WAIT:
            return math.fsum(slot.price for slot in self.slots) / len(self.slots)
        return math.fsum(slot.price * slot.flow_kwh for slot in self.slots) / self.flow_kwh


def explain(
    slots: Sequence[Slot], labels: Sequence[str], battery: BatterySettings, limits: GridLimits
) -> list[Run]:
    teller = _Teller(slots, labels, battery, limits)
    return [teller.told(run) for run in teller.runs]


Candidates = Iterator[tuple[Reason, str]]


class _Teller:
    def __init__(
        self, slots: Sequence[Slot], labels: Sequence[str], battery: BatterySettings, limits: GridLimits
    ) -> None:
        self._slots, self._labels, self._battery = slots, labels, battery
        self._import_kw = math.inf if limits.max_import_kw is None else limits.max_import_kw
        self._export_kw = math.inf if limits.max_export_kw is None else limits.max_export_kw
        self._near_kwh = _NEAR_SHARE * battery.capacity_kwh
        self._trickle_kwh = max(_TRICKLE_SHARE * max(abs(slot.flow_kwh) for slot in slots), _SAME_KWH)
        self.runs: list[Run] = []
        for (action, cause), group in groupby(slots, self._kind):
            self.runs.append(Run(self.runs[-1].end if self.runs else 0, list(group), action, cause))

    def _kind(self, slot: Slot) -> tuple[Action, Reason | None]:
        flow = slot.flow_kwh
        if not slot.is_traded:
            return Action.WAIT, Reason.NOT_TRADED
        if flow < -_SAME_KWH and self._at_import_limit(slot):
            return Action.DISCHARGE, Reason.IMPORT_LIMIT
        if flow > _SAME_KWH and self._at_export_limit(slot):
            return Action.CHARGE, Reason.EXPORT_LIMIT
        if abs(flow) <= self._trickle_kwh:
            return Action.WAIT, None
        if flow < 0:
            return Action.DISCHARGE, None
        if slot.level_before_kwh < self._battery.reserve_kwh - self._near_kwh:
            return Action.CHARGE, Reason.BELOW_RESERVE
        return Action.CHARGE, Reason.SOLAR if slot.members_sell_kwh > 0 else None

    def _at_import_limit(self, slot: Slot) -> bool:
        return slot.baseline_kwh + slot.flow_kwh >= self._import_kw * slot.hours - _SAME_KWH

    def _at_export_limit(self, slot: Slot) -> bool:
        return -slot.baseline_kwh - slot.flow_kwh >= self._export_kw * slot.hours - _SAME_KWH

    def told(self, run: Run) -> Run:
        if run.cause is Reason.NOT_TRADED:
            return replace(run, reason=run.cause, sentence="These hours were not traded, so it stands idle.")
        fallback = Reason.WHOLE_DAY, f"At {price(run.price)}, this is what serves the day as a whole best."
        reasons = {Action.CHARGE: self._charging, Action.DISCHARGE: self._discharging}.get(run.action)
        reason, sentence = next((reasons or self._waiting)(run), fallback)
        return replace(run, reason=reason, sentence=" ".join([sentence, *self._remarks(run)]))

    def _later(self, run: Run, action: Action) -> list[Run]:
        return [other for other in self.runs if other.first > run.first and other.action is action]

    def _when(self, run: Run) -> str:
        return self._labels[run.first]

    def _charging(self, run: Run) -> Candidates:
        now, sales = price(run.price), self._later(run, Action.DISCHARGE)
        dearer = [sale for sale in sales if sale.price > run.price + _SAME_CENTS]
        best = min(dearer, key=lambda sale: sale.flow_kwh, default=None)
        later = f"{price(best.price)} when it discharges from {self._when(best)}" if best else ""
        if run.cause is Reason.EXPORT_LIMIT:
            yield run.cause, self._holding(run, "send back", -1, self._export_kw)
        if run.cause is Reason.BELOW_RESERVE:
            level, reserve = amount(run.slots[0].level_before_kwh, "kWh"), self._battery.reserve_kwh
            yield run.cause, f"It holds {level}, which is below its reserve of {amount(reserve, 'kWh')}."
        if run.cause is Reason.SOLAR and best:
            spare = amount(math.fsum(slot.members_sell_kwh for slot in run.slots), "kWh")
            yield run.cause, f"Members sell {spare} of spare solar, and power costs {now}, against {later}."
        if best:
            yield Reason.CHEAP, f"Power is cheap: {now}, against {later}."
        if run.price < -_SAME_CENTS:
            yield Reason.CHEAP, f"The price is {now}, so it is paid to take power."
        if duty := next((sale for sale in sales if sale.cause is Reason.IMPORT_LIMIT), None):
            yield Reason.LIMIT_AHEAD, f"It needs the charge for the import limit at {self._when(duty)}."
        if not sales:
            yield Reason.END_LEVEL, f"It buys at {now} to {self._ending()}."

    def _discharging(self, run: Run) -> Candidates:
        now, refills = price(run.price), self._later(run, Action.CHARGE)
        if run.cause is Reason.IMPORT_LIMIT:
            yield run.cause, self._holding(run, "draw", 1, self._import_kw)
        purchases = [other for other in self.runs if other.action is Action.CHARGE]
        cheaper = [purchase for purchase in purchases if purchase.price < run.price - _SAME_CENTS]
        if best := max(cheaper, key=lambda purchase: purchase.flow_kwh, default=None):
            then = f"{price(best.price)} when it charges from {self._when(best)}"
            yield Reason.DEAR, f"Power is dear: {now}, against {then}."
        if duty := next((refill for refill in refills if refill.cause is Reason.EXPORT_LIMIT), None):
            yield Reason.LIMIT_AHEAD, f"It needs the room for the export limit at {self._when(duty)}."
        if not refills:
            yield Reason.END_LEVEL, f"It sells at {now} what it does not need to {self._ending()}."

    def _waiting(self, run: Run) -> Candidates:
        battery, levels = self._battery, [slot.level_kwh for slot in run.slots]
        prices = [slot.price for slot in self._slots if slot.is_traded]
        needed = min(prices) * battery.discharge_factor / battery.charge_factor + battery.wear_cost_per_kwh
        if min(prices) > 0 and max(prices) < needed:
            yield (
                Reason.SMALL_SPREAD,
                f"Prices are too even to pay. Bought at the day's lowest, {price(min(prices))}, a kWh must "
                f"fetch {price(needed)} to cover losses and wear, and the highest is {price(max(prices))}.",
            )
        ahead = list(self._worth_waiting_for(run))
        why = f" {ahead[0][1]}" if ahead else ""
        if all(abs(level - battery.capacity_kwh) <= self._near_kwh for level in levels):
            yield Reason.FULL, f"It is full.{why}"
        if max(levels) <= battery.reserve_kwh + self._near_kwh:
            state = f"down to its reserve of {amount(battery.reserve_kwh, 'kWh')}"
            yield Reason.AT_RESERVE, f"It is {state if battery.reserve_kwh else 'empty'}.{why}"
        yield from ahead

    def _worth_waiting_for(self, run: Run) -> Candidates:
        now, sales, refills = (
            price(run.price),
            *(self._later(run, a) for a in (Action.DISCHARGE, Action.CHARGE)),
        )
        for other in sorted(sales + refills, key=lambda other: other.first):
            then, when = price(other.price), self._when(other)
            if other.action is Action.CHARGE and other.price < run.price - _SAME_CENTS:
                yield Reason.CHEAPER_AHEAD, f"Power costs {now}, and it can charge for {then} from {when}."
            if other.action is Action.DISCHARGE and other.price > run.price + _SAME_CENTS:
                yield Reason.DEARER_AHEAD, f"Power fetches {now}, and will fetch {then} from {when}."
        if not sales and self._slots[-1].level_kwh > self._near_kwh:
            yield Reason.END_LEVEL, f"It keeps what it has, to {self._ending()}."

    def _holding(self, run: Run, verb: str, sign: int, limit_kw: float) -> str:
        before = max(sign * slot.baseline_kwh / slot.hours for slot in run.slots)
        after = max(sign * (slot.baseline_kwh + slot.flow_kwh) / slot.hours for slot in run.slots)
        return (
            f"The feeder would {verb} up to {amount(before, 'kW')}, "
            f"and its limit is {amount(limit_kw, 'kW')}. The battery holds it to {amount(after, 'kW')}."
        )

    def _ending(self) -> str:
        return f"end the day with {amount(self._slots[-1].level_kwh, 'kWh')} for tomorrow"

    def _remarks(self, run: Run) -> Iterator[str]:
        battery, level = self._battery, run.slots[-1].level_kwh
        if run.action is Action.WAIT:
            if (moved := math.fsum(abs(slot.flow_kwh) for slot in run.slots)) >= 0.05:
                yield f"It moves only {amount(moved, 'kWh')}."
            return
        if any(
            abs(abs(slot.flow_kwh) - battery.max_power_kw * slot.hours) <= _SAME_KWH for slot in run.slots
        ):
            yield f"It reaches its power limit of {amount(battery.max_power_kw, 'kW')}."
        if run.action is Action.CHARGE:
            if any(map(self._at_import_limit, run.slots)):
                yield "The feeder's import limit holds it back."
            if abs(level - battery.capacity_kwh) <= self._near_kwh:
                yield "It ends full."
        else:
            if any(map(self._at_export_limit, run.slots)):
                yield "The feeder's export limit holds it back."
            if abs(level - battery.reserve_kwh) <= self._near_kwh:
                yield "It ends at its reserve." if battery.reserve_kwh else "It ends empty."
