"""Finds the cheapest schedule for one load, in kWh per slot.

Each slot has a convex cost: rising price tiers, plus the quadratic ADMM penalty. A load with no minimum power
is solved exactly by water-filling: raise one marginal price (the water level) for all slots, letting each
slot take energy until its marginal cost reaches that level, and stop when the total is the energy needed.

A minimum power makes the problem non-convex. For an on-off load, `runs.cheapest_slots` chooses the slots by
dynamic programming. For a variable load with a minimum power, a heuristic does: water-fill without the
minimum, use the resulting level to rank and choose the slots, then water-fill again within those.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from household_agent.loads.runs import cheapest_slots

# Differences in energy below this are floating-point error.
EPSILON_KWH = 1e-9

# Price tiers in rising order, as (cents per kWh, the kWh up to which it applies). The last has no limit.
PriceTiers = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Need:
    """The energy that one load needs, and its limits in each slot.

    If `least_kwh` is set, the slots with a non-zero `max_kwh` must be consecutive and have equal limits. The
    gateway stores this as JSON, so the fields must keep their names.
    """

    energy_kwh: float
    max_kwh: list[float]
    least_kwh: float = 0  # the energy of a whole slot at the load's minimum power
    # The fewest consecutive slots for which the load must run once it has started.
    least_slots: int = 1

    @property
    def can_move(self) -> bool:
        """Whether the load can choose when to run: it needs some energy, but less than its slots allow."""
        return EPSILON_KWH < self.energy_kwh < sum(self.max_kwh) - EPSILON_KWH


@dataclass(frozen=True)
class SlotCosts:
    """The cost in cents of using x kWh in a slot: the tiered price, plus penalty · x²/2."""

    tiers: Mapping[int, PriceTiers]  # keyed by slot, for the slots that the load may use
    penalty: float = 0

    def pieces(self, slot: int, low: float, high: float) -> list[tuple[float, float, float]]:
        """Return (price, from kWh, to kWh) for each of the slot's tiers between `low` and `high` kWh."""
        pieces = []
        for price, up_to in self.tiers[slot]:
            if (end := up_to if up_to < high else high) > low:
                pieces.append((price, low, end))
                low = end
        return pieces

    def cost_cents(self, slot: int, kwh: float) -> float:
        cents, low = self.penalty * kwh * kwh / 2, 0.0
        for price, up_to in self.tiers[slot]:
            if up_to >= kwh:
                return cents + price * (kwh - low)
            if up_to > low:
                cents, low = cents + price * (up_to - low), up_to
        return cents


def place_load(need: Need, costs: SlotCosts) -> list[float]:
    """Return the load's cheapest schedule, in kWh per slot.

    An on-off load may need a whole number of slots plus a fraction of a slot. The partly used slot is then
    placed at the end of the load's last run.
    """
    if not need.can_move:
        return list(need.max_kwh) if need.energy_kwh > EPSILON_KWH else [0.0] * len(need.max_kwh)
    slots = [slot for slot, limit_kwh in enumerate(need.max_kwh) if limit_kwh > 0]
    kwh_by_slot = (
        _place_in_runs(need, costs, slots) if need.least_kwh else _water_fill(need, costs, slots, 0)[0]
    )
    return [kwh_by_slot.get(slot, 0.0) for slot in range(len(need.max_kwh))]


def _place_in_runs(need: Need, costs: SlotCosts, slots: list[int]) -> dict[int, float]:
    """Schedule a load that has a minimum power, respecting its minimum run length."""
    energy_kwh, min_kwh, run_slots = need.energy_kwh, need.least_kwh, min(need.least_slots, len(slots))
    min_count = max(math.ceil(energy_kwh / need.max_kwh[slots[0]] - EPSILON_KWH), run_slots)
    max_count = math.floor(energy_kwh / min_kwh + EPSILON_KWH)
    # This condition holds if the load is on-off, or if the energy fits no number of slots between the load's
    # minimum and maximum power. The load then runs at its minimum power throughout, so only the slots have to
    # be chosen.
    if min_count >= max_count + (min_kwh < need.max_kwh[slots[0]]):
        remainder_kwh = energy_kwh - max_count * min_kwh
        partial_slot_costs = (
            [costs.cost_cents(slot, remainder_kwh) for slot in slots] if remainder_kwh > EPSILON_KWH else None
        )
        chosen = cheapest_slots(
            [costs.cost_cents(slot, min_kwh) for slot in slots], max_count, run_slots, partial_slot_costs
        )
        return {slots[at]: min_kwh if index < max_count else remainder_kwh for index, at in enumerate(chosen)}
    # First solve the problem without the minimum power, which gives a marginal price (`level`). Then rank
    # each slot by its cost minus the value of its energy at that price (its reduced cost), and share the
    # energy among the best slots.
    unconstrained_kwh, level = _water_fill(need, costs, slots, 0)
    count = min(max(sum(kwh >= min_kwh / 2 for kwh in unconstrained_kwh.values()), min_count), max_count)
    reduced_costs = [
        costs.cost_cents(slot, kwh := max(unconstrained_kwh[slot], min_kwh)) - level * kwh for slot in slots
    ]
    return _water_fill(
        need, costs, [slots[at] for at in cheapest_slots(reduced_costs, count, run_slots)], min_kwh
    )[0]


def _water_fill(
    need: Need, costs: SlotCosts, slots: list[int], least_kwh: float
) -> tuple[dict[int, float], float]:
    """Give each slot `least_kwh`, then add the remaining energy wherever the marginal cost is lowest.

    This method is called water-filling. Return each slot's energy, and the final marginal price.
    """
    kwh_by_slot, remaining = dict.fromkeys(slots, least_kwh), need.energy_kwh - least_kwh * len(slots)
    pieces = [
        (price + costs.penalty * start, slot, end - start)
        for slot in slots
        for price, start, end in costs.pieces(slot, least_kwh, need.max_kwh[slot])
    ]
    if costs.penalty:
        level = _water_level(pieces, costs.penalty, remaining)
        for price, slot, width in pieces:
            if price < level:
                kwh_by_slot[slot] += min((level - price) / costs.penalty, width)
        return kwh_by_slot, level
    level = 0.0
    for price, slot, width in sorted(pieces):  # at equal prices, the earliest slot comes first
        if remaining <= EPSILON_KWH:
            break
        kwh_by_slot[slot] += min(width, remaining)
        remaining, level = remaining - width, price
    return kwh_by_slot, level


def _water_level(pieces: list[tuple[float, int, float]], penalty: float, energy_kwh: float) -> float:
    """Return the marginal price at which the pieces together take `energy_kwh`.

    The total is piecewise linear in the price, with a breakpoint wherever a piece starts to fill or becomes
    full. Walk through the breakpoints in order, and interpolate in the segment that reaches the total.
    """
    breakpoints = [(price, 1) for price, _, _ in pieces]
    breakpoints += [(price + penalty * width, -1) for price, _, width in pieces]
    remaining, level, filling = energy_kwh * penalty, 0.0, 0
    for price, change in sorted(breakpoints):
        if filling and remaining <= filling * (price - level):
            return level + remaining / filling
        remaining, level, filling = remaining - filling * (price - level), price, filling + change
    return level
