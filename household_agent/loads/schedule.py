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
    window: Window
    slot_kwh: list[float]  # one value for each of the window's slots
    is_contracted: bool = False  # true if a contract covers any part of the window
    # The Unix time before which no run starts. If it falls within a slot, `slot_kwh` still gives that slot's
    # energy as if the load had run from the start of the slot.
    since: float = 0

    @cached_property
    def runs(self) -> list[Run]:
        """One run per slot in use.

        A slot with little energy runs at the minimum power for part of the slot.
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
        """Return the energy scheduled in the slots `starts`, as a need that can move among those slots.

        If a run crosses the edge of those slots and either part is below the minimum length, the need is
        fixed in place.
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
        """Return a schedule for `remaining_kwh` from `now`, preferring the slots in use, then the cheapest.

        Energy that no longer fits is dropped. `prices` and `spare_kwh` have one value per slot of the window.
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
        # Try to use the current slot: schedule as if the load had run since the slot began, at its present or
        # its full power, and keep the result if the energy from now on is right.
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
