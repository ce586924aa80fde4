"""How long readings last, where a file gives only their times."""

from collections import Counter
from itertools import groupby
from operator import sub
from statistics import median_low

from common.readings.channel import HOUR_SECONDS
from common.readings.report import Report, spoken_length

# This many equal steps in a row are a change of interval, not a run of gaps.
_STEPS_IN_A_RUN = 12
# At either end of a file, fewer will do, if they are of a size that meters and markets use.
_STEPS_AT_AN_END = 2
_USUAL_SECONDS = (300, 600, 900, 1800, 3600)

Runs = list[tuple[float, int]]


def usual_step(times: list[float]) -> float | None:
    """The commonest step, and the shortest of equals. Where steps are irregular, the median."""
    return usual_in(runs_of(times))


def runs_of(times: list[float]) -> Runs:
    """The steps from each time to the next, as a size and how often it comes in a row."""
    ordered = sorted(times)
    return [(size, len(list(run))) for size, run in groupby(filter(None, map(sub, ordered[1:], ordered)))]


def usual_in(runs: Runs) -> float | None:
    counts: Counter[float] = Counter()
    for size, count in runs:
        counts[size] += count
    if not counts:
        return None
    step, count = max(counts.items(), key=lambda pair: (pair[1], -pair[0]))
    return step if count * 4 >= counts.total() else median_low(counts.elements())


def lengths_of(times: list[float], runs: Runs, step: float, ends: bool, report: Report) -> list[float]:
    """Each reading's length, judged from its neighbours; empty if all have the usual one."""
    outer = ((0, min(times)), (len(runs) - 1, max(times))) if len(runs) > 1 else ()
    lasting = {place for place, (_, count) in enumerate(runs) if count >= _STEPS_IN_A_RUN} | {
        place
        for place, time in outer
        if runs[place][1] >= _STEPS_AT_AN_END and runs[place][0] in _USUAL_SECONDS and time % 300 == 0
    }
    if step <= HOUR_SECONDS and all(
        size == step or (size % step == 0 and place not in lasting) for place, (size, _) in enumerate(runs)
    ):
        return []
    lengths: list[float] = []
    current = step
    for place, (size, count) in sorted(enumerate(runs), reverse=ends):
        if size != current and (place in lasting or size == step):
            current = size
            if size != step:
                report.note(f"Some of the file has another interval: {spoken_length(size)}.")
        # Loggers drift by a few seconds; a longer step is a gap.
        lengths += [size if size < 1.5 * current else current] * count
    by_time = dict(zip(sorted(set(times), reverse=ends), [*lengths, current], strict=True))
    return [by_time[time] for time in times]
