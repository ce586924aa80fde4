"""Schedules all of a home's flexible loads together. This is the home's half of the ADMM negotiation.

ADMM (the alternating direction method of multipliers) lets the operator coordinate the homes' loads without
knowing their details. In round 1, each home schedules its loads at its own retail prices. In each later round
the operator sends a price signal and a penalty ρ, and the home takes a proximal step: it minimises the cost
of its loads at that signal, plus ρ/2 times the squared change from its previous answer. The penalty stops all
the homes from jumping to the same cheap slot at once.

Several loads are handled by block coordinate descent: each in turn is optimised by `placing.place_load` while
the others stay fixed.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from household_agent.loads.placing import Need, PriceTiers, SlotCosts, place_load
from household_agent.loads.spreading import busiest_slots, spread_load

LoadEnergies = list[list[float]]  # the kWh of each load in each slot

# The extra price for exceeding the grid connection's limit, as a multiple of the highest energy price. It is
# high enough that a schedule exceeds the limit only as a last resort, but not so high that floating-point
# rounding hides the differences between ordinary prices.
_OVERLOAD_PRICE_FACTOR = 1000
# The loads are scheduled one after another at retail prices, and this is the number of passes over them. A
# second pass lets the loads that were scheduled first adapt to those scheduled later.
_COORDINATE_DESCENT_PASSES = 2


class Prices(NamedTuple):
    """The import and export prices for each slot, in cents per kWh."""

    import_price: Sequence[float]
    export_price: Sequence[float]

    @property
    def prohibitive_price(self) -> float:
        """A price so far above all these prices that a schedule pays it only as a last resort."""
        return _OVERLOAD_PRICE_FACTOR * max(1, *map(abs, self.import_price), *map(abs, self.export_price))

    def price_tiers(
        self, slot: int, spare_kwh: float, room_kwh: float, prohibitive_price: float
    ) -> PriceTiers:
        """Return the price tiers for a load's energy in one slot, as (price, upper limit in kWh).

        Energy up to `spare_kwh` is the home's own surplus, and costs the export income that is lost. Energy
        up to `room_kwh` costs the import price. Any more overloads the grid connection, and costs
        `prohibitive_price` extra.
        """
        buy = self.import_price[slot]
        return (
            (min(self.export_price[slot], buy), spare_kwh),
            (buy, room_kwh),
            (buy + prohibitive_price, math.inf),
        )


@dataclass(frozen=True)
class Flexibility:
    """A home's forecast surplus and its loads' needs, fixed at the first offer of a negotiation.

    The gateway stores this as JSON, so the fields must keep their names.
    """

    # The home's forecast PV minus demand in each slot, without the flexible loads.
    base_kwh: list[float]
    needs: list[Need]
    most_kwh: float = math.inf  # the most that the grid connection can carry in a slot
    # The seed for the random start times and penalty factors. It differs between homes, so that their loads
    # do not all move together.
    seed: str = ""
    # For each entry in `needs`, a key that identifies the load and its window.
    labels: list[str] = field(default_factory=list)
    # The loads' schedule at the home's own retail prices. The home's answer in round 1 is based on this
    # schedule.
    first: LoadEnergies = field(default_factory=list)

    @property
    def can_move(self) -> bool:
        """Whether any of the loads has a choice of when to run."""
        return any(need.can_move for need in self.needs)

    def surplus_kwh(self, schedules_kwh: LoadEnergies) -> list[float]:
        """Return the home's surplus in each slot when its loads run on these schedules."""
        limit_kwh = self.most_kwh
        return [
            min(max(base - sum(kwh), -limit_kwh), limit_kwh)
            for base, *kwh in zip(self.base_kwh, *schedules_kwh, strict=True)
        ]

    def with_standalone_schedule(self, prices: Prices) -> Self:
        """Return a copy in which `first` holds the loads' cheapest schedules at `prices`.

        The loads with the fewest usable slots are scheduled first. Each load's energy is then spread over
        slots that are equally cheap.
        """
        schedules_kwh = [[0.0] * len(self.base_kwh) for _ in self.needs]
        order = sorted(range(len(schedules_kwh)), key=lambda at: sum(map(bool, self.needs[at].max_kwh)))
        for index in order * min(len(order), _COORDINATE_DESCENT_PASSES):
            schedules_kwh[index] = place_load(
                self.needs[index], self._slot_costs_for_load(index, schedules_kwh, prices)
            )
        rng, is_busy = random.Random(self.seed), busiest_slots(self.base_kwh)
        for index in order:
            if (need := self.needs[index]).can_move:
                costs = self._slot_costs_for_load(index, schedules_kwh, prices)
                schedules_kwh[index] = spread_load(need, costs, schedules_kwh[index], is_busy, rng)
        return replace(self, first=schedules_kwh)

    def schedule_for_signal(
        self,
        last: LoadEnergies,
        signal: Sequence[float],
        fee: Sequence[float],
        penalty: float,
        round_number: int,
    ) -> LoadEnergies:
        """Return the loads' schedule for one ADMM round, given the previous schedule `last`.

        The schedule minimises signal · x + fee · imports + (penalty/2)‖x − last‖², where x is the loads'
        total energy in each slot.

        A load with a minimum power cannot shift a small amount of energy: it moves a whole block or nothing.
        Identical loads in many homes would therefore all move together or all stay. To prevent that, the
        penalty for such a load is multiplied by a random factor that averages about 1, so that only some of
        them move.
        """
        schedules_kwh, totals = list(last), [sum(kwh) for kwh in zip(*last, strict=True)]
        rng = random.Random(f"{self.seed} {round_number}")
        penalties = [penalty * (rng.uniform(0.01, 2) if need.least_kwh else 1) for need in self.needs]
        movable = [index for index, need in enumerate(self.needs) if need.can_move]
        for index in movable:
            load_penalty, others = penalties[index], _other_loads_kwh(index, schedules_kwh)
            linear_prices = [
                p + load_penalty * (other - total)
                for p, other, total in zip(signal, others, totals, strict=True)
            ]
            prices = Prices(
                [price + charge for price, charge in zip(linear_prices, fee, strict=True)], linear_prices
            )
            schedules_kwh[index] = place_load(
                self.needs[index], self._slot_costs_for_load(index, schedules_kwh, prices, load_penalty)
            )
        return schedules_kwh

    def _slot_costs_for_load(
        self, index: int, schedules_kwh: LoadEnergies, prices: Prices, penalty: float = 0
    ) -> SlotCosts:
        """Return each slot's cost for the load at `index`, while the other loads keep their schedules."""
        spare = [
            base - other
            for base, other in zip(self.base_kwh, _other_loads_kwh(index, schedules_kwh), strict=True)
        ]
        prohibitive_price = prices.prohibitive_price
        tiers = {
            slot: prices.price_tiers(slot, spare[slot], spare[slot] + self.most_kwh, prohibitive_price)
            for slot, limit_kwh in enumerate(self.needs[index].max_kwh)
            if limit_kwh > 0
        }
        return SlotCosts(tiers, penalty)


def _other_loads_kwh(index: int, schedules_kwh: LoadEnergies) -> list[float]:
    """Return the total kWh in each slot of all loads except the one at `index`."""
    return [sum(kwh) - kwh[index] for kwh in zip(*schedules_kwh, strict=True)]
