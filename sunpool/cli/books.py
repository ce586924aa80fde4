"""`sunpool operator import`, `settle`, `export` and `erase`."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.clock import SystemClock
from common.errors import InputError, SunpoolError
from common.findings import Finding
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
    from common.readings import read_meter_files
    from common.readings.meter_file import UNNAMED_HOME
    from operator_agent.accounts.readings.import_report import report_import
    from operator_agent.accounts.readings.importing import Importer
    from operator_agent.ledger.imports import BATTERY
    from operator_agent.settings.members import read_members, require_known_plans, unknown_home

    if home and battery:
        raise InputError("--home and --battery are both given. Choose one.")
    period = shared.period(first, last)
    with _books(config) as (settings, ledger):
        members = read_members(settings.members_file).everyone
        require_known_plans(members, settings.plans)
        if home and home not in members:
            raise unknown_home(home, members, settings.members_file)
        file = read_meter_files(files, settings.calendar, options)
        importer, meters = Importer(settings, ledger, SystemClock()), file.homes
        if list(meters) == [UNNAMED_HOME] and not importer.matcher.knows(UNNAMED_HOME):
            meters = {files[0].name.partition(".")[0]: meters[UNNAMED_HOME]}
        done = importer.run(meters, BATTERY if battery else home, *period)
        notes = [Finding(None, note) for note in file.notes]
        shared.print_findings([*report_import(settings, ledger, done), *notes])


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
    from operator_agent.accounts.readings.import_report import report_changes
    from operator_agent.accounts.settlement.repricing import reprice_days
    from operator_agent.accounts.settlement.settler import Settler

    if reprice and first is None:
        raise InputError("--reprice corrects bills that may have been sent. Say from which day, with --from.")
    if not reprice and (first or last):
        raise InputError("--from and --to choose the days for --reprice. Add that, or leave them out.")
    period = shared.period(first, last)
    with _books(config) as (settings, ledger):
        settler, mark = Settler(settings, ledger, SystemClock()), ledger.accounts.mark()
        findings = reprice_days(settings, ledger, settler, *period) if reprice else []
        settler.catch_up()
        shared.print_findings([*findings, *report_changes(settings, ledger.accounts.changes_since(mark))])


def export(config: Config, home: Home) -> None:
    """Print all that is held on a member, as JSON."""
    from operator_agent.ledger import Ledger
    from operator_agent.settings import load_operator_settings
    from operator_agent.settings.members import read_members, unknown_home

    settings = load_operator_settings(config)
    members = read_members(settings.members_file).everyone
    with Ledger(settings) as ledger:
        if home not in members and not ledger.privacy.knows(home):
            raise unknown_home(home, members, settings.members_file)
        member = members[home].model_dump(mode="json") if home in members else None
        heading = {"format": 1, **settings.identity, "currency": settings.currency, "home": home}
        print(json.dumps(heading | {"member": member} | ledger.privacy.held_on(home)))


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
    from sunpool.provisioning.erasure import erase_home, require_erasable
    from sunpool.provisioning.files import explaining_file_errors
    from sunpool.provisioning.layout import CommunityFolder

    with _books(config) as (settings, ledger), explaining_file_errors():
        if yes:
            shared.print_findings(
                erase_home(
                    CommunityFolder(config if config.is_dir() else config.parent),
                    settings,
                    ledger,
                    home,
                    SystemClock(),
                    force,
                )
            )
        require_erasable(settings, ledger, home, SystemClock(), force)
        print(
            f"This would erase {home}'s name, address, meters, contracts and slot readings, for good.\n"
            "Its bills could no longer be corrected. "
            "Each day's totals and money would stay, under another name.\n"
            "`sunpool operator export` gives a copy first. To go ahead, add --yes."
        )


@contextlib.contextmanager
def _books(config: Path) -> Iterator[tuple["OperatorSettings", "Ledger"]]:
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    with open_books(settings) as ledger:
        yield settings, ledger


@contextlib.contextmanager
def open_books(settings: "OperatorSettings") -> Iterator["Ledger"]:
    """Ready to bill, with or without a daemon."""
    from operator_agent.daemon.clock_guard import ClockGuard
    from operator_agent.ledger import Ledger
    from operator_agent.trading.feeds.prices import read_spot_file

    with Ledger(settings) as ledger:
        if doubt := ClockGuard(SystemClock(), ledger.database).doubt():
            raise SunpoolError(doubt)
        if spot := read_spot_file(settings):
            ledger.prices.add(spot.cents_per_kwh, spot.sentences)
        yield ledger
