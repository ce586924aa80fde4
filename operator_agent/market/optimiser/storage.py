"""The storage model: how a slot's flows move the charge level, and which levels can be reached.

The level is a single number and a slot's gain rises with its flow, so what can be reached is always an
interval. That makes feasibility exact and cheap, with no solver and no charging and discharging at once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.totals import Totals

Interval = tuple[float, float]
EXACT_KWH = 1e-9


@dataclass(frozen=True)
class Bounds:
    """Per slot: the net flow into the battery, and the level at the slot's end."""

    least_flow_kwh: Sequence[float]
    most_flow_kwh: Sequence[float]
    least_level_kwh: Sequence[float]
    most_level_kwh: Sequence[float]

    @property
    def levels_kwh(self) -> list[Interval]:
        return list(zip(self.least_level_kwh, self.most_level_kwh, strict=True))


class Solver(StrEnum):
    """The method that decided a schedule. docs/market.md says when each is used."""

    OSQP = "osqp"
    RECURSION_AND_OSQP = "recursion+osqp"  # the recursion chose the directions, and OSQP the flows
    RECURSION = "recursion"


@dataclass(frozen=True)
class Schedule:
    flow_kwh: Vector
    held_kwh: Vector  # by all homes together
    level_kwh: Vector
    solver: Solver | None = None  # None for an idle schedule, which needs no solver


class Storage:
    """Under `gross` losses every trade passes the inverter; under `net`, only the net flow does."""

    def __init__(self, day: FeederDay, totals: Totals, gross: bool) -> None:
        self.initial_kwh = day.battery.initial_kwh
        self.retention = day.retention_per_slot
        self.charge_factor = day.battery.charge_factor
        self.discharge_factor = day.battery.discharge_factor
        self.gross = gross
        self.slots = range(day.slot_count)
        self.sold_kwh: list[float] = (totals.surplus_kwh * gross).tolist()
        self.bought_kwh: list[float] = (totals.deficit_kwh * gross).tolist()
        ends = list(zip(totals.least_held_kwh.tolist(), totals.most_held_kwh.tolist(), strict=True))
        # The less the homes trade, the less is lost.
        self._least_loss_held = [max(pair, key=abs) for pair in ends]
        self._most_loss_held = [min(pair, key=abs) for pair in ends]

    def gain_kwh(self, slot: int, flow_kwh: float, held_kwh: float) -> float:
        traded, traded_gain = self._trades(slot, held_kwh)
        rest = flow_kwh - traded
        return traded_gain + rest * (self.charge_factor if rest > 0 else self.discharge_factor)

    def flow_for(self, slot: int, gain_kwh: float, held_kwh: float) -> float:
        """The inverse of `gain_kwh`."""
        traded, traded_gain = self._trades(slot, held_kwh)
        rest = gain_kwh - traded_gain
        return traded + rest / (self.charge_factor if rest > 0 else self.discharge_factor)

    def turning_kwh(self, slot: int, held_kwh: float) -> float:
        """The net flow below which the battery's own flow discharges."""
        return self._trades(slot, held_kwh)[0]

    def _trades(self, slot: int, held_kwh: float) -> tuple[float, float]:
        if not self.gross:
            return 0.0, 0.0
        sold = self.sold_kwh[slot] - max(held_kwh, 0.0)
        bought = self.bought_kwh[slot] + min(held_kwh, 0.0)
        return sold - bought, self.charge_factor * sold - self.discharge_factor * bought

    def gains(self, slot: int, least_flow_kwh: float, most_flow_kwh: float) -> Interval:
        return (
            self.gain_kwh(slot, least_flow_kwh, self._most_loss_held[slot]),
            self.gain_kwh(slot, most_flow_kwh, self._least_loss_held[slot]),
        )

    def flows_reaching(self, slot: int, gains: Interval) -> Interval:
        """The lowest flow that can give at least the first gain, and the highest at most the second."""
        return (
            self.flow_for(slot, gains[0], self._least_loss_held[slot]),
            self.flow_for(slot, gains[1], self._most_loss_held[slot]),
        )

    def viable_levels(self, bounds: Bounds) -> list[Interval] | None:
        """For each slot's end, the levels from which the day can be finished. None if it cannot be."""
        viable: list[Interval] = []
        low, high = -math.inf, math.inf
        for slot in reversed(self.slots):
            low, high = max(low, bounds.least_level_kwh[slot]), min(high, bounds.most_level_kwh[slot])
            if low > high + EXACT_KWH or bounds.least_flow_kwh[slot] > bounds.most_flow_kwh[slot] + EXACT_KWH:
                return None
            viable.append((low, high))
            least, most = self.gains(slot, bounds.least_flow_kwh[slot], bounds.most_flow_kwh[slot])
            low, high = (low - most) / self.retention, (high - least) / self.retention
        return viable[::-1] if low - EXACT_KWH <= self.initial_kwh <= high + EXACT_KWH else None

    def follow(self, bounds: Bounds, flow_kwh: Vector, held_kwh: Vector, solver: Solver) -> Schedule:
        """Flows, holdings and levels that obey tightened bounds exactly, as near those wanted as may be."""
        level, viable = self.initial_kwh, bounds.levels_kwh
        rows = []
        for slot, flow, held in zip(self.slots, flow_kwh.tolist(), held_kwh.tolist(), strict=True):
            least, most = bounds.least_flow_kwh[slot], bounds.most_flow_kwh[slot]
            kept = self.retention * level
            flow = min(max(flow, least), most)
            wanted = kept + self.gain_kwh(slot, flow, held)
            level = min(max(wanted, viable[slot][0]), viable[slot][1])
            if level != wanted:
                needed = self.flow_for(slot, level - kept, held)
                flow = min(max(needed, least), most)
                if self.gross and abs(flow - needed) > EXACT_KWH:
                    held = self._held_for(slot, flow, level - kept)
            rows.append((flow, held, level))
        flows, holdings, levels = np.array(rows).T
        return Schedule(flows, holdings, levels, solver)

    def _held_for(self, slot: int, flow_kwh: float, gain_kwh: float) -> float:
        return boundary(
            lambda held: self.gain_kwh(slot, flow_kwh, held) >= gain_kwh,
            failing=self._most_loss_held[slot],
            holding=self._least_loss_held[slot],
        )


def boundary(test: Callable[[float], bool], failing: float, holding: float) -> float:
    """The value nearest to `failing` at which a monotone test holds."""
    if test(failing):
        return failing
    for _ in range(45):
        middle = (failing + holding) / 2
        failing, holding = (failing, middle) if test(middle) else (middle, holding)
    return holding
