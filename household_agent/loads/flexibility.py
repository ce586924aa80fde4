"""A home's loads together: the hours that are cheapest on its own plan, and its answer to a signal."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from household_agent.loads.placing import Costs, Need, Steps, place

Placed = list[list[float]]  # for each need, its kWh in each slot

# Dearer than any price, and small enough to leave the prices their precision.
_FORBIDDING = 1000
_PASSES = 2


class Prices(NamedTuple):
    """Cents per kWh in each slot."""

    import_price: Sequence[float]
    export_price: Sequence[float]

    @property
    def forbidding(self) -> float:
        return _FORBIDDING * max(1, *map(abs, self.import_price), *map(abs, self.export_price))

    def steps(self, slot: int, spare_kwh: float, room_kwh: float, forbidding: float) -> Steps:
        """A load takes the home's own surplus first, then imports, and last overloads the connection."""
        buy = self.import_price[slot]
        return (min(self.export_price[slot], buy), spare_kwh), (buy, room_kwh), (buy + forbidding, math.inf)


@dataclass(frozen=True)
class Flexibility:
    """All that a home's answers rest on. It is frozen at the opening offer."""

    base_kwh: list[float]  # the surplus without the loads
    needs: list[Need]
    most_kwh: float = math.inf  # what the connection can carry in a slot
    seed: str = ""  # differs from home to home
    labels: list[str] = field(default_factory=list)  # by which the gateway knows each need again
    first: Placed = field(default_factory=list)

    @property
    def can_move(self) -> bool:
        return any(need.can_move for need in self.needs)

    def surplus_kwh(self, placed: Placed) -> list[float]:
        most = self.most_kwh
        return [
            min(max(base - sum(kwh), -most), most) for base, *kwh in zip(self.base_kwh, *placed, strict=True)
        ]

    def at_own_prices(self, prices: Prices) -> Self:
        """With its first schedule. The load with the least room to move chooses first."""
        placed = [[0.0] * len(self.base_kwh) for _ in self.needs]
        order = sorted(range(len(placed)), key=lambda at: sum(map(bool, self.needs[at].max_kwh)))
        for index in order * min(len(order), _PASSES):
            placed[index] = place(self.needs[index], self._costs(index, placed, prices))
        return replace(self, first=placed)

    def respond(
        self, last: Placed, signal: Sequence[float], fee: Sequence[float], stiffness: float, round_number: int
    ) -> Placed:
        """Minimises signal · x + fee · imports + (stiffness/2)‖x − last‖² for the total x, load by load.

        A load with a least power cannot move a little. So it draws its stiffness by lot: a few such loads
        then move wholly, where each would have moved in part, and those of like homes do not move in step.
        """
        placed, totals = list(last), [sum(kwh) for kwh in zip(*last, strict=True)]
        lots = random.Random(f"{self.seed} {round_number}")
        stiffnesses = [stiffness * (lots.uniform(0.01, 2) if need.least_kwh else 1) for need in self.needs]
        movable = [index for index, need in enumerate(self.needs) if need.can_move]
        for index in movable:
            own, others = stiffnesses[index], _without(index, placed)
            pulled = [
                p + own * (other - total) for p, other, total in zip(signal, others, totals, strict=True)
            ]
            prices = Prices([price + charge for price, charge in zip(pulled, fee, strict=True)], pulled)
            placed[index] = place(self.needs[index], self._costs(index, placed, prices, own))
        return placed

    def _costs(self, index: int, placed: Placed, prices: Prices, stiffness: float = 0) -> Costs:
        spare = [base - other for base, other in zip(self.base_kwh, _without(index, placed), strict=True)]
        forbidding = prices.forbidding
        steps = {
            slot: prices.steps(slot, spare[slot], spare[slot] + self.most_kwh, forbidding)
            for slot, most in enumerate(self.needs[index].max_kwh)
            if most > 0
        }
        return Costs(steps, stiffness)


def _without(index: int, placed: Placed) -> list[float]:
    return [sum(kwh) - kwh[index] for kwh in zip(*placed, strict=True)]
