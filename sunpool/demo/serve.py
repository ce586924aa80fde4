"""Runs the demo community on an accelerated clock, and serves its dashboard."""

import contextlib
import secrets
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import NoReturn

from common.clock import ManualClock
from common.days import ONE_DAY
from common.errors import BrokerError
from common.market_model import Model
from common.mqtt.broker import BrokerSettings
from common.mqtt.probe import probe_broker
from common.service import on_stop_signal
from common.text.formatting import short_date
from operator_agent.settings.members import Member
from operator_agent.web.access.credentials import hash_secret
from operator_agent.web.server import Dashboard
from operator_agent.web.views.history import settled_days
from sunpool.demo.community import SHARING_TABLES, demo_loads, describe_demo, solar_count
from sunpool.demo.simulation import DemoSetup, Simulation, simulate
from sunpool.generated.neighbourhood import CALENDAR, home_names

# The demo starts a few days before daylight saving begins in Sydney, so it includes a 23-hour day.
FIRST_DAY = date(2025, 10, 1)
# The number of days that the demo simulates before its clock stops.
DAYS = 120
_REAL_SECONDS_PER_SLOT = 0.5


class Interruption:
    """Remembers a stop signal (Ctrl-C, SIGTERM or SIGHUP), so that the demo can exit at a safe moment.

    The process exits at the next call to `checkpoint`, and never in the middle of a simulation step.
    """

    def __init__(self) -> None:
        self._is_requested = False
        on_stop_signal(self._on_signal)
        signal.signal(signal.SIGHUP, self._on_signal)

    def _on_signal(self, *_: object) -> None:
        self._is_requested = True

    def checkpoint(self) -> None:
        """Exit the process if a stop signal has arrived. Call this between steps, where stopping is safe."""
        if self._is_requested:
            raise SystemExit(0)


def serve(
    model: Model,
    broker: BrokerSettings,
    port: int,
    checkpoint: Callable[[], None],
    say: Callable[[str], None],
) -> NoReturn:
    """Run the demo and serve its web pages, until the `checkpoint` callback raises an exception."""
    # The community's name is random, because other demos may be using the same broker.
    community, key = f"demo-{secrets.token_hex(2)}", "-".join(secrets.token_hex(2) for _ in range(5))
    with probe_broker(broker, community, []) as probe:
        if not probe.finding.ok:
            raise BrokerError(probe.finding.sentence)
    say(f"{describe_demo(model)} Their data are generated.")
    with contextlib.ExitStack() as stack:
        scenario = DemoSetup(
            broker,
            Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sunpool-demo-"))),
            start=CALENDAR.instant(FIRST_DAY) - CALENDAR.slot_seconds,
            community=community,
            members={home_names(1)[0]: Member(page_key_sha256=hash_secret(key))},
            operator={"market": {"model": model}, "dashboard": {"port": port}}
            | (SHARING_TABLES if model is Model.SHARING else {}),
            solar_count=solar_count(model),
            loads=demo_loads(model),
            follow=model is Model.SHARING,
            checkpoint=checkpoint,
        )
        simulation = stack.enter_context(simulate(scenario))
        simulation.advance()
        # The dashboard has its own clock, which advances only after the daemons have processed the new slot.
        # If it shared the simulation's clock, the daemons would briefly look a whole slot late, and the pages
        # would report that they had stalled.
        dashboard_clock = ManualClock(simulation.clock.now())
        dashboard = Dashboard(simulation.operator.settings, dashboard_clock, is_demo=True)
        stack.callback(dashboard.join, 2)  # Let web requests finish before the folder is deleted.
        url = stack.enter_context(dashboard).url()
        say(f"\n  The operator's dashboard  {url}/")
        say(f"  A householder's page      {url}/home  (key: {key})\n\nCtrl-C stops it.")
        for line in run_days(simulation, dashboard_clock, DAYS, _REAL_SECONDS_PER_SLOT):
            say(line)
        say(f"The clock has stopped after {DAYS} days. The pages stay up.")
        while True:
            checkpoint()
            time.sleep(0.2)


def run_days(
    simulation: Simulation, dashboard_clock: ManualClock, days: int, pace_seconds: float
) -> Iterator[str]:
    """Run the simulation, and yield a line of text each time that a day has been billed.

    The simulation runs at full speed until the first day is billed. After that, each slot takes
    `pace_seconds` of real time.
    """
    calendar, billed = simulation.scenario.calendar, 0
    first = calendar.day_at(simulation.clock.now()).date
    while billed < days and simulation.clock.now() < calendar.day(first + ONE_DAY * days).end:
        began = time.monotonic()
        simulation.advance()
        dashboard_clock.jump_to(simulation.clock.now())
        for day in settled_days(simulation.operator.ledger, first + ONE_DAY * billed, date.max):
            billed += 1
            yield (
                f"Billed {short_date(day.day)}: members saved {day.members_saving:z,.0f} cents, "
                f"and the operator earned {day.operator_revenue:z,.0f}."
            )
        if billed:
            time.sleep(max(pace_seconds - (time.monotonic() - began), 0))
