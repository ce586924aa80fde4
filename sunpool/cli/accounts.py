"""`sunpool operator import`, `settle`, `export` and `erase`."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.clock import SystemClock
from common.errors import InputError
from common.readings.options import ReadOptions
from sunpool.cli import daemon_options
from sunpool.cli.daemon_options import Config, FirstDay, LastDay
from sunpool.cli.file_options import takes_options

if TYPE_CHECKING:
    from operator_agent.ledger import Ledger
    from operator_agent.settings import OperatorSettings

HomeArgument = Annotated[str, typer.Argument(metavar="HOME", help="The home's name, as it was enrolled.")]


@takes_options
def import_readings(
    config: Config,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Meter files, as for `sunpool readings`.")
    ],
    home: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The home that the readings belong to, if the files do not say."),
    ] = None,
    battery: Annotated[
        bool, typer.Option("--battery", help="The readings are from the battery's own meter.")
    ] = False,
    first: FirstDay = None,
    last: LastDay = None,
    *,
    options: ReadOptions,
) -> None:
    """Import the distributor's readings and settle their days. They take priority over gateways' readings."""
    from operator_agent.accounts.readings.file_import import read_import_request, store_and_report

    if home and battery:
        raise InputError("--home and --battery are both given. Choose one.")
    first_day, last_day = daemon_options.parse_period(first, last)
    with _open_ledger(config) as (settings, ledger):
        request = read_import_request(
            settings, files, options, home=home, is_battery=battery, first=first_day, last=last_day
        )
        findings = store_and_report(settings, ledger, SystemClock(), request)
    daemon_options.print_findings(findings)


def settle(
    config: Config,
    reprice: Annotated[
        bool,
        typer.Option(
            "--reprice", help="Bill the days from --from to --to again, at the current plans and prices."
        ),
    ] = False,
    first: FirstDay = None,
    last: LastDay = None,
) -> None:
    """Settle every day that is due, as after a change to a member's dates. Corrections are new statements."""
    from operator_agent.accounts.manual_settlement import settle_due_days

    if reprice and first is None:
        raise InputError("--reprice corrects bills that may have been sent. Say from which day, with --from.")
    if not reprice and (first or last):
        raise InputError("--from and --to choose the days for --reprice. Add that, or leave them out.")
    period = daemon_options.parse_period(first, last)
    with _open_ledger(config) as (settings, ledger):
        findings = settle_due_days(settings, ledger, SystemClock(), period if reprice else None)
    daemon_options.print_findings(findings)


def export(config: Config, home: HomeArgument) -> None:
    """Print all the data held on a member, as JSON."""
    from operator_agent.accounts.members.export import export_member
    from operator_agent.ledger import Ledger
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    with Ledger(settings) as ledger:
        print(json.dumps(export_member(settings, ledger, home)))


def erase(
    config: Config,
    home: HomeArgument,
    yes: Annotated[
        bool, typer.Option("--yes", help="Erase the data. Without this, only list what would be erased.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Erase even if some of the home's bills are not yet invoiced.")
    ] = False,
) -> None:
    """Erase a former member's name, address, meters and slot readings. The amounts billed are kept."""
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.members.erasure import describe_open_balance, erase_home, require_erasable

    with _open_ledger(config) as (settings, ledger):
        if yes:
            folder = CommunityFolder.containing(config)
            daemon_options.print_findings(erase_home(folder, settings, ledger, home, SystemClock(), force))
        require_erasable(settings, ledger, home, SystemClock(), force)
        for warning in describe_open_balance(settings, ledger, home):
            print(warning)
        print(
            f"This would erase {home}'s name, address, meters, contracts and slot readings, for good.\n"
            "Its bills could no longer be corrected. "
            "Each day's totals and money would stay, under another name.\n"
            "`sunpool operator export` gives a copy first. To go ahead, add --yes."
        )


@contextlib.contextmanager
def _open_ledger(config: Path) -> Iterator[tuple["OperatorSettings", "Ledger"]]:
    from operator_agent.accounts.billing_ledger import open_ledger_for_billing
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    with open_ledger_for_billing(settings, SystemClock()) as ledger:
        yield settings, ledger
