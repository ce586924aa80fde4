"""The README's study beside release 1.1's, or the paper's market on the Ausgrid year.

python -m benchmarks.study
python -m benchmarks.study ausgrid-2012-13.csv.gz

The second sets the result with hindsight beside an independent calculation, and beside Sunpool's forecasts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from benchmarks.releases import ROOT, release_1_1, run

README_COMMAND = "study --import-price 35 --export-price 5"
ARGUMENTS = (
    "--timezone Australia/Sydney --homes 40 --members 16 --from 2012-08-01 --to 2013-06-30 "
    "--capacity 80 --power 40 --json"
)
# The community's benefit with hindsight, in cents, worked out apart from this code.
INDEPENDENT = {
    "competitive": 1_017_489,
    "benevolent": 1_017_489,
    "centralized": 1_167_928,
    "cooperative": 1_137_403,
}


def benefits(file: Path, forecast: str) -> dict[str, float]:
    command = [
        sys.executable,
        "-m",
        "sunpool",
        "study",
        str(file),
        *ARGUMENTS.split(),
        "--forecast",
        forecast,
    ]
    started, before = perf_counter(), os.times()
    done = subprocess.run(command, capture_output=True, text=True)
    seconds, after = perf_counter() - started, os.times()
    if done.returncode:
        sys.exit(done.stderr)
    study = json.loads(done.stdout)
    busy = after.children_user + after.children_system - before.children_user - before.children_system
    print(f"{forecast}: {study['days']} days in {seconds:.1f} s, with {busy:.1f} s of processor time")
    return {model: result["community_benefit"] for model, result in study["models"].items()}


def time_readme_study(source: Path) -> tuple[float, float, list[float]]:
    """Return the CPU seconds, the wall seconds, and the community's gain in cents in each scenario."""
    with tempfile.TemporaryDirectory() as folder:
        cpu_seconds, wall_seconds, _ = run(source, Path(folder), README_COMMAND)
        study = json.loads(Path(folder, "sunpool-study/study.json").read_text())
    points = [study["answer"], *study["sweeps"]["capacity"], *study["sweeps"]["price"]]
    return cpu_seconds, wall_seconds, [point["community_benefit"] for point in points]


def compare_with_release_1_1() -> None:
    with release_1_1() as source:
        old_cpu, old_wall, old_gains = time_readme_study(source)
    cpu, wall, gains = time_readme_study(ROOT)
    print("| | This release | 1.1 | Ratio |\n|---|--:|--:|--:|")
    print(f"| Wall time | {wall:.1f} s | {old_wall:.1f} s | {wall / old_wall:.2f} |")
    print(f"| Processor time | {cpu:.1f} s | {old_cpu:.1f} s | {cpu / old_cpu:.2f} |")
    difference = max(abs(new - old) for new, old in zip(gains, old_gains, strict=True))
    print(f"\nIn any scenario, the community's gain differs by at most {difference:.3f} cents.")


def compare_with_independent_figures(file: Path) -> None:
    perfect, history = benefits(file, "perfect"), benefits(file, "history")
    print("\n| Model | Hindsight | Against the independent figure | Own forecasts | Kept |")
    print("|---|--:|--:|--:|--:|")
    for model, independent in INDEPENDENT.items():
        print(
            f"| {model} | {perfect[model]:,.0f} | {perfect[model] / independent - 1:+.2%} "
            f"| {history[model]:,.0f} | {history[model] / perfect[model]:.1%} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?")
    if file := parser.parse_args().file:
        compare_with_independent_figures(file)
    else:
        compare_with_release_1_1()


if __name__ == "__main__":
    main()
