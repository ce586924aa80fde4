"""A home's memory through a simulated year: `python -m benchmarks.home_year [DAYS]`. Linux only.

The real home runs in a process of its own, against the real operator on Mosquitto. Both clocks move a slot at
a time, once the slot's reading is acknowledged. Every day is metered, forecast, traded and billed.
"""

import math
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.process import resident_mb
from common.clock import ManualClock
from common.mqtt.message import Message
from household_agent.daemon.home import open_home
from household_agent.records import Records
from household_agent.settings import load_home_settings
from tests.support.street import SYDNEY, at, write_home, write_operator

START = at(date(2025, 7, 1))
REPORTED_DAYS = (7, 30, 90, 180, 270)


def step_until(step: Callable[[], object], condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("The simulation has stalled.")
        step()


def run_home(settings: Path, pipe: Connection) -> None:
    """Moves on a slot whenever it is told to, and says when it has caught up."""
    clock = ManualClock(START)
    with open_home(load_home_settings(settings), clock) as home:
        meter = home.reporter.meter

        def until(condition: Callable[[], object]) -> None:
            step_until(lambda: home.step(0.001), condition)

        until(lambda: home.reporter.clock_monitor.is_trusted or clock.advance(0.01))
        clock.advance(START + 60 - clock.now())
        while True:
            watts = (
                500 - 2000 * max(-math.cos((clock.now() - START) / 86_400 * math.tau), 0) + clock.now() % 397
            )
            home.link.publish([Message("meters/ann", b"%d" % watts)])
            until(lambda: meter.status(clock.now()).age_seconds == 0 and home.is_up_to_date)
            pipe.send(None)
            until(pipe.poll)
            if not pipe.recv():
                return
            clock.advance(SYDNEY.slot_seconds)


def main(folder: Path, days: int) -> None:
    from operator_agent.daemon.operator import open_operator
    from operator_agent.settings import load_operator_settings
    from tests.support.mosquitto import Mosquitto

    context, clock, sizes = multiprocessing.get_context("spawn"), ManualClock(START + 60), {}
    with Mosquitto.open_to_all(folder) as broker:
        settings = load_operator_settings(write_operator(folder / "operator", broker.url, ["ann"]))
        home_toml, (ours, theirs) = write_home(folder / "ann", broker.url, "ann"), context.Pipe()
        home = context.Process(target=run_home, args=(home_toml, theirs), daemon=True)
        with open_operator(settings, clock) as operator:
            step_until(lambda: time.sleep(0.01), lambda: operator.inbox.link.is_up)
            home.start()
            for slot in range(days * 48 + 1):
                operator.step(0)
                step_until(lambda: operator.step(0.001), lambda: ours.poll() and not operator.trading.day)
                ours.recv()
                if slot / 48 in (*REPORTED_DAYS, days):
                    sizes[slot // 48] = resident_mb(home.pid)
                clock.advance(SYDNEY.slot_seconds)
                ours.send(slot < days * 48)
            home.join(10)
    with Records(load_home_settings(home_toml)) as records:
        billed = {statement.day for statement in records.trades.statements(date.min, date.max)}
        contracts = sum(bool((verdict := records.trades.verdict(day)) and verdict.contract) for day in billed)
    for day, size in sizes.items():
        print(f"Day {day}: {size:.1f} MB resident, {size / next(iter(sizes.values())):.3f} times the first")
    on_disk = sum(file.stat().st_size for file in (folder / "ann/data").iterdir()) / 1e6
    print(f"{len(billed)} days billed, {contracts} of them with a contract; {on_disk:.1f} MB of records")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 365)
