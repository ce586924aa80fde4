"""`sunpool operator alerts`"""

from typing import Annotated

import typer

from common.clock import SystemClock
from common.errors import InputError
from common.findings import Finding
from sunpool.cli import daemon_options
from sunpool.cli.daemon_options import Config


def alerts(
    config: Config,
    test: Annotated[bool, typer.Option("--test", help="Send a test message to each address.")] = False,
) -> None:
    """Check for problems and send alerts while the daemon is stopped. If it is running, only --test sends."""
    from common.storage.lock import is_locked
    from operator_agent.monitoring.alerts.addresses import format_send_failure, read_addresses
    from operator_agent.monitoring.alerts.watch import AlertMonitor
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    if (path := settings.alerts.addresses_file) is None:
        raise InputError(f"{config} has no alerts.addresses_file. See Alerts in docs/operator.md.")
    if test:
        title, text = f"Sunpool {settings.community}: test", "Alerts reach this address."
        daemon_options.print_findings(
            Finding(True, f"A test went to line {address.line} of {path}.")
            if address.send(title, text, is_bad_news=False)
            else Finding(False, format_send_failure(path, [address.line]))
            for address in read_addresses(path)
        )
    elif not is_locked(settings.data_folder):
        daemon_options.require_database(settings.ledger_file)
        AlertMonitor(settings, path, SystemClock()).review(is_running=False)
