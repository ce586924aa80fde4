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
from sunpool.cli import daemon_options as shared
from sunpool.cli.daemon_options import Config, First, Last
from sunpool.cli.file_options import takes_options

if TYPE_CHECKING:
    from operator_agent.ledger import Ledger
    from operator_agent.settings import OperatorSettings

Home = Annotated[str, typer.Argument(metavar="HOME", help="The home's name, as it was enrolled.")]


@takes_options
def import_readings(
    config: Config,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Any that `sunpool readings` reads.")
    ],
    home: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose they are, if the files do not say.")
    ] = None,
    battery: Annotated[
        bool, typer.Option("--battery", help="They are from the battery's own meter.")
    ] = False,
    first: First = None,
    last: Last = None,
    *,
    options: ReadOptions,
) -> None:
    """Take the distributor's readings, which outrank the gateways', and settle the days that they touch."""
    from operator_agent.accounts.readings.file_import import import_meter_files

    if home and battery:
        raise InputError("--home and --battery are both given. Choose one.")
    first_day, last_day = shared.period(first, last)
    with _books(config) as (settings, ledger):
        findings = import_meter_files(
            settings,
            ledger,
            SystemClock(),
            files,
            options,
            home=home,
            is_battery=battery,
            first=first_day,
            last=last_day,
        )
    shared.print_findings(findings)


def settle(
    config: Config,
    reprice: Annotated[
        bool,
        typer.Option("--reprice", help="Bill those days again, on the plans and prices as they now stand."),
    ] = False,
    first: First = None,
    last: Last = None,
) -> None:
    """Settle all that is due, as after a change of a member's dates. Corrections are new statements."""
    from operator_agent.accounts.manual_settlement import settle_due_days

    if reprice and first is None:
        raise InputError("--reprice corrects bills that may have been sent. Say from which day, with --from.")
    if not reprice and (first or last):
        raise InputError("--from and --to choose the days for --reprice. Add that, or leave them out.")
    period = shared.period(first, last)
    with _books(config) as (settings, ledger):
        findings = settle_due_days(settings, ledger, SystemClock(), period if reprice else None)
    shared.print_findings(findings)


def export(config: Config, home: Home) -> None:
    """Print all that is held on a member, as JSON."""
    from operator_agent.accounts.members.export import export_member
    from operator_agent.ledger import Ledger
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    with Ledger(settings) as ledger:
        print(json.dumps(export_member(settings, ledger, home)))


def erase(
    config: Config,
    home: Home,
    yes: Annotated[
        bool, typer.Option("--yes", help="Erase it. Without this, only say what would go.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Though it has bills that are not invoiced.")
    ] = False,
) -> None:
    """Erase a leaver's name, address, meters and slot readings. The money stays in the books."""
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.members.erasure import erase_home, require_erasable

    with _books(config) as (settings, ledger):
        if yes:
            folder = CommunityFolder.containing(config)
            shared.print_findings(erase_home(folder, settings, ledger, home, SystemClock(), force))
        require_erasable(settings, ledger, home, SystemClock(), force)
        print(
            f"This would erase {home}'s name, address, meters, contracts and slot readings, for good.\n"
            "Its bills could no longer be corrected. "
            "Each day's totals and money would stay, under another name.\n"
            "`sunpool operator export` gives a copy first. To go ahead, add --yes."
        )


@contextlib.contextmanager
def _books(config: Path) -> Iterator[tuple["OperatorSettings", "Ledger"]]:
    from operator_agent.accounts.billing_ledger import open_ledger_for_billing
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    with open_ledger_for_billing(settings, SystemClock()) as ledger:
        yield settings, ledger
