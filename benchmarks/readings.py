"""How long a year of readings takes to read, beside the csv module merely splitting the same rows.

    python -m benchmarks.readings [FILE]

Without FILE it generates 53 homes' half-hours for a year, and then ten times as many homes.
Each reading runs in a new process, so that its peak memory is its own.
"""

import csv
import gzip
import random
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

from common.days import Calendar, zone_named
from common.readings import read_meter_file

HOMES = 53


def generate(path: Path, homes: int) -> Path:
    chance = random.Random(1)
    first = datetime.fromisoformat("2012-07-01")
    starts = [(first + timedelta(minutes=30 * slot)).isoformat() for slot in range(365 * 48)]
    pairs = [f"{chance.expovariate(3):.3f},{chance.random():.3f}" for _ in range(10_000)]
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.write("home,start,demand_kwh,pv_kwh\n")
        for home in range(homes):
            rows = zip(starts, chance.choices(pairs, k=len(starts)), strict=True)
            file.write("".join(f"{home},{start},{pair}\n" for start, pair in rows))
    return path


def measure(path: Path) -> str:
    began = time.process_time()
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        rows = sum(1 for _ in csv.reader(file)) - 1
    split = time.process_time()
    homes = read_meter_file(path, Calendar(zone_named("Australia/Sydney"))).homes
    seconds = time.process_time() - split
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"| {len(homes)} | {rows:,} | {seconds:.1f} s | {seconds / rows * 1e6:.1f} µs "
        f"| {seconds / (split - began):.1f} | {peak_mb:.0f} MB |"
    )


def main() -> None:
    print("| Homes | Rows | Processor time | A row | Times the csv module | Peak memory |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        generated = (generate(Path(folder, f"{n}.csv.gz"), n) for n in (HOMES, 10 * HOMES))
        for path in [Path(name) for name in sys.argv[1:]] or generated:
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
                print(process.submit(measure, path).result(), flush=True)


if __name__ == "__main__":
    main()
