"""What a year's ledger costs the operator: day 365 beside day 30.

python -m benchmarks.ledger_year

The real market and bookkeeper trade, meter and bill each day, and each month is invoiced. The year is copied
aside on day 30, so that the two ledgers can be timed turn about.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date
from datetime import time as wall_time
from functools import partial
from pathlib import Path

import numpy as np

from common.days import ONE_DAY, TradingDay, dates_between
from operator_agent.daemon.operator import open_operator
from operator_agent.ledger.invoice_records import Period
from operator_agent.monitoring.status.health import assess_health
from operator_agent.settings.members import read_members
from operator_agent.trading.forecast.day_forecast import forecast_day
from tests.support.dashboard import Visitor, bearer, served
from tests.support.invoices import close
from tests.support.ledgers import Street, key_of
from tests.support.mosquitto import Mosquitto
from tests.support.sharing import TABLES

FIRST = date(2025, 1, 1)
PAGES = [
    *("/", "/days/tomorrow", "/homes", "/homes/home-01", "/history", "/history?period=2025"),
    *("/invoices", "/home", "/home?period=2025", "/metrics"),
]
_REPEATS = 9


class RepeatingStreet(Street):
    """Its meters repeat each month, since generating them would take longer than all the rest."""

    def __init__(self, *arguments: object, **tables: object) -> None:
        super().__init__(*arguments, **tables)
        self._generated: dict[tuple[int, int], np.ndarray] = {}

    def net_kwh(self, day: TradingDay) -> np.ndarray:
        if (key := (day.date.day, day.slot_count)) not in self._generated:
            self._generated[key] = super().net_kwh(day)
        return self._generated[key]


def live(street: Street, first: date, today: date) -> None:
    """From the afternoon of `first` to that of `today`, each with its morrow traded."""
    for day in dates_between(first, today - ONE_DAY):
        street.meter(day)
        street.clock.jump_to(street.calendar.instant(day + ONE_DAY, wall_time(14, 10)))
        street.settle(day)
        street.trade(day + 2 * ONE_DAY)
        if (month := Period.month_of(day)).last == day:
            close(street, month)
    street.meter(today, street.calendar.day(today).slot_at(street.clock.now()))
    street.ledger.daemon.save_presence(dict.fromkeys(street.homes, True), street.clock.now())
    street.report()


def tasks(street: Street, stack: ExitStack) -> Iterator[tuple[str, Callable[[], object]]]:
    settings, ledger, now = street.settings, street.ledger, street.clock.now()
    today, members = street.calendar.day_at(now).date, read_members(settings.members_file).homes
    street.meter(today)

    def start() -> None:
        with open_operator(settings, street.clock) as operator:
            operator.step(0)

    def settle() -> None:
        """Rolled back, so that it is the day's first settlement each time."""
        ledger.database.rows("BEGIN")
        street.settle(today)
        ledger.database.rows("ROLLBACK")

    yield "Start-up, to the end of the first step", start
    yield "Checking every page, as start-up does after a crash", ledger.database.verify
    coming = street.calendar.day(today + 2 * ONE_DAY)
    yield "Forecasting a day", partial(forecast_day, settings, ledger, members, coming, now)
    yield "Settling a day", settle
    yield "`operator status`", partial(assess_health, settings, ledger, now, True)
    url = stack.enter_context(served(street))
    visitor = stack.enter_context(Visitor(url, headers=bearer(key_of("home-01"))))
    for path in PAGES:
        yield f"`{path}`", lambda path=path: visitor.get(path).raise_for_status()


def report(early: Street, late: Street, days: int) -> None:
    print(f"| | Day 30 | Day {days} | Ratio |\n|---|---|---|---|")
    small, large = (
        each.ledger.database.value("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
        / 1e6
        for each in (early, late)
    )
    print(f"| The ledger | {small:,.0f} MB | {large:,.0f} MB | {large / small:.1f} |")
    with ExitStack() as stack:
        for pair in zip(tasks(early, stack), tasks(late, stack), strict=True):
            spent_ms = defaultdict(list)
            for side, (_, work) in [*enumerate(pair)] * _REPEATS:
                began = time.process_time()
                work()
                spent_ms[side].append(1000 * (time.process_time() - began))
            few, many = map(statistics.median, spent_ms.values())
            print(f"| {pair[0][0]} | {few:,.0f} ms | {many:,.0f} ms | {many / few:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=400)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--paper", action="store_true", help="under `competitive`, and not `sharing`")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, Mosquitto.open_to_all(Path(name)) as broker:
        # A real battery, so that the bills are owed and invoiced.
        tables = {"broker": {"url": broker.url}, "dispatch": {"mode": "mqtt"}}
        tables |= {} if options.paper else TABLES
        (folder := Path(name, "late")).mkdir()
        late, day_30 = RepeatingStreet(folder, options.homes, **tables), FIRST + 29 * ONE_DAY
        late.trade(FIRST)
        late.trade(FIRST + ONE_DAY)
        live(late, FIRST, day_30)
        early = Street(shutil.copytree(folder, Path(name, "early")), options.homes, **tables)
        early.clock.jump_to(late.clock.now())
        live(late, day_30, FIRST + (options.days - 1) * ONE_DAY)
        report(early, late, options.days)


if __name__ == "__main__":
    main()
