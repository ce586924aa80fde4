"""Infers the lengths of intervals from the steps between their times, when a file does not state them.

The thresholds in this module were chosen by judgement.
"""

from collections import Counter
from itertools import groupby
from operator import sub
from statistics import median_low

from common.readings.channel import HOUR_SECONDS, STANDARD_INTERVAL_SECONDS
from common.readings.report import Report, format_duration

# If the same unusual time step occurs this many times in a row, the file's interval length has changed. A
# shorter run is treated as gaps in the readings.
_MIN_RUN_STEPS = 12
# At the start or end of a file, a run of this many equal steps is enough to show a change of interval length,
# provided that the step is a standard length.
_MIN_RUN_STEPS_AT_EDGE = 2

StepRuns = list[tuple[float, int]]


def usual_step(times: list[float]) -> float | None:
    """Return the usual number of seconds between the times, or None without two distinct times."""
    return usual_step_in_runs(step_runs(times))


def step_runs(times: list[float]) -> StepRuns:
    """Return the steps between the sorted times, run-length encoded as (seconds, count) pairs."""
    ordered = sorted(times)
    return [(size, len(list(run))) for size, run in groupby(filter(None, map(sub, ordered[1:], ordered)))]


def usual_step_in_runs(runs: StepRuns) -> float | None:
    """Return the most common time step in seconds. In a tie, return the shortest.

    If under a quarter of all steps have that size, the times are irregular, so return the median step.
    """
    counts: Counter[float] = Counter()
    for size, count in runs:
        counts[size] += count
    if not counts:
        return None
    step, count = max(counts.items(), key=lambda pair: (pair[1], -pair[0]))
    return step if count * 4 >= counts.total() else median_low(counts.elements())


def infer_lengths(
    times: list[float], runs: StepRuns, step: float, end_labelled: bool, report: Report
) -> list[float]:
    """Return each reading's length in seconds, or an empty list if every reading lasts `step`."""
    edge_runs = ((0, min(times)), (len(runs) - 1, max(times))) if len(runs) > 1 else ()
    length_changes = {run_index for run_index, (_, count) in enumerate(runs) if count >= _MIN_RUN_STEPS} | {
        run_index
        for run_index, time in edge_runs
        if runs[run_index][1] >= _MIN_RUN_STEPS_AT_EDGE
        and runs[run_index][0] in STANDARD_INTERVAL_SECONDS
        and time % 300 == 0
    }
    if step <= HOUR_SECONDS and all(
        size == step or (size % step == 0 and run_index not in length_changes)
        for run_index, (size, _) in enumerate(runs)
    ):
        return []
    lengths: list[float] = []
    current = step
    for run_index, (size, count) in sorted(enumerate(runs), reverse=end_labelled):
        if size != current and (run_index in length_changes or size == step):
            current = size
            if size != step:
                report.note(f"Some of the file has another interval: {format_duration(size)}.")
        # Loggers drift by a few seconds, so only a step of 1.5 intervals or more is a gap.
        lengths += [size if size < 1.5 * current else current] * count
    by_time = dict(zip(sorted(set(times), reverse=end_labelled), [*lengths, current], strict=True))
    return [by_time[time] for time in times]
