"""The study on the Ausgrid year, beside an independent calculation and with the product's own forecasts.

python -m benchmarks.study ausgrid-2012-13.csv.gz
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    file = parser.parse_args().file
    perfect, history = benefits(file, "perfect"), benefits(file, "history")
    print("\n| Model | Hindsight | Against the independent figure | Own forecasts | Kept |")
    print("|---|--:|--:|--:|--:|")
    for model, independent in INDEPENDENT.items():
        print(
            f"| {model} | {perfect[model]:,.0f} | {perfect[model] / independent - 1:+.2%} "
            f"| {history[model]:,.0f} | {history[model] / perfect[model]:.1%} |"
        )


if __name__ == "__main__":
    main()
