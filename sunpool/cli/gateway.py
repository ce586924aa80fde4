"""`sunpool home run`, in its own module so that a gateway can start without loading the other commands."""

from pathlib import Path

from common.clock import SystemClock
from sunpool.cli.logs import enable_info_logging


def run_gateway(config: Path) -> None:
    from household_agent.daemon.home import run_home
    from household_agent.settings import load_home_settings

    enable_info_logging()
    run_home(load_home_settings(config), SystemClock())
