"""A load's schedule for one window: its energy in each slot, and the runs that deliver that energy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

from household_agent.loads.flexibility import Prices
from household_agent.loads.placing import EPSILON_KWH, Need, SlotCosts, place_load
from household_agent.loads.windows import Window

# Less energy than this in a slot is rounding error, and does not start a run.
_NEGLIGIBLE_KWH = 1e-6


@dataclass(frozen=True)
class Run:
    """A period, in Unix time, during which a load is on at one power."""

    start: float
    end: float
    power_kw: float


@dataclass(frozen=True)
class LoadSchedule:
    """The energy that one load is scheduled to use in each slot of one window."""

    window: Window
    slot_kwh: list[float]  # one value for each of the window's slots
    is_contracted: bool = False  # true if a contract covers any part of the window
    # No run starts before this Unix time. If the time falls in the middle of a slot, that slot's value in
    # `slot_kwh` is not reduced: it still includes the part of the slot before this time.
    since: float = 0

    @cached_property
    def runs(self) -> list[Run]:
        """The periods in which the load is on: one for each slot that has scheduled energy.

        If a slot's energy is too little to fill the slot at the load's minimum power, the load runs at that
        power for only part of the slot.
        """
        window, runs = self.window, []
        for start, kwh in zip(window.slot_starts, self.slot_kwh, strict=True):
            if kwh > _NEGLIGIBLE_KWH:
                power_kw = max(round(kwh * 3600 / window.slot_seconds, 9), window.load.lowest_power_kw)
                end = start + round(kwh * 3600 / power_kw, 3)
                runs.append(Run(max(start, self.since), end, min(power_kw, window.load.power_kw)))
        return [run for run in runs if run.end > run.start]

    def power_kw(self, instant: float) -> float:
        return next((run.power_kw for run in self.runs if run.start <= instant < run.end), 0.0)

    def energy_kwh(self, since: float = 0) -> float:
        """Return the scheduled energy from `since` onwards."""
        return sum(run.power_kw * max(run.end - max(run.start, since), 0) for run in self.runs) / 3600

    def need_within(self, starts: range) -> Need:
        """Return a `Need` for the energy that is scheduled in the slots whose start times are `starts`.

        Normally that energy may be moved freely among those slots. But a run may lie partly inside and partly
        outside them. If either part is shorter than the load's minimum run, the returned need allows no move.
        """
        by_start = dict(zip(self.window.slot_starts, self.slot_kwh, strict=True))
        inside = [by_start.get(start, 0.0) for start in starts]
        need = self.window.need(sum(inside), starts)
        for cut in (starts.start, starts.stop):
            at = (cut - self.window.start) // self.window.slot_seconds
            if need.least_slots > 1 and 0 < at < len(self.slot_kwh) and all(self.slot_kwh[at - 1 : at + 1]):
                sides = self.slot_kwh[at:], self.slot_kwh[at - 1 :: -1]
                if min(_count_leading_whole_slots(side, need) for side in sides) < need.least_slots:
                    return Need(sum(inside), inside)
        return need

    def reschedule(
        self, remaining_kwh: float, now: float, prices: Prices, spare_kwh: Sequence[float]
    ) -> "LoadSchedule":
        """Return a new schedule that delivers `remaining_kwh` from `now` on.

        It prefers the slots that this schedule already uses, and after those the cheapest slots. Energy that
        does not fit in the rest of the window is dropped. `prices` and `spare_kwh` have one value for each
        slot of the window.
        """
        window, prohibitive_price = self.window, prices.prohibitive_price
        tiers = {
            slot: [
                (prices.import_price[slot] - prohibitive_price, kwh),
                *prices.price_tiers(slot, spare, math.inf, 0),
            ]
            for slot, (kwh, spare) in enumerate(zip(self.slot_kwh, spare_kwh, strict=True))
        }

        def schedule_from_slot(energy_kwh: float, first: int) -> LoadSchedule:
            """Return the cheapest schedule for `energy_kwh` that uses only the slots from `first` on."""
            need = window.need(energy_kwh, window.slot_starts[first:])
            costs = SlotCosts({slot - first: each for slot, each in tiers.items()})
            return replace(self, slot_kwh=[0.0] * first + place_load(need, costs), since=now)

        slot, elapsed = divmod(min(max(now, window.start), window.end) - window.start, window.slot_seconds)
        if not elapsed:
            return schedule_from_slot(remaining_kwh, int(slot))
        # The current slot has partly elapsed, but scheduling works in whole slots. So pretend that the load
        # has run since the slot began, first at its present power and then at full power, and add that energy
        # to the total. Keep a result if it delivers exactly `remaining_kwh` from now on.
        for power_kw in (self.power_kw(now), window.load.power_kw):
            whole = schedule_from_slot(remaining_kwh + power_kw * elapsed / 3600, int(slot))
            if math.isclose(whole.energy_kwh(), remaining_kwh, abs_tol=1e-5):
                return whole
        later = schedule_from_slot(remaining_kwh, int(slot) + 1)
        if later.energy_kwh() >= remaining_kwh - 1e-5:
            return later
        return self._continuous_schedule(remaining_kwh, now)

    def _continuous_schedule(self, energy_kwh: float, now: float) -> "LoadSchedule":
        """Return a schedule that runs continuously from `now`, at the lowest power that finishes in time."""
        window, step = self.window, self.window.slot_seconds
        even_kw = energy_kwh * 3600 / (window.end - now)
        power_kw = min(max(even_kw, window.load.lowest_power_kw), window.load.power_kw)
        end = now + energy_kwh * 3600 / power_kw
        seconds = (min(max(end - start, 0), step) * (start + step > now) for start in window.slot_starts)
        return replace(self, slot_kwh=[power_kw * each / 3600 for each in seconds], since=now)


def _count_leading_whole_slots(slot_kwh: Sequence[float], need: Need) -> int:
    """Count the leading slots in which the load runs for the whole slot."""
    return len(list(takewhile(lambda kwh: kwh >= need.least_kwh - EPSILON_KWH, slot_kwh)))
