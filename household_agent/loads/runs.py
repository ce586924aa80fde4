"""Chooses the cheapest slots for a load that has a minimum run length.

The method is dynamic programming over (slots considered, slots chosen). One table holds the least cost when a
long enough run ends at the last slot considered, and another the least cost overall. A run either extends the
run that ended one slot earlier, or is a new run of the minimum length. The chosen slots are then recovered by
backtracking. The time taken is proportional to slots × count.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

# Each slot's cost is raised by this tiny amount times its index, so that the earlier of two equally cheap
# slots is chosen.
_TIE_BREAK_CENTS = 1e-7


def cheapest_slots(
    costs: Sequence[float], count: int, min_run_slots: int, partial_slot_costs: Sequence[float] | None = None
) -> list[int]:
    """Return the indices of the cheapest `count` slots that form runs of at least `min_run_slots`.

    A run is a group of consecutive slots. If `partial_slot_costs` is given, one extra, partly used slot is
    chosen directly after the last run. Its cost is taken from `partial_slot_costs`.
    """
    slots, run = len(costs), max(min(min_run_slots, count), 1)
    if run == 1 and partial_slot_costs is None:
        return sorted(sorted(range(slots), key=lambda slot: costs[slot] + _TIE_BREAK_CENTS * slot)[:count])
    cumulative = [0.0, *accumulate(cost + _TIE_BREAK_CENTS * slot for slot, cost in enumerate(costs))]
    # Both tables are indexed by [slots considered][slots chosen]. `running` is the least cost with a run
    # ending at the last slot considered, and `best` is the least cost overall.
    running = [[0.0] + [math.inf] * count]
    best = running[:]
    for end in range(1, slots + 1):
        step = cumulative[end] - cumulative[end - 1]
        row = [math.inf] + [cost + step for cost in running[-1][:-1]]
        row[0] = 0.0 if count == 0 else math.inf
        if run > 1:
            row[1] = math.inf
        if end >= run and count:
            new_run_cost = cumulative[end] - cumulative[end - run]
            started = best[end - run]
            row[run:] = [
                a if a <= b + new_run_cost else b + new_run_cost
                for a, b in zip(row[run:], started, strict=False)
            ]
        running.append(row)
        best.append([a if a <= b else b for a, b in zip(best[-1], row, strict=True)])

    end, chosen, is_running = slots, [], partial_slot_costs is not None
    if partial_slot_costs is not None:
        end = min(
            range(slots), key=lambda at: running[at][count] + partial_slot_costs[at] + _TIE_BREAK_CENTS * at
        )
        chosen.append(end)
    while count:
        while not is_running and best[end][count] == best[end - 1][count]:
            end -= 1
        started_here = best[end - run][count - run] + (cumulative[end] - cumulative[end - run])
        is_running = running[end][count] != started_here
        length = 1 if is_running else run
        chosen += range(end - length, end)
        end, count = end - length, count - length
    return sorted(chosen)
