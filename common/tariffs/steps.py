"""A value that steps at times of the day, as its mean over each slot."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

MINUTES_PER_DAY = 1440


def slot_means(
    steps: Iterable[tuple[int, float]], wall_minutes: Sequence[int], slot_minutes: int
) -> list[float]:
    """`steps` are the minute at which each value begins. The last also holds from midnight to the first.

    `wall_minutes` are the slots' starts on the wall clock, so a repeated hour has its value twice.
    """
    ordered = sorted(steps)
    begins = [minute for minute, _ in ordered] + [MINUTES_PER_DAY + slot_minutes]
    means = []
    for start in wall_minutes:
        end, following = start + slot_minutes, bisect_right(begins, start)
        mean = ordered[following - 1][1]
        while begins[following] < end:
            rise = ordered[following][1] - ordered[following - 1][1]
            mean += rise * (end - begins[following]) / slot_minutes
            following += 1
        means.append(mean)
    return means
