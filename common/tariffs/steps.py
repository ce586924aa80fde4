"""Averages a step function of the time of day over each slot."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

MINUTES_PER_DAY = 1440


def slot_means(
    steps: Iterable[tuple[int, float]], wall_minutes: Sequence[int], slot_minutes: int
) -> list[float]:
    """Return the time-weighted mean of a step function in each slot.

    `steps` are (start minute, value) pairs. The last value also applies from midnight until the first step.
    `wall_minutes` are the slots' local start times, so an hour that daylight saving repeats gets the same
    value twice.
    """
    ordered = sorted(steps)
    begins = [minute for minute, _ in ordered] + [MINUTES_PER_DAY + slot_minutes]
    means = []
    for start in wall_minutes:
        end, next_step = start + slot_minutes, bisect_right(begins, start)
        mean = ordered[next_step - 1][1]
        while begins[next_step] < end:
            rise = ordered[next_step][1] - ordered[next_step - 1][1]
            mean += rise * (end - begins[next_step]) / slot_minutes
            next_step += 1
        means.append(mean)
    return means
