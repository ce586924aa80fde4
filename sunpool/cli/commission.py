"""`sunpool operator commission`"""

import contextlib
import signal
import threading
from typing import Annotated

import typer

from common.clock import SystemClock
from common.service import on_stop_signal
from sunpool.cli.daemon_options import Config, print_findings


def commission(
    config: Config,
    power_kw: Annotated[
        float | None,
        typer.Option("--power", metavar="KW", help="How hard to try it. Unset: half of max_power_kw."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Consent without being asked.")] = False,
) -> None:
    """Charge and discharge the real battery a little, to prove that it obeys. Exits 1 unless it passes."""
    from operator_agent.control.commissioning.commission import commission
    from operator_agent.settings import load_operator_settings

    stopped = threading.Event()

    def consents(description: str) -> bool:
        print(description, flush=True)
        if not (yes or typer.confirm("Go ahead?")):
            return False
        # From here on a signal, or a lost terminal, has to leave time to set the battery to zero.
        on_stop_signal(stopped.set)
        signal.signal(signal.SIGHUP, lambda *_: stopped.set())
        return True

    findings = commission(load_operator_settings(config), SystemClock(), stopped.wait, consents, power_kw)
    with contextlib.closing(findings):
        print_findings(findings)
