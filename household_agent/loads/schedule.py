"""A load's schedule for one window, as energy in slots and as power in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

from household_agent.loads.flexibility import Prices
from household_agent.loads.placing import EXACT_KWH, Costs, Need, place
from household_agent.loads.windows import Window

_TRACE_KWH = 1e-6


@dataclass(frozen=True)
class Run:
    start: float
    end: float
    power_kw: float


@dataclass(frozen=True)
class LoadSchedule:
    window: Window
    slot_kwh: list[float]  # for each of the window's slots
    is_contracted: bool = False  # in whole or in part
    since: float = 0  # nothing runs before this, and the slot that it falls in counts as a whole one

    @cached_property
    def runs(self) -> list[Run]:
        """One for each slot that is used. Less than the least power is that power for part of the slot."""
        window, runs = self.window, []
        for start, kwh in zip(window.slot_starts, self.slot_kwh, strict=True):
            if kwh > _TRACE_KWH:
                power_kw = max(round(kwh * 3600 / window.slot_seconds, 9), window.load.least_power_kw)
                end = start + round(kwh * 3600 / power_kw, 3)
                runs.append(Run(max(start, self.since), end, min(power_kw, window.load.power_kw)))
        return [run for run in runs if run.end > run.start]

    def power_kw(self, instant: float) -> float:
        return next((run.power_kw for run in self.runs if run.start <= instant < run.end), 0.0)

    def energy_kwh(self, since: float = 0) -> float:
        """What is still to come at that instant."""
        return sum(run.power_kw * max(run.end - max(run.start, since), 0) for run in self.runs) / 3600

    def part(self, starts: range) -> Need:
        """What falls in those slots, free to move among them unless that could leave a run too short."""
        by_start = dict(zip(self.window.slot_starts, self.slot_kwh, strict=True))
        inside = [by_start.get(start, 0.0) for start in starts]
        need = self.window.need(sum(inside), starts)
        for cut in (starts.start, starts.stop):
            at = (cut - self.window.start) // self.window.slot_seconds
            if need.least_slots > 1 and 0 < at < len(self.slot_kwh) and all(self.slot_kwh[at - 1 : at + 1]):
                sides = self.slot_kwh[at:], self.slot_kwh[at - 1 :: -1]
                if min(_whole_slots(side, need) for side in sides) < need.least_slots:
                    return Need(sum(inside), inside)
        return need

    def rest(
        self, remaining_kwh: float, now: float, prices: Prices, spare_kwh: Sequence[float]
    ) -> "LoadSchedule":
        """For that energy from `now` on: in this schedule's hours first, and then in the cheapest.

        What no longer fits is left out. The series are for the window's slots.
        """
        window, forbidding = self.window, prices.forbidding
        steps = {
            slot: [(prices.import_price[slot] - forbidding, kwh), *prices.steps(slot, spare, math.inf, 0)]
            for slot, (kwh, spare) in enumerate(zip(self.slot_kwh, spare_kwh, strict=True))
        }

        def placed(energy_kwh: float, first: int) -> LoadSchedule:
            need = window.need(energy_kwh, window.slot_starts[first:])
            costs = Costs({slot - first: each for slot, each in steps.items()})
            return replace(self, slot_kwh=[0.0] * first + place(need, costs), since=now)

        slot, elapsed = divmod(min(max(now, window.start), window.end) - window.start, window.slot_seconds)
        if not elapsed:
            return placed(remaining_kwh, int(slot))
        # The slot under way is used if it would be as a whole one, at the present power or at full power.
        for power_kw in (self.power_kw(now), window.load.power_kw):
            whole = placed(remaining_kwh + power_kw * elapsed / 3600, int(slot))
            if math.isclose(whole.energy_kwh(), remaining_kwh, abs_tol=1e-5):
                return whole
        later = placed(remaining_kwh, int(slot) + 1)
        if later.energy_kwh() >= remaining_kwh - 1e-5:
            return later
        return self._without_a_break(remaining_kwh, now)

    def _without_a_break(self, energy_kwh: float, now: float) -> "LoadSchedule":
        window, step = self.window, self.window.slot_seconds
        even_kw = energy_kwh * 3600 / (window.end - now)
        power_kw = min(max(even_kw, window.load.least_power_kw), window.load.power_kw)
        end = now + energy_kwh * 3600 / power_kw
        seconds = (min(max(end - start, 0), step) * (start + step > now) for start in window.slot_starts)
        return replace(self, slot_kwh=[power_kw * each / 3600 for each in seconds], since=now)


def _whole_slots(slot_kwh: Sequence[float], need: Need) -> int:
    return len(list(takewhile(lambda kwh: kwh >= need.least_kwh - EXACT_KWH, slot_kwh)))
