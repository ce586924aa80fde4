"""A month at 15 minutes, from the distributor's file to final invoices, through the command line.

python -m benchmarks.books [MEMBERS...]
"""

import os
import subprocess
import sys
import tempfile
import time
from datetime import date, datetime
from pathlib import Path

import numpy as np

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


def run(folder: Path, command: str) -> tuple[float, float, float]:
    """CPU seconds, wall seconds and peak MB."""
    started = time.monotonic()
    arguments = [sys.executable, "-m", "sunpool", *command.split()]
    with subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"`sunpool {command}` failed.")
    return usage.ru_utime + usage.ru_stime, time.monotonic() - started, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    print(
        "| Members | Import and settle | Invoice | Both, wall time "
        "| For each member | Peak memory | Ledger, a home-day |"
    )
    print("|---" * 7 + "|")
    for count in map(int, sys.argv[1:] or ["250", "1000"]):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_files(folder, count)
            run(folder, "init elm --community elm --timezone Europe/Vienna --slot-minutes 15 --model sharing")
            run(folder, "enrol elm --list members.csv --no-gateway")
            importing = run(folder, "operator import elm/operator.toml readings.csv")
            invoicing = run(
                folder, "operator invoice elm/operator.toml --month 2025-07 --final --out invoices"
            )
            if len(list(folder.glob("invoices/**/*.pdf"))) != count:
                raise SystemExit("Some invoices are missing.")
            size_kb = (folder / "elm/data/ledger.sqlite").stat().st_size / 1000 / count / LAST.day
        print(
            f"| {count:,} | {importing[0]:.1f} s | {invoicing[0]:.1f} s "
            f"| {importing[1] + invoicing[1]:.0f} s "
            f"| {1000 * (importing[0] + invoicing[0]) / count:.0f} ms "
            f"| {max(importing[2], invoicing[2]):.0f} MB "
            f"| {size_kb:.1f} kB |",
            flush=True,
        )


if __name__ == "__main__":
    main()
