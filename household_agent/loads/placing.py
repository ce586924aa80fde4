"""One load's cheapest schedule, in kWh for each slot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from household_agent.loads.runs import cheapest_slots

EXACT_KWH = 1e-9

# Rising prices, each with the energy up to which it holds. The last holds without end.
Steps = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Need:
    """With a least power, the slots that are open to it follow one another, and have the same most."""

    energy_kwh: float
    max_kwh: list[float]
    least_kwh: float = 0  # in a slot in which it runs throughout
    least_slots: int = 1

    @property
    def can_move(self) -> bool:
        return EXACT_KWH < self.energy_kwh < sum(self.max_kwh) - EXACT_KWH


@dataclass(frozen=True)
class Costs:
    """Cents for x kWh in a slot: its steps, plus stiffness · x²/2."""

    steps: Mapping[int, Steps]  # for the slots that are open
    stiffness: float = 0

    def pieces(self, slot: int, low: float, high: float) -> list[tuple[float, float, float]]:
        """The price, start and end of each step between those energies."""
        pieces = []
        for price, up_to in self.steps[slot]:
            if (end := up_to if up_to < high else high) > low:
                pieces.append((price, low, end))
                low = end
        return pieces

    def of(self, slot: int, kwh: float) -> float:
        cents, low = self.stiffness * kwh * kwh / 2, 0.0
        for price, up_to in self.steps[slot]:
            if up_to >= kwh:
                return cents + price * (kwh - low)
            if up_to > low:
                cents, low = cents + price * (up_to - low), up_to
        return cents


def place(need: Need, costs: Costs) -> list[float]:
    """Exact with no least power. An on-off load's odd remainder comes at the end of its last run."""
    if not need.can_move:
        return list(need.max_kwh) if need.energy_kwh > EXACT_KWH else [0.0] * len(need.max_kwh)
    slots = [slot for slot, most in enumerate(need.max_kwh) if most > 0]
    placed = _in_runs(need, costs, slots) if need.least_kwh else _fill(need, costs, slots, 0)[0]
    return [placed.get(slot, 0.0) for slot in range(len(need.max_kwh))]


def _in_runs(need: Need, costs: Costs, slots: list[int]) -> dict[int, float]:
    energy, least, run = need.energy_kwh, need.least_kwh, min(need.least_slots, len(slots))
    fewest = max(math.ceil(energy / need.max_kwh[slots[0]] - EXACT_KWH), run)
    most = math.floor(energy / least + EXACT_KWH)
    if fewest >= most + (least < need.max_kwh[slots[0]]):  # it has only one power to run at
        rest = energy - most * least
        closing = [costs.of(slot, rest) for slot in slots] if rest > EXACT_KWH else None
        chosen = cheapest_slots([costs.of(slot, least) for slot in slots], most, run, closing)
        return {slots[at]: least if index < most else rest for index, at in enumerate(chosen)}
    # It takes the slots that it would miss most if it had no least power, and shares its energy among those.
    free, level = _fill(need, costs, slots, 0)
    count = min(max(sum(kwh >= least / 2 for kwh in free.values()), fewest), most)
    regrets = [costs.of(slot, kwh := max(free[slot], least)) - level * kwh for slot in slots]
    return _fill(need, costs, [slots[at] for at in cheapest_slots(regrets, count, run)], least)[0]


def _fill(need: Need, costs: Costs, slots: list[int], least_kwh: float) -> tuple[dict[int, float], float]:
    """Water-filling: the energy in each slot, and the price of the last kWh."""
    placed, left = dict.fromkeys(slots, least_kwh), need.energy_kwh - least_kwh * len(slots)
    pieces = [
        (price + costs.stiffness * start, slot, end - start)
        for slot in slots
        for price, start, end in costs.pieces(slot, least_kwh, need.max_kwh[slot])
    ]
    if costs.stiffness:
        level = _level(pieces, costs.stiffness, left)
        for price, slot, width in pieces:
            if price < level:
                placed[slot] += min((level - price) / costs.stiffness, width)
        return placed, level
    level = 0.0
    for price, slot, width in sorted(pieces):  # of equal prices, the earliest
        if left <= EXACT_KWH:
            break
        placed[slot] += min(width, left)
        left, level = left - width, price
    return placed, level


def _level(pieces: list[tuple[float, int, float]], stiffness: float, energy_kwh: float) -> float:
    """The energy taken rises with the price in straight lines, which bend where a piece starts or fills."""
    bends = [(price, 1) for price, _, _ in pieces]
    bends += [(price + stiffness * width, -1) for price, _, width in pieces]
    left, level, filling = energy_kwh * stiffness, 0.0, 0
    for price, change in sorted(bends):
        if filling and left <= filling * (price - level):
            return level + left / filling
        left, level, filling = left - filling * (price - level), price, filling + change
    return level
