"""Which slots to be on in, for a load that must stay on once it has started."""

import math
from collections.abc import Sequence
from itertools import accumulate

# Of choices that cost the same, this makes the earliest the cheapest.
_DELAY_CENTS = 1e-7


def cheapest_slots(
    costs: Sequence[float], count: int, least_run: int, closing_costs: Sequence[float] | None = None
) -> list[int]:
    """`count` slots, in runs of at least `least_run`, by a recursion over the slots and the count so far.

    With `closing_costs` there is one slot more, at that cost, straight after the last run.
    """
    slots, run = len(costs), max(min(least_run, count), 1)
    if run == 1 and closing_costs is None:
        return sorted(sorted(range(slots), key=lambda slot: costs[slot] + _DELAY_CENTS * slot)[:count])
    before = [0.0, *accumulate(cost + _DELAY_CENTS * slot for slot, cost in enumerate(costs))]
    # By slots passed and slots chosen: the least cost with a run just completed, and the least of all.
    running = [[0.0] + [math.inf] * count]
    best = running[:]
    for end in range(1, slots + 1):
        step = before[end] - before[end - 1]
        row = [math.inf] + [cost + step for cost in running[-1][:-1]]
        row[0] = 0.0 if count == 0 else math.inf
        if run > 1:
            row[1] = math.inf
        if end >= run and count:
            whole = before[end] - before[end - run]
            started = best[end - run]
            row[run:] = [a if a <= b + whole else b + whole for a, b in zip(row[run:], started, strict=False)]
        running.append(row)
        best.append([a if a <= b else b for a, b in zip(best[-1], row, strict=True)])

    end, chosen, is_running = slots, [], closing_costs is not None
    if closing_costs is not None:
        end = min(range(slots), key=lambda at: running[at][count] + closing_costs[at] + _DELAY_CENTS * at)
        chosen.append(end)
    while count:
        while not is_running and best[end][count] == best[end - 1][count]:
            end -= 1
        started_here = best[end - run][count - run] + (before[end] - before[end - run])
        is_running = running[end][count] != started_here
        length = 1 if is_running else run
        chosen += range(end - length, end)
        end, count = end - length, count - length
    return sorted(chosen)
