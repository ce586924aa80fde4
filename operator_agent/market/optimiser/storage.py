"""The battery model: how a slot's flows change the charge level, and which levels can be reached.

A slot's gain is the energy that it adds to the level, after losses. The gain rises with the flow, so the
reachable levels always form an interval. Feasibility is therefore checked exactly, by carrying that interval
from slot to slot, without a solver.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.totals import SurplusTotals

Interval = tuple[float, float]
EXACT_KWH = 1e-9  # energies closer than this are treated as equal: the difference is floating-point error


@dataclass(frozen=True)
class Bounds:
    """Lower and upper bounds for each slot, on the net flow into the battery and on the level at its end."""

    min_flow_kwh: Sequence[float]
    max_flow_kwh: Sequence[float]
    min_level_kwh: Sequence[float]
    max_level_kwh: Sequence[float]

    @property
    def levels_kwh(self) -> list[Interval]:
        return list(zip(self.min_level_kwh, self.max_level_kwh, strict=True))


class Solver(StrEnum):
    """The method that decided a schedule. docs/market.md says when each is used."""

    OSQP = "osqp"
    RECURSION_AND_OSQP = "recursion+osqp"  # the recursion chose the directions, and OSQP the flows
    RECURSION = "recursion"


@dataclass(frozen=True)
class Schedule:
    """The optimiser's result: the battery's net flow in each slot, and its level at each slot's end."""

    flow_kwh: Vector
    held_kwh: Vector  # the surplus that all homes together hold back from the battery
    level_kwh: Vector
    # The method that found this schedule, or None for an idle schedule, which needs no solver.
    solver: Solver | None = None


class StorageModel:
    """The battery's losses over one day.

    Under `gross` losses every home's trade passes through the inverter. Under `net`, only the net flow does.
    """

    def __init__(self, day: FeederDay, totals: SurplusTotals, gross: bool) -> None:
        self.initial_kwh = day.battery.initial_kwh
        self.retention = day.retention_per_slot
        self.charge_factor = day.battery.charge_factor
        self.discharge_factor = day.battery.discharge_factor
        self.gross = gross
        self.slots = range(day.slot_count)
        self.sold_kwh: list[float] = (totals.surplus_kwh * gross).tolist()
        self.bought_kwh: list[float] = (totals.deficit_kwh * gross).tolist()
        ends = list(zip(totals.min_held_kwh.tolist(), totals.max_held_kwh.tolist(), strict=True))
        # The homes can withhold part of their energy from trade with the battery. The more they withhold, the
        # less passes through the inverter, so the lower the losses.
        self._held_for_min_loss = [max(pair, key=abs) for pair in ends]
        self._held_for_max_loss = [min(pair, key=abs) for pair in ends]

    def gain_kwh(self, slot: int, flow_kwh: float, held_kwh: float) -> float:
        """Return how much a net flow raises the level, when the homes together hold back `held_kwh`."""
        traded, traded_gain = self._home_sales_and_gain_kwh(slot, held_kwh)
        rest = flow_kwh - traded
        return traded_gain + rest * (self.charge_factor if rest > 0 else self.discharge_factor)

    def flow_for_gain(self, slot: int, gain_kwh: float, held_kwh: float) -> float:
        """Return the net flow that gives this gain. This is the inverse of `gain_kwh`."""
        traded, traded_gain = self._home_sales_and_gain_kwh(slot, held_kwh)
        rest = gain_kwh - traded_gain
        return traded + rest / (self.charge_factor if rest > 0 else self.discharge_factor)

    def zero_grid_trade_flow_kwh(self, slot: int, held_kwh: float) -> float:
        """Return the net flow at which the battery's grid trade turns from discharging to charging."""
        return self._home_sales_and_gain_kwh(slot, held_kwh)[0]

    def _home_sales_and_gain_kwh(self, slot: int, held_kwh: float) -> tuple[float, float]:
        """Return the homes' net sale to the battery and the gain from it. Both are 0 under `net` losses."""
        if not self.gross:
            return 0.0, 0.0
        sold = self.sold_kwh[slot] - max(held_kwh, 0.0)
        bought = self.bought_kwh[slot] + min(held_kwh, 0.0)
        return sold - bought, self.charge_factor * sold - self.discharge_factor * bought

    def gain_range_kwh(self, slot: int, min_flow_kwh: float, max_flow_kwh: float) -> Interval:
        """Return the smallest and the largest gain that flows within these bounds can give."""
        return (
            self.gain_kwh(slot, min_flow_kwh, self._held_for_max_loss[slot]),
            self.gain_kwh(slot, max_flow_kwh, self._held_for_min_loss[slot]),
        )

    def flow_range_for_gains(self, slot: int, gains: Interval) -> Interval:
        """Return the lowest and highest net flow that can change the level by an amount within `gains`."""
        return (
            self.flow_for_gain(slot, gains[0], self._held_for_min_loss[slot]),
            self.flow_for_gain(slot, gains[1], self._held_for_max_loss[slot]),
        )

    def viable_levels(self, bounds: Bounds) -> list[Interval] | None:
        """Return, for each slot's end, the levels from which the rest of the day can keep the bounds.

        Return None if no schedule can keep the bounds.
        """
        viable: list[Interval] = []
        low, high = -math.inf, math.inf
        for slot in reversed(self.slots):
            low, high = max(low, bounds.min_level_kwh[slot]), min(high, bounds.max_level_kwh[slot])
            if low > high + EXACT_KWH or bounds.min_flow_kwh[slot] > bounds.max_flow_kwh[slot] + EXACT_KWH:
                return None
            viable.append((low, high))
            least, most = self.gain_range_kwh(slot, bounds.min_flow_kwh[slot], bounds.max_flow_kwh[slot])
            low, high = (low - most) / self.retention, (high - least) / self.retention
        return viable[::-1] if low - EXACT_KWH <= self.initial_kwh <= high + EXACT_KWH else None

    def simulate(self, bounds: Bounds, flow_kwh: Vector, held_kwh: Vector, solver: Solver) -> Schedule:
        """Simulate the battery at a solver's flows, and return a schedule that keeps the bounds exactly.

        Flows are clipped where the solver's rounding would cross a bound. `bounds` must come from
        `tighten_bounds`.
        """
        level, viable = self.initial_kwh, bounds.levels_kwh
        rows = []
        for slot, flow, held in zip(self.slots, flow_kwh.tolist(), held_kwh.tolist(), strict=True):
            least, most = bounds.min_flow_kwh[slot], bounds.max_flow_kwh[slot]
            kept = self.retention * level
            flow = min(max(flow, least), most)
            wanted = kept + self.gain_kwh(slot, flow, held)
            level = min(max(wanted, viable[slot][0]), viable[slot][1])
            if level != wanted:
                needed = self.flow_for_gain(slot, level - kept, held)
                flow = min(max(needed, least), most)
                if self.gross and abs(flow - needed) > EXACT_KWH:
                    held = self._held_kwh_for_gain(slot, flow, level - kept)
            rows.append((flow, held, level))
        flows, held_amounts, levels = np.array(rows).T
        return Schedule(flows, held_amounts, levels, solver)

    def _held_kwh_for_gain(self, slot: int, flow_kwh: float, gain_kwh: float) -> float:
        """Return the energy that the homes must hold back for this flow to give this gain."""
        return bisect(
            lambda held: self.gain_kwh(slot, flow_kwh, held) >= gain_kwh,
            false_at=self._held_for_max_loss[slot],
            true_at=self._held_for_min_loss[slot],
        )


def bisect(test: Callable[[float], bool], false_at: float, true_at: float) -> float:
    """Find by bisection the value nearest to `false_at` for which the monotone `test` is true."""
    if test(false_at):
        return false_at
    for _ in range(45):  # narrows the interval to 3e-14 of its width, which is near the precision of a float
        middle = (false_at + true_at) / 2
        false_at, true_at = (false_at, middle) if test(middle) else (middle, true_at)
    return true_at
