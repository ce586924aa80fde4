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
        typer.Option("--power", metavar="KW", help="The test power. Default: half of max_power_kw."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
) -> None:
    """Test that the real battery follows set-points, with a short charge and discharge. Exits 1 if not."""
    from operator_agent.control.commissioning.commission import commission
    from operator_agent.settings import load_operator_settings

    stopped = threading.Event()

    def confirm(description: str) -> bool:
        print(description, flush=True)
        if not (yes or typer.confirm("Go ahead?")):
            return False
        # From here on, a stop signal (such as Ctrl-C or a closed terminal) only sets the `stopped` flag
        # instead of ending the process. This lets the test set the battery's power back to zero before it
        # exits.
        on_stop_signal(stopped.set)
        signal.signal(signal.SIGHUP, lambda *_: stopped.set())
        return True

    findings = commission(load_operator_settings(config), SystemClock(), stopped.wait, confirm, power_kw)
    with contextlib.closing(findings):
        print_findings(findings)
