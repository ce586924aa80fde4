"""The whole neighbourhood on a fast clock, with the dashboard open on it."""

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
from operator_agent.web.access.credentials import digest
from operator_agent.web.server import Dashboard
from operator_agent.web.views.history import settled_days
from sunpool.demo.community import SHARING_TABLES, demo_loads, described, solar_count
from sunpool.demo.simulation import DemoSetup, Simulation, simulate
from sunpool.generated.neighbourhood import CALENDAR, home_names

# A few days before Sydney's clocks go forward.
FIRST_DAY = date(2025, 10, 1)
DAYS = 120
_SLOT_PACE_SECONDS = 0.5


class Interruption:
    """Ctrl-C, SIGTERM or a closed terminal. It takes effect at a checkpoint, never halfway through a step."""

    def __init__(self) -> None:
        self._has_come = False
        on_stop_signal(self._note)
        signal.signal(signal.SIGHUP, self._note)

    def _note(self, *_: object) -> None:
        self._has_come = True

    def checkpoint(self) -> None:
        if self._has_come:
            raise SystemExit(0)


def serve(
    model: Model,
    broker: BrokerSettings,
    port: int,
    checkpoint: Callable[[], None],
    say: Callable[[str], None],
) -> NoReturn:
    """Until `checkpoint` raises."""
    # Others may be running the demo on a broker that was given.
    community, key = f"demo-{secrets.token_hex(2)}", "-".join(secrets.token_hex(2) for _ in range(5))
    with probe_broker(broker, community, []) as visit:
        if not visit.finding.ok:
            raise BrokerError(visit.finding.sentence)
    say(f"{described(model)} Their data are generated.")
    with contextlib.ExitStack() as stack:
        scenario = DemoSetup(
            broker,
            Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sunpool-demo-"))),
            start=CALENDAR.instant(FIRST_DAY) - CALENDAR.slot_seconds,
            community=community,
            members={home_names(1)[0]: Member(page_key_sha256=digest(key))},
            operator={"market": {"model": model}, "dashboard": {"port": port}}
            | (SHARING_TABLES if model is Model.SHARING else {}),
            solar_count=solar_count(model),
            loads=demo_loads(model),
            checkpoint=checkpoint,
        )
        simulation = stack.enter_context(simulate(scenario))
        simulation.advance()
        # The pages' clock moves only once the daemons have caught up, or they would seem to have stalled.
        shown = ManualClock(simulation.clock.now())
        dashboard = Dashboard(simulation.operator.settings, shown, is_demo=True)
        stack.callback(dashboard.join, 2)  # no request may still be reading when the folder goes
        url = stack.enter_context(dashboard).url()
        say(f"\n  The operator's dashboard  {url}/")
        say(f"  A householder's page      {url}/home  (key: {key})\n\nCtrl-C stops it.")
        for line in run_days(simulation, shown, DAYS, _SLOT_PACE_SECONDS):
            say(line)
        say(f"The clock has stopped after {DAYS} days. The pages stay up.")
        while True:
            checkpoint()
            time.sleep(0.2)


def run_days(simulation: Simulation, shown: ManualClock, days: int, pace_seconds: float) -> Iterator[str]:
    """A line for each day billed. It hurries to the first, and from then on a slot takes `pace_seconds`."""
    calendar, billed = simulation.scenario.calendar, 0
    first = calendar.day_at(simulation.clock.now()).date
    while billed < days and simulation.clock.now() < calendar.day(first + ONE_DAY * days).end:
        began = time.monotonic()
        simulation.advance()
        shown.jump_to(simulation.clock.now())
        for day in settled_days(simulation.operator.ledger, first + ONE_DAY * billed, date.max):
            billed += 1
            yield (
                f"Billed {short_date(day.day)}: members saved {day.members_saving:z,.0f} cents, "
                f"and the operator earned {day.operator_revenue:z,.0f}."
            )
        if billed:
            time.sleep(max(pace_seconds - (time.monotonic() - began), 0))
