"""How long a year of readings takes to read, beside the csv module merely splitting the same rows.

    python -m benchmarks.readings [FILE]

After FILE, if one is given, it generates 53 homes' half-hours for a year, and ten times as many
homes. Last, it times the refusal of files that would expand without end.
Each reading runs in a new process, so that its peak memory is its own.
"""

import csv
import gzip
import os
import random
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

from benchmarks.process import resident_mb
from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings import read_meter_file

HOMES = 53
CALENDAR = Calendar(zone_named("Australia/Sydney"))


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


def bombs(folder: Path) -> Iterator[Path]:
    blank_lines = b"\n" * 10_000_000
    path = folder / "500-MB.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("a.csv", "w") as member:
        member.writelines([blank_lines] * 50)
    yield path
    (path := folder / "500-MB.gz").write_bytes(gzip.compress(blank_lines) * 50)
    yield path
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    (path := folder / "1-GB.xml").write_text(f'<!DOCTYPE feed [<!ENTITY e0 "x">{entities}]><feed>&e9;</feed>')
    yield path


def peak_mb() -> float:
    """Linux carries the parent's peak into a child's `ru_maxrss`, but not into this."""
    return resident_mb(os.getpid(), "VmHWM")


def measure_refusal(path: Path) -> str:
    began = time.process_time()
    try:
        read_meter_file(path, CALENDAR)
    except InputError:
        return f"| {path.name} | {time.process_time() - began:.2f} s | {peak_mb():.0f} MB |"
    raise SystemExit(f"{path.name} was not refused.")


def measure(path: Path) -> str:
    began = time.process_time()
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        rows = sum(1 for _ in csv.reader(file)) - 1
    split = time.process_time()
    homes = read_meter_file(path, CALENDAR).homes
    seconds = time.process_time() - split
    return (
        f"| {len(homes)} | {rows:,} | {seconds:.1f} s | {seconds / rows * 1e6:.1f} µs "
        f"| {seconds / (split - began):.1f} | {peak_mb():.0f} MB |"
    )


def report(measurement: Callable[[Path], str], path: Path) -> None:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        print(process.submit(measurement, path).result(), flush=True)


def main() -> None:
    print("| Homes | Rows | Processor time | A row | Times the csv module | Peak memory |")
    print("|---|---|---|---|---|---|")
    for name in sys.argv[1:]:
        report(measure, Path(name))
    with tempfile.TemporaryDirectory() as folder:
        for homes in (HOMES, 10 * HOMES):
            report(measure, generate(Path(folder, f"{homes}.csv.gz"), homes))
        print("\n| Refused | Processor time | Peak memory |\n|---|---|---|")
        for path in bombs(Path(folder)):
            report(measure_refusal, path)


if __name__ == "__main__":
    main()
