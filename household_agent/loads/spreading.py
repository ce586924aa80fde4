"""Spreads a load over equally cheap hours, so that neighbours' loads do not all start together.

Homes on the same retail plan have the same cheap hours, and must share them even when no operator answers.
Each run of the cheapest schedule is therefore replaced by one that costs no more. In order of preference, the
new run stays out of the home's busiest slots, which are usually the street's too, and is as long as the
load's minimum power allows. The remaining choice of start is random, with a seed that differs between homes.
"""

import math
import random
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby

from household_agent.loads.placing import EPSILON_KWH, Need, SlotCosts

# Costs that differ by less than this are equal, apart from floating-point error.
_SAME_COST_CENTS = 1e-6
# The fraction of slots that count as busy, taking those in which the home imports the most. A quarter of a
# day is six hours, which covers an evening peak.
_BUSY_SLOT_SHARE = 0.25


def busiest_slots(surplus_kwh: Sequence[float]) -> list[bool]:
    """Return, for each slot, whether it is among those in which the home imports the most."""
    threshold_kwh = min(sorted(surplus_kwh)[int(len(surplus_kwh) * _BUSY_SLOT_SHARE)], 0)
    return [kwh < threshold_kwh for kwh in surplus_kwh]


def spread_load(
    need: Need, costs: SlotCosts, slot_kwh: Sequence[float], is_busy: Sequence[bool], rng: random.Random
) -> list[float]:
    """Return a schedule with the same energy as `slot_kwh` and no higher cost, with each run spread out."""
    spread, busy_before = list(slot_kwh), [0, *accumulate(is_busy)]
    for run in _unbroken_runs(slot_kwh):
        profile_kwh = spread[run.start : run.stop]
        max_cents = sum(map(costs.cost_cents, run, profile_kwh)) + _SAME_COST_CENTS
        spread[run.start : run.stop] = [0.0] * len(run)
        # Forbid the slots in and next to the load's other runs. If two runs were joined, a partly used slot
        # at the end of the first would switch the load off briefly in the middle.
        limits_kwh = [
            0.0 if any(spread[max(slot - 1, 0) : slot + 2]) else kwh for slot, kwh in enumerate(need.max_kwh)
        ]
        least_busy_share, choices = math.inf, [(run.start, profile_kwh)]
        for candidate in _candidate_run_profiles(need, profile_kwh):
            length = len(candidate)
            busy_shares = {
                start: (busy_before[start + length] - busy_before[start]) / length
                for start in _affordable_starts(candidate, limits_kwh, costs, max_cents)
            }
            if (share := min(busy_shares.values(), default=math.inf)) < least_busy_share:
                least_busy_share = share
                choices = [(start, candidate) for start, each in busy_shares.items() if each == share]
            if not least_busy_share:
                break
        start, profile_kwh = rng.choice(choices)
        spread[start : start + len(profile_kwh)] = profile_kwh
    return spread


def _unbroken_runs(slot_kwh: Sequence[float]) -> list[range]:
    """Return the slots of each unbroken run."""
    groups = (
        list(slots) for is_on, slots in groupby(range(len(slot_kwh)), lambda at: slot_kwh[at] > 0) if is_on
    )
    return [range(slots[0], slots[-1] + 1) for slots in groups]


def _candidate_run_profiles(need: Need, profile_kwh: list[float]) -> Iterator[list[float]]:
    """Yield alternative shapes for a run, as kWh per slot, all with the same total energy.

    First come the shapes with constant power, from the longest to the shortest. The last shape is the
    original `profile_kwh`.
    """
    energy_kwh, longest = sum(profile_kwh), sum(map(bool, need.max_kwh))
    if need.least_kwh:
        longest = min(longest, math.floor(energy_kwh / need.least_kwh + EPSILON_KWH))
    for length in range(longest, len(profile_kwh) - 1, -1):
        yield [energy_kwh / length] * length
    yield profile_kwh


def _affordable_starts(
    profile_kwh: list[float], limits_kwh: Sequence[float], costs: SlotCosts, max_cents: float
) -> list[int]:
    """Return the slots at which a run of this shape can start within the limits, for at most `max_cents`."""
    totals = [0.0] * (len(limits_kwh) - len(profile_kwh) + 1)
    offset = 0
    # Split the run into stretches that have the same energy in every slot. The cost of a stretch at any start
    # is then the difference of two cumulative sums, which is faster than adding slot by slot.
    for kwh, equal in groupby(profile_kwh):
        length, fits = len(list(equal)), [0 < limit >= kwh - EPSILON_KWH for limit in limits_kwh]
        cents = [0.0, *accumulate(costs.cost_cents(slot, kwh) if ok else 0.0 for slot, ok in enumerate(fits))]
        fitting = [0, *accumulate(fits)]
        totals = [
            total + cents[at + length] - cents[at]
            if fitting[at + length] - fitting[at] == length
            else math.inf
            for at, total in enumerate(totals, offset)
        ]
        offset += length
    return [start for start, total in enumerate(totals) if total <= max_cents]
