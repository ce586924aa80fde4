"""Why the battery charges, waits or discharges: a sentence for each run of slots.

A reason is given only if the day's numbers bear it out, and its sentence quotes those numbers.
Prices are weighted by the energy moved. They are the grid's with the battery at work or, under `sharing`,
what a kWh is worth to the community.
"""

import math
from collections.abc import Iterator, Sequence

from common.text.formatting import format_price, format_quantity
from operator_agent.settings.battery import BatterySettings
from operator_agent.settings.equipment import GridLimits
from operator_agent.web.views.runs import (
    NEAR_SHARE,
    SAME_KWH,
    Action,
    Reason,
    Slot,
    SlotRun,
    cut_into_runs,
)

_SAME_CENTS = 0.1

Candidates = Iterator[tuple[Reason, str]]


class Explanation:
    """`labels` are the slots' times on the wall clock."""

    def __init__(
        self,
        slots: Sequence[Slot],
        labels: Sequence[str],
        battery: BatterySettings,
        limits: GridLimits,
        shares: bool,
    ) -> None:
        self._shares = shares
        self._slots, self._labels, self._battery, self._limits = slots, labels, battery, limits
        self._near_kwh = NEAR_SHARE * battery.capacity_kwh
        self.runs = cut_into_runs(slots, battery, limits)

    def of(self, run: SlotRun) -> tuple[Reason, str]:
        """The first reason that holds."""
        if run.cause is Reason.NOT_TRADED:
            return run.cause, "These hours were not traded, so it stands idle."
        reasons = {
            Action.CHARGE: self._charging,
            Action.DISCHARGE: self._discharging,
            Action.WAIT: self._waiting,
        }
        fallback = Reason.WHOLE_DAY, f"{self._prices(run)}, and this serves the day as a whole best."
        reason, sentence = next(reasons[run.action](run), fallback)
        return reason, " ".join([sentence, *self._remarks(run)])

    def _prices(self, run: SlotRun) -> str:
        if run.action is not Action.WAIT:
            return f"Power {'costs' if run.action is Action.CHARGE else 'fetches'} {format_price(run.price)}"
        buying, selling = format_price(run.charging_price), format_price(run.discharging_price)
        return f"Power costs {buying}" + f" but fetches {selling}" * (selling != buying)

    def _later(self, run: SlotRun, action: Action) -> list[SlotRun]:
        return [other for other in self.runs if other.first > run.first and other.action is action]

    def _when(self, run: SlotRun) -> str:
        return self._labels[run.first]

    def _charging(self, run: SlotRun) -> Candidates:
        now, sales = format_price(run.price), self._later(run, Action.DISCHARGE)
        dearer = [sale for sale in sales if sale.price > run.price + _SAME_CENTS]
        best = min(dearer, key=lambda sale: sale.flow_kwh, default=None)
        later = f"{format_price(best.price)} when it discharges from {self._when(best)}" if best else ""
        if run.cause is Reason.EXPORT_LIMIT:
            yield run.cause, self._holding(run, "send back", -1, self._limits.max_export_kw)
        if run.cause is Reason.BELOW_RESERVE:
            level, reserve = format_quantity(run.slots[0].level_before_kwh, "kWh"), self._battery.reserve_kwh
            yield (
                run.cause,
                f"It holds {level}, which is below its reserve of {format_quantity(reserve, 'kWh')}.",
            )
        if run.price < -_SAME_CENTS:
            yield Reason.NEGATIVE_PRICE, f"The price is {now}, so it is paid to take power."
        if run.cause is Reason.SOLAR and best:
            spare = format_quantity(math.fsum(max(slot.members_sell_kwh, 0) for slot in run.slots), "kWh")
            deal = ". A kWh stored costs" if self._shares else " to sell. Power costs"
            yield run.cause, f"Members have {spare} of spare solar{deal} {now}, against {later}."
        if best:
            yield Reason.CHEAP, f"Power is cheap: {now}, against {later}."
        if duty := next((sale for sale in sales if sale.cause is Reason.IMPORT_LIMIT), None):
            yield Reason.LIMIT_AHEAD, f"It needs the charge for the import limit at {self._when(duty)}."
        if not sales:
            yield Reason.END_LEVEL, f"It buys at {now} to {self._ending()}."

    def _discharging(self, run: SlotRun) -> Candidates:
        now, refills = format_price(run.price), self._later(run, Action.CHARGE)
        if run.cause is Reason.IMPORT_LIMIT:
            yield run.cause, self._holding(run, "draw", 1, self._limits.max_import_kw)
        if run.price < -_SAME_CENTS:
            yield from self._paying_to_discharge(run)
        purchases = [other for other in self.runs if other.action is Action.CHARGE]
        cheaper = [purchase for purchase in purchases if purchase.price < run.price - _SAME_CENTS]
        if run.price > 0 and (best := max(cheaper, key=lambda purchase: purchase.flow_kwh, default=None)):
            then = f"{format_price(best.price)} when it charges from {self._when(best)}"
            if need := self._members_need(run):
                yield Reason.MEMBERS, f"{need} A kWh supplied saves {now}, against {then}."
            yield Reason.DEAR, f"Power is dear: {now}, against {then}."
        if duty := next((refill for refill in refills if refill.cause is Reason.EXPORT_LIMIT), None):
            yield Reason.LIMIT_AHEAD, f"It needs the room for the export limit at {self._when(duty)}."
        if not refills:
            yield Reason.END_LEVEL, f"It sells at {now} what it does not need to {self._ending()}."

    def _members_need(self, run: SlotRun) -> str | None:
        """If all that it discharges is shared among them."""
        giving = [slot for slot in run.slots if slot.flow_kwh < -SAME_KWH]
        if self._shares and all(slot.members_sell_kwh <= slot.flow_kwh + SAME_KWH for slot in giving):
            need = math.fsum(max(-slot.members_sell_kwh, 0) for slot in run.slots)
            return f"Members need {format_quantity(need, 'kWh')} more than they make."
        return None

    def _paying_to_discharge(self, run: SlotRun) -> Candidates:
        """Losses make a round trip pay at a negative price: more goes in than comes out."""
        paid = [other for other in self.runs if other.action is Action.CHARGE and other.price < -_SAME_CENTS]
        cost = f"The price is {format_price(run.price)}, so discharging costs money."
        if refill := next((other for other in paid if other.first > run.first), None):
            then = f"{format_price(refill.price)} from {self._when(refill)}"
            yield Reason.NEGATIVE_PRICE, f"{cost} It makes room to be paid for charging, at {then}."
        if paid and not self._later(run, Action.CHARGE):
            yield Reason.NEGATIVE_PRICE, f"{cost} It was paid to take more than it needs to {self._ending()}."

    def _waiting(self, run: SlotRun) -> Candidates:
        battery, levels = self._battery, [slot.level_kwh for slot in run.slots]
        traded = [slot for slot in self._slots if slot.is_traded]
        lowest = min(
            min(slot.charging_price, slot.price if slot.flow_kwh > 0 else math.inf) for slot in traded
        )
        highest = max(max(slot.discharging_price, slot.price if slot.flow_kwh < 0 else 0) for slot in traded)
        needed = lowest * battery.discharge_factor / battery.charge_factor + battery.wear_cost_per_kwh
        if lowest > 0 and highest < needed:
            yield (
                Reason.SMALL_SPREAD,
                f"Prices are too even to pay. Bought at the day's lowest, {format_price(lowest)}, a kWh must "
                f"fetch {format_price(needed)} to cover losses and wear, "
                f"and the highest is {format_price(highest)}.",
            )
        ahead = list(self._worth_waiting_for(run))

        def why(*reasons: Reason) -> str:
            return next((f" {sentence}" for reason, sentence in ahead if reason in reasons), "")

        if all(abs(level - battery.capacity_kwh) <= self._near_kwh for level in levels):
            yield Reason.FULL, f"It is full.{why(Reason.DEARER_AHEAD, Reason.END_LEVEL)}"
        if max(levels) <= battery.reserve_kwh + self._near_kwh:
            state = f"down to its reserve of {format_quantity(battery.reserve_kwh, 'kWh')}"
            yield (
                Reason.AT_RESERVE,
                f"It is {state if battery.reserve_kwh else 'empty'}.{why(Reason.CHEAPER_AHEAD)}",
            )
        yield from ahead

    def _worth_waiting_for(self, run: SlotRun) -> Candidates:
        sales, refills = self._later(run, Action.DISCHARGE), self._later(run, Action.CHARGE)
        buying, selling = run.charging_price, run.discharging_price
        for other in sorted(sales + refills, key=lambda other: other.first):
            then, when = format_price(other.price), self._when(other)
            if other.action is Action.CHARGE and other.price < buying - _SAME_CENTS:
                now = f"{'Charging would cost' if self._shares else 'Power costs'} {format_price(buying)}"
                yield Reason.CHEAPER_AHEAD, f"{now}, and will be cheaper from {when}, at {then}."
            if other.action is Action.DISCHARGE and other.price > selling + _SAME_CENTS:
                verb = "Discharging would fetch" if self._shares else "Selling fetches"
                now = f"{verb} {format_price(selling)}"
                yield Reason.DEARER_AHEAD, f"{now}, and will pay more from {when}, at {then}."
        if not sales and self._slots[-1].level_kwh > self._near_kwh:
            yield Reason.END_LEVEL, f"It keeps what is left, to {self._ending()}."

    def _holding(self, run: SlotRun, verb: str, sign: int, limit_kw: float | None) -> str:
        before = max(sign * slot.baseline_kwh / slot.hours for slot in run.slots)
        after = max(sign * (slot.baseline_kwh + slot.flow_kwh) / slot.hours for slot in run.slots)
        return (
            f"The feeder would {verb} up to {format_quantity(before, 'kW')}, "
            f"and its limit is {format_quantity(limit_kw or 0, 'kW')}. "
            f"The battery holds it to {format_quantity(after, 'kW')}."
        )

    def _ending(self) -> str:
        return f"end the day with {format_quantity(self._slots[-1].level_kwh, 'kWh')} for tomorrow"

    def _remarks(self, run: SlotRun) -> Iterator[str]:
        battery, level = self._battery, run.slots[-1].level_kwh
        if run.action is Action.WAIT:
            if (moved := math.fsum(abs(slot.flow_kwh) for slot in run.slots)) > self._near_kwh:
                yield f"Only {format_quantity(moved, 'kWh')} trickles in or out."
            return
        if any(abs(abs(slot.flow_kwh) - battery.max_power_kw * slot.hours) <= SAME_KWH for slot in run.slots):
            yield f"It reaches its power limit of {format_quantity(battery.max_power_kw, 'kW')}."
        if run.action is Action.CHARGE:
            if any(slot.is_at_limit(1, self._limits.max_import_kw) for slot in run.slots):
                yield "The feeder's import limit holds it back."
            if abs(level - battery.capacity_kwh) <= self._near_kwh:
                yield "It ends full."
        else:
            if any(slot.is_at_limit(-1, self._limits.max_export_kw) for slot in run.slots):
                yield "The feeder's export limit holds it back."
            if abs(level - battery.reserve_kwh) <= self._near_kwh:
                yield "It ends at its reserve." if battery.reserve_kwh else "It ends empty."
