"""`sunpool home run`, which can start without the rest of the command line."""

from pathlib import Path

from common.clock import SystemClock
from sunpool.cli.logs import log_what_happens


def run_gateway(config: Path) -> None:
    from household_agent.daemon.home import run_home
    from household_agent.settings import load_home_settings

    log_what_happens()
    run_home(load_home_settings(config), SystemClock())
