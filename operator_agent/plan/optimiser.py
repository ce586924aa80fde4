"""The best schedule for the battery that never charges and discharges at once.

With negative prices or an export limit, the convex programme gains by burning energy in both directions.
Each such slot is then held to one direction, and the directions are improved by local search.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from operator_agent.plan.cost import FlowCost
from operator_agent.plan.day import FeederDay, Vector
from operator_agent.plan.qp import Programme, Solution
from operator_agent.plan.relaxation import attainable_bounds, tightened, wanted_bounds
from operator_agent.plan.storage import Bounds, Storage
from operator_agent.plan.totals import Totals

# In OSQP iterations times slots: a few seconds. Counted, not timed, so that a day always gets the same plan.
MAX_SEARCH_EFFORT = 15_000_000
_WORTHWHILE_CENTS = 1e-3

Directions = dict[int, bool]  # by slot: is it held to charging?


@dataclass(frozen=True)
class Schedule:
    flow_kwh: Vector
    held_kwh: Vector  # by all homes together
    level_kwh: Vector


def optimise_alone(day: FeederDay, cost: FlowCost, baseline_kwh: Vector) -> Schedule:
    """For a battery whose flow is all that is left to choose."""
    schedule = optimise(day, cost, baseline_kwh, Totals.of(np.zeros((0, day.slot_count))), gross=False)
    assert schedule is not None  # standing idle is always within capacity and power
    return schedule


def optimise(
    day: FeederDay, cost: FlowCost, baseline_kwh: Vector, totals: Totals, gross: bool
) -> Schedule | None:
    """None only under `gross` losses, when the battery cannot make up what the homes' trades lose."""
    storage = Storage(day, totals, gross)
    bounds: Bounds | None = wanted_bounds(day, baseline_kwh)
    if bounds and (viable := storage.viable_levels(bounds)):
        programme = Programme(day, cost, totals, storage, bounds)
        if (convex := programme.solve({})) and not programme.burning_slots(convex):
            return Schedule(*storage.follow(bounds, viable, convex.flow_kwh, convex.held_kwh))
    elif (bounds := attainable_bounds(day, storage, baseline_kwh)) is None:
        return None
    bounds = tightened(storage, bounds)
    programme = Programme(day, cost, totals, storage, bounds)
    programme.limit_burning(bounds)
    return _Search(programme, storage, bounds, totals).run()


@dataclass(frozen=True)
class _Candidate:
    schedule: Schedule
    cost: float
    directions: Directions


class _Search:
    def __init__(self, programme: Programme, storage: Storage, bounds: Bounds, totals: Totals) -> None:
        self._programme, self._storage, self._bounds = programme, storage, bounds
        # Tightened bounds hold only levels from which the day can be finished.
        self._viable = list(zip(bounds.least_level_kwh, bounds.most_level_kwh, strict=True))
        zeros = np.zeros(len(storage.slots))
        self._idle = Solution(
            zeros, np.clip(zeros, totals.least_held_kwh, totals.most_held_kwh), zeros, zeros
        )
        # The net flows below which the battery's own flow must discharge, and above which it must charge.
        self._turning_kwh = [
            -programme.own_flow_kwh(zeros, held) for held in (totals.most_held_kwh, totals.least_held_kwh)
        ]

    def run(self) -> Schedule:
        convex = self._programme.solve({}) or self._idle
        burning = self._programme.burning_slots(convex)
        best = self._candidate(convex, burning)
        if not burning:
            return best.schedule
        for directions in (best.directions, _alternating(convex, burning)):
            best = self._better(best, directions)
        before = np.inf
        while best.cost < before:
            before = best.cost
            for group in _neighbourhoods(sorted(best.directions)):
                if flipped := _flip(best.directions, group):
                    best = self._better(best, flipped)
        final = self._candidate(self._programme.solve(self._signs(best.schedule)) or self._idle, [])
        return min(best, final, key=lambda candidate: candidate.cost).schedule

    def _better(self, best: _Candidate, directions: Directions) -> _Candidate:
        """Tries the directions, also fixing any further slot that then burns."""
        while self._programme.effort < MAX_SEARCH_EFFORT and self._may_be_feasible(directions):
            solution = self._programme.solve(directions, rough=True)
            if solution is None:
                break
            burning = [slot for slot in self._programme.burning_slots(solution) if slot not in directions]
            trial = self._candidate(solution, burning, directions)
            if trial.cost < best.cost - _WORTHWHILE_CENTS:
                best = trial
            if not burning:
                break
            directions = trial.directions
        return best

    def _may_be_feasible(self, directions: Directions) -> bool:
        """Far quicker than having OSQP prove that it is not."""
        least, most = list(self._bounds.least_flow_kwh), list(self._bounds.most_flow_kwh)
        for slot, is_charging in directions.items():
            if is_charging:
                least[slot] = max(least[slot], self._turning_kwh[0][slot])
            else:
                most[slot] = min(most[slot], self._turning_kwh[1][slot])
        return bool(
            self._storage.viable_levels(replace(self._bounds, least_flow_kwh=least, most_flow_kwh=most))
        )

    def _candidate(
        self, solution: Solution, burning: list[int], fixed: Directions | None = None
    ) -> _Candidate:
        """Whatever the solver returned, made physically exact."""
        schedule = Schedule(
            *self._storage.follow(self._bounds, self._viable, solution.flow_kwh, solution.held_kwh)
        )
        signs = self._signs(schedule)
        directions = {slot: signs[slot] for slot in burning} | (fixed or {})
        return _Candidate(schedule, self._programme.cost(schedule.flow_kwh, schedule.held_kwh), directions)

    def _signs(self, schedule: Schedule) -> Directions:
        return dict(
            enumerate((self._programme.own_flow_kwh(schedule.flow_kwh, schedule.held_kwh) >= 0).tolist())
        )


def _alternating(solution: Solution, burning: list[int]) -> Directions:
    """Takes turns between the directions, in the proportion that the burning had them."""
    directions, owed = {}, 0.0
    for slot in burning:
        owed += solution.charge_kwh[slot] / (solution.charge_kwh[slot] + solution.discharge_kwh[slot])
        directions[slot] = bool(owed >= 0.5)
        owed -= directions[slot]
    return directions


def _neighbourhoods(slots: list[int]) -> Iterator[list[int]]:
    yield from ([slot] for slot in slots)
    yield from map(list, pairwise(slots))


def _flip(directions: Directions, slots: list[int]) -> Directions | None:
    """One slot reversed, or two that differ exchanged."""
    if len(slots) == 2 and directions.get(slots[0]) == directions.get(slots[1]):
        return None
    return directions | {slot: not directions.get(slot, True) for slot in slots}
