"""A month at 15 minutes, from the distributor's file to final invoices, through the command line.

python -m benchmarks.books [MEMBERS...]

Release 1.1 is taken from the git history, and imports the same file in the same run.
"""

import sys
import tempfile
from datetime import date, datetime
from pathlib import Path

import numpy as np

from benchmarks.releases import ROOT, release_1_1, run
from common.days import Calendar, zone_named

CALENDAR = Calendar(zone_named("Europe/Vienna"), 15)
FIRST, LAST = date(2025, 7, 1), date(2025, 7, 31)


def write_files(folder: Path, count: int) -> None:
    """Generated homes, of which every third has PV and every fourth a plan of its own."""
    starts = range(CALENDAR.day(FIRST).start, CALENDAR.day(LAST).end, CALENDAR.slot_seconds)
    times = [datetime.fromtimestamp(start, CALENDAR.zone).isoformat() for start in starts]
    sun, chance = (
        np.maximum(np.sin((np.arange(len(starts)) / 4 - 6) * np.pi / 12), 0),
        np.random.default_rng(0),
    )
    with (folder / "readings.csv").open("w") as readings, (folder / "members.csv").open("w") as members:
        readings.write("meter,start,import_kwh,export_kwh\n")
        members.write("home,name,meter,plan\n")
        for row in range(count):
            members.write(f"home-{row},Member {row},AT{row:08},{'time-of-use' * (row % 4 == 0)}\n")
            net = chance.uniform(0.03, 0.3, len(starts)) - (row % 3 == 0) * sun * chance.random(len(starts))
            readings.writelines(
                f"AT{row:08},{at},{max(kwh, 0):.3f},{max(-kwh, 0):.3f}\n"
                for at, kwh in zip(times, net.tolist(), strict=True)
            )


def import_month(source: Path, folder: Path, name: str, count: int) -> tuple[float, float, float]:
    """Set up a community and import the month. Return CPU seconds, peak MB and kB for each home and day."""
    run(
        source,
        folder,
        f"init {name} --community elm --timezone Europe/Vienna --slot-minutes 15 --model sharing",
    )
    run(source, folder, f"enrol {name} --list members.csv --no-gateway")
    seconds, _, peak_mb = run(source, folder, f"operator import {name}/operator.toml readings.csv")
    return seconds, peak_mb, (folder / name / "data/ledger.sqlite").stat().st_size / 1000 / count / LAST.day


def main() -> None:
    print("| Members | Import and settle | 1.1 | Ratio | Peak memory | Ledger, a home-day | 1.1 | Invoice |")
    print("|---" * 8 + "|")
    for count in map(int, sys.argv[1:] or ["250", "1000"]):
        with tempfile.TemporaryDirectory() as name, release_1_1() as old_source:
            folder = Path(name)
            write_files(folder, count)
            old_seconds, _, old_kb = import_month(old_source, folder, "old", count)
            seconds, peak_mb, size_kb = import_month(ROOT, folder, "new", count)
            invoicing = run(
                ROOT, folder, "operator invoice new/operator.toml --month 2025-07 --final --out invoices"
            )
            if len(list(folder.glob("invoices/**/*.pdf"))) != count:
                raise SystemExit("Some invoices are missing.")
        print(
            f"| {count:,} | {seconds:.1f} s | {old_seconds:.1f} s | {seconds / old_seconds:.2f} "
            f"| {peak_mb:.0f} MB | {size_kb:.2f} kB | {old_kb:.2f} kB | {invoicing[0]:.1f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
