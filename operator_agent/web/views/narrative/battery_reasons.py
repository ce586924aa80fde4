"""Explain why the battery charges, waits or discharges, with one sentence for each run of slots.

The optimiser gives no reasons, so they are inferred from the plan. Each action has a list of candidate
reasons in order of preference. The first that the day's numbers support is used, and its sentence quotes
those numbers. Prices are weighted by the energy moved. They are grid prices with the battery running or,
under `sharing`, the value of a kWh to the community.
"""

import math
from collections.abc import Iterator, Sequence

from common.text.formatting import format_price, format_quantity
from operator_agent.settings.battery import BatterySettings
from operator_agent.settings.equipment import GridLimits
from operator_agent.web.views.narrative.battery_runs import (
    LEVEL_TOLERANCE_SHARE,
    TOLERANCE_KWH,
    Action,
    Reason,
    Slot,
    SlotRun,
    split_into_runs,
)
from operator_agent.web.views.narrative.periods import PRICE_TOLERANCE_CENTS

# This type yields possible reasons for the battery's action, each with its sentence, best reason first.
CandidateReasons = Iterator[tuple[Reason, str]]


class BatteryExplainer:
    """Explains why the battery charges, waits or discharges in each run of consecutive slots.

    `labels` holds each slot's local start time, for use in the sentences.
    """

    def __init__(
        self,
        slots: Sequence[Slot],
        labels: Sequence[str],
        battery: BatterySettings,
        limits: GridLimits,
        is_sharing: bool,
    ) -> None:
        self._is_sharing = is_sharing
        self._slots, self._labels, self._battery, self._limits = slots, labels, battery, limits
        self._level_tolerance_kwh = LEVEL_TOLERANCE_SHARE * battery.capacity_kwh
        self.runs = split_into_runs(slots, battery, limits)

    def explain(self, run: SlotRun) -> tuple[Reason, str]:
        """Return the most preferred reason that fits the run's data, and a sentence that explains it."""
        if run.cause is Reason.NOT_TRADED:
            return run.cause, "These hours were not traded, so it stands idle."
        reasons = {
            Action.CHARGE: self._reasons_to_charge,
            Action.DISCHARGE: self._reasons_to_discharge,
            Action.WAIT: self._reasons_to_wait,
        }
        fallback = Reason.WHOLE_DAY, f"{self._describe_prices(run)}, and this serves the day as a whole best."
        reason, sentence = next(reasons[run.action](run), fallback)
        return reason, " ".join([sentence, *self._extra_sentences(run)])

    def _describe_prices(self, run: SlotRun) -> str:
        if run.action is not Action.WAIT:
            return f"Power {'costs' if run.action is Action.CHARGE else 'fetches'} {format_price(run.price)}"
        buying, selling = format_price(run.charging_price), format_price(run.discharging_price)
        return f"Power costs {buying}" + f" but fetches {selling}" * (selling != buying)

    def _later_runs(self, run: SlotRun, action: Action) -> list[SlotRun]:
        return [other for other in self.runs if other.first_slot > run.first_slot and other.action is action]

    def _start_time(self, run: SlotRun) -> str:
        return self._labels[run.first_slot]

    def _reasons_to_charge(self, run: SlotRun) -> CandidateReasons:
        price_now, sales = format_price(run.price), self._later_runs(run, Action.DISCHARGE)
        dearer = [sale for sale in sales if sale.price > run.price + PRICE_TOLERANCE_CENTS]
        best = min(dearer, key=lambda sale: sale.flow_kwh, default=None)
        later = f"{format_price(best.price)} when it discharges from {self._start_time(best)}" if best else ""
        if run.cause is Reason.EXPORT_LIMIT:
            yield run.cause, self._describe_feeder_limit(run, "send back", -1, self._limits.max_export_kw)
        if run.cause is Reason.BELOW_RESERVE:
            level, reserve = format_quantity(run.slots[0].level_before_kwh, "kWh"), self._battery.reserve_kwh
            yield (
                run.cause,
                f"It holds {level}, which is below its reserve of {format_quantity(reserve, 'kWh')}.",
            )
        if run.price < -PRICE_TOLERANCE_CENTS:
            yield Reason.NEGATIVE_PRICE, f"The price is {price_now}, so it is paid to take power."
        if run.cause is Reason.SOLAR and best:
            spare = format_quantity(math.fsum(max(slot.members_sell_kwh, 0) for slot in run.slots), "kWh")
            deal = ". A kWh stored costs" if self._is_sharing else " to sell. Power costs"
            yield run.cause, f"Members have {spare} of spare solar{deal} {price_now}, against {later}."
        if best:
            yield Reason.CHEAP, f"Power is cheap: {price_now}, against {later}."
        if limit_run := next((sale for sale in sales if sale.cause is Reason.IMPORT_LIMIT), None):
            yield (
                Reason.LIMIT_AHEAD,
                f"It needs the charge for the import limit at {self._start_time(limit_run)}.",
            )
        if not sales:
            yield Reason.END_LEVEL, f"It buys at {price_now} to {self._describe_end_level()}."

    def _reasons_to_discharge(self, run: SlotRun) -> CandidateReasons:
        price_now, refills = format_price(run.price), self._later_runs(run, Action.CHARGE)
        if run.cause is Reason.IMPORT_LIMIT:
            yield run.cause, self._describe_feeder_limit(run, "draw", 1, self._limits.max_import_kw)
        if run.price < -PRICE_TOLERANCE_CENTS:
            yield from self._negative_price_reasons(run)
        purchases = [other for other in self.runs if other.action is Action.CHARGE]
        cheaper = [purchase for purchase in purchases if purchase.price < run.price - PRICE_TOLERANCE_CENTS]
        if run.price > 0 and (best := max(cheaper, key=lambda purchase: purchase.flow_kwh, default=None)):
            comparison = f"{format_price(best.price)} when it charges from {self._start_time(best)}"
            if need := self._describe_shortfall(run):
                yield Reason.MEMBERS, f"{need} A kWh supplied saves {price_now}, against {comparison}."
            yield Reason.DEAR, f"Power is dear: {price_now}, against {comparison}."
        if limit_run := next((refill for refill in refills if refill.cause is Reason.EXPORT_LIMIT), None):
            yield (
                Reason.LIMIT_AHEAD,
                f"It needs the room for the export limit at {self._start_time(limit_run)}.",
            )
        if not refills:
            yield (
                Reason.END_LEVEL,
                f"It sells at {price_now} what it does not need to {self._describe_end_level()}.",
            )

    def _describe_shortfall(self, run: SlotRun) -> str | None:
        """Return a sentence that says how much more energy the members use than they generate in this run.

        Return None unless the market is `sharing` and the members consume everything that the battery
        discharges.
        """
        discharging = [slot for slot in run.slots if slot.flow_kwh < -TOLERANCE_KWH]
        if self._is_sharing and all(
            slot.members_sell_kwh <= slot.flow_kwh + TOLERANCE_KWH for slot in discharging
        ):
            need = math.fsum(max(-slot.members_sell_kwh, 0) for slot in run.slots)
            return f"Members need {format_quantity(need, 'kWh')} more than they make."
        return None

    def _negative_price_reasons(self, run: SlotRun) -> CandidateReasons:
        """Yield reasons why the battery discharges even though the price is negative.

        At a negative price, the battery is paid to charge and has to pay to discharge. Because of its losses,
        it discharges less energy than it charged. Charging and then discharging can therefore make a profit.
        """
        paid_charges = [
            other
            for other in self.runs
            if other.action is Action.CHARGE and other.price < -PRICE_TOLERANCE_CENTS
        ]
        cost = f"The price is {format_price(run.price)}, so discharging costs money."
        if refill := next((other for other in paid_charges if other.first_slot > run.first_slot), None):
            comparison = f"{format_price(refill.price)} from {self._start_time(refill)}"
            yield Reason.NEGATIVE_PRICE, f"{cost} It makes room to be paid for charging, at {comparison}."
        if paid_charges and not self._later_runs(run, Action.CHARGE):
            yield (
                Reason.NEGATIVE_PRICE,
                f"{cost} It was paid to take more than it needs to {self._describe_end_level()}.",
            )

    def _reasons_to_wait(self, run: SlotRun) -> CandidateReasons:
        battery, levels = self._battery, [slot.level_kwh for slot in run.slots]
        traded = [slot for slot in self._slots if slot.is_traded]
        lowest = min(
            min(slot.charging_price, slot.price if slot.flow_kwh > 0 else math.inf) for slot in traded
        )
        highest = max(max(slot.discharging_price, slot.price if slot.flow_kwh < 0 else 0) for slot in traded)
        break_even_price = (
            lowest * battery.discharge_factor / battery.charge_factor + battery.wear_cost_per_kwh
        )
        if lowest > 0 and highest < break_even_price:
            yield (
                Reason.SMALL_SPREAD,
                f"Prices are too even to pay. Bought at the day's lowest, {format_price(lowest)}, a kWh must "
                f"fetch {format_price(break_even_price)} to cover losses and wear, "
                f"and the highest is {format_price(highest)}.",
            )
        ahead = list(self._reasons_to_wait_for_later(run))

        def sentence_for(*reasons: Reason) -> str:
            return next((f" {sentence}" for reason, sentence in ahead if reason in reasons), "")

        if all(abs(level - battery.capacity_kwh) <= self._level_tolerance_kwh for level in levels):
            yield Reason.FULL, f"It is full.{sentence_for(Reason.DEARER_AHEAD, Reason.END_LEVEL)}"
        if max(levels) <= battery.reserve_kwh + self._level_tolerance_kwh:
            state = f"down to its reserve of {format_quantity(battery.reserve_kwh, 'kWh')}"
            yield (
                Reason.AT_RESERVE,
                f"It is {state if battery.reserve_kwh else 'empty'}.{sentence_for(Reason.CHEAPER_AHEAD)}",
            )
        yield from ahead

    def _reasons_to_wait_for_later(self, run: SlotRun) -> CandidateReasons:
        """Yield reasons to wait: a better price later, or charge to be kept for tomorrow."""
        sales, refills = self._later_runs(run, Action.DISCHARGE), self._later_runs(run, Action.CHARGE)
        buying, selling = run.charging_price, run.discharging_price
        for other in sorted(sales + refills, key=lambda other: other.first_slot):
            comparison, when = format_price(other.price), self._start_time(other)
            if other.action is Action.CHARGE and other.price < buying - PRICE_TOLERANCE_CENTS:
                price_now = (
                    f"{'Charging would cost' if self._is_sharing else 'Power costs'} {format_price(buying)}"
                )
                yield Reason.CHEAPER_AHEAD, f"{price_now}, and will be cheaper from {when}, at {comparison}."
            if other.action is Action.DISCHARGE and other.price > selling + PRICE_TOLERANCE_CENTS:
                verb = "Discharging would fetch" if self._is_sharing else "Selling fetches"
                price_now = f"{verb} {format_price(selling)}"
                yield Reason.DEARER_AHEAD, f"{price_now}, and will pay more from {when}, at {comparison}."
        if not sales and self._slots[-1].level_kwh > self._level_tolerance_kwh:
            yield Reason.END_LEVEL, f"It keeps what is left, to {self._describe_end_level()}."

    def _describe_feeder_limit(self, run: SlotRun, verb: str, sign: int, limit_kw: float | None) -> str:
        """Describe how the battery keeps the feeder's load within a limit.

        `sign` is 1 for the import limit and -1 for the export limit.
        """
        before = max(sign * slot.baseline_kwh / slot.hours for slot in run.slots)
        after = max(sign * (slot.baseline_kwh + slot.flow_kwh) / slot.hours for slot in run.slots)
        return (
            f"The feeder would {verb} up to {format_quantity(before, 'kW')}, "
            f"and its limit is {format_quantity(limit_kw or 0, 'kW')}. "
            f"The battery holds it to {format_quantity(after, 'kW')}."
        )

    def _describe_end_level(self) -> str:
        return f"end the day with {format_quantity(self._slots[-1].level_kwh, 'kWh')} for tomorrow"

    def _extra_sentences(self, run: SlotRun) -> Iterator[str]:
        """Yield sentences that mention any small flows while the battery waits, and any limits it reaches."""
        battery, level = self._battery, run.slots[-1].level_kwh
        if run.action is Action.WAIT:
            if (moved := math.fsum(abs(slot.flow_kwh) for slot in run.slots)) > self._level_tolerance_kwh:
                yield f"Only {format_quantity(moved, 'kWh')} trickles in or out."
            return
        if any(
            abs(abs(slot.flow_kwh) - battery.max_power_kw * slot.hours) <= TOLERANCE_KWH for slot in run.slots
        ):
            yield f"It reaches its power limit of {format_quantity(battery.max_power_kw, 'kW')}."
        if run.action is Action.CHARGE:
            if any(slot.is_at_limit(1, self._limits.max_import_kw) for slot in run.slots):
                yield "The feeder's import limit holds it back."
            if abs(level - battery.capacity_kwh) <= self._level_tolerance_kwh:
                yield "It ends full."
        else:
            if any(slot.is_at_limit(-1, self._limits.max_export_kw) for slot in run.slots):
                yield "The feeder's export limit holds it back."
            if abs(level - battery.reserve_kwh) <= self._level_tolerance_kwh:
                yield "It ends at its reserve." if battery.reserve_kwh else "It ends empty."
