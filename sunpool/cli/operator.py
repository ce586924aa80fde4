"""`sunpool operator …`"""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.clock import SystemClock
from common.days import parse_day
from common.errors import InputError
from sunpool.cli import accounts, daemon_options, dashboard, invoice, mail, payment_edits, payments
from sunpool.cli.alerts import alerts
from sunpool.cli.commission import commission
from sunpool.cli.daemon_options import AsCsv, AsJson, Config, Destination, FirstDay, LastDay, ListenSeconds
from sunpool.cli.logs import enable_info_logging
from sunpool.cli.market import print_plan

if TYPE_CHECKING:
    from operator_agent.settings import OperatorSettings

log = logging.getLogger(__name__)
app = typer.Typer(help="Run and manage the community's server.", no_args_is_help=True)
app.add_typer(dashboard.app, name="dashboard")
app.command()(commission)
app.command()(invoice.invoice)
app.command()(invoice.cancel)
app.command()(invoice.charge)
app.command()(invoice.credit)
app.command()(invoice.withdraw)
app.command()(mail.send)
app.command()(mail.remind)
app.command()(payments.collect)
app.command()(payments.payments)
app.add_typer(payment_edits.app, name="payment")
app.command()(payments.balances)
app.command()(payments.journal)
app.command()(payments.vat)
app.command()(alerts)
app.command("import")(accounts.import_readings)
app.command()(accounts.settle)
app.command()(accounts.export)
app.command()(accounts.erase)


def _load_settings(config: Config) -> "OperatorSettings":
    from operator_agent.settings import load_operator_settings

    return load_operator_settings(config)


@app.command()
def run(config: Config) -> None:
    """Trade each day, drive the battery and settle the bills, until stopped."""
    from operator_agent.daemon.launch import run_operator

    enable_info_logging()
    run_operator(_load_settings(config), SystemClock())


@app.command()
def serve(config: Config) -> None:
    """Serve the pages with no broker and no trading, until stopped."""
    from operator_agent.web.serve import serve_pages

    serve_pages(_load_settings(config), SystemClock(), lambda line: print(line, flush=True))


@app.command()
def negotiate(
    config: Config,
    day: Annotated[str, typer.Option(metavar="DAY", help="YYYY-MM-DD, `today` or `tomorrow`.")] = "tomorrow",
    as_json: AsJson = False,
    force: Annotated[bool, typer.Option("--force", help="Trade even a day that is far ahead.")] = False,
) -> None:
    """Trade a day now. If the day is already traded, print its stored plan."""
    from common.days import ONE_DAY
    from operator_agent.daemon.launch import negotiate_now
    from operator_agent.ledger import Ledger

    enable_info_logging()
    settings, clock = _load_settings(config), SystemClock()
    today = settings.calendar.day_at(clock.now()).date
    date = {"today": today, "tomorrow": today + ONE_DAY}.get(day) or parse_day(day, "--day")
    plan = negotiate_now(settings, clock, date, force=force)
    with Ledger(settings) as ledger:
        absent = [(home, absence) for home, absence in ledger.days.absences(date).items() if absence]
    for home, absence in absent[:20]:
        log.warning("%s has no contract. %s", home, absence.sentence)
    print_plan(plan, as_json)


@app.command()
def status(config: Config) -> None:
    """Report the server's health. Exits 1 if something is wrong."""
    from common.storage.lock import is_locked
    from operator_agent.ledger import Ledger
    from operator_agent.monitoring.status.health import assess_health

    try:
        settings = _load_settings(config)
    except InputError as error:
        if not config.exists():
            raise
        raise InputError(f"{error} A daemon that is running keeps its last good settings.") from None
    daemon_options.require_database(settings.ledger_file)
    with Ledger(settings) as ledger:
        daemon_options.print_findings(
            assess_health(settings, ledger, SystemClock().now(), is_locked(settings.data_folder))
        )


@app.command()
def check(config: Config, listen_seconds: ListenSeconds = 15) -> None:
    """Test the settings, broker, certificate, meter, battery and clock. Exits 1 if something is wrong."""
    from operator_agent.monitoring.status.check import check_operator

    daemon_options.print_findings(check_operator(_load_settings(config), SystemClock(), listen_seconds))


@app.command()
def statements(
    config: Config,
    first: FirstDay = None,
    last: LastDay = None,
    home: Annotated[str | None, typer.Option(help="Print only this home's statements.")] = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Print the homes' statements, each with its saving compared with having no battery."""
    from operator_agent.accounts.members.lookup import is_known_home
    from operator_agent.ledger import Ledger

    settings = _load_settings(config)
    daemon_options.require_database(settings.ledger_file)
    with Ledger(settings) as ledger:
        if home and not is_known_home(settings, ledger, home):
            raise InputError(f"--home: there is no home named {home!r}. See {settings.members_file}.")
        found = ledger.settlements.statements(*daemon_options.parse_period(first, last), home)
        daemon_options.print_statements(found, settings.currency, as_csv, as_json)


@app.command("log")
def show_log(
    config: Config,
    home: Annotated[str | None, typer.Option(help="Print only the changes that concern this home.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print who changed what and when, oldest first."""
    from operator_agent.accounts.members.log_text import describe_entry
    from operator_agent.ledger import Ledger
    from operator_agent.settings.members import unknown_home_error

    settings = _load_settings(config)
    with Ledger(settings) as ledger:
        members = ledger.members.read(SystemClock().now()).everyone
        entries = ledger.log.entries(home=home)
    if home and not entries:
        raise unknown_home_error(home, members, settings.members_file)
    if as_json:
        print(json.dumps({"format": 1, "entries": [asdict(entry) for entry in entries]}))
    else:
        print(
            "\n".join(describe_entry(e, settings.calendar.zone) for e in entries) or "Nothing is logged yet."
        )


@app.command()
def backup(
    config: Config,
    destination: Destination,
    everything: Annotated[
        bool,
        typer.Option("--all", help="Write a ZIP archive that also has the members, settings and secrets."),
    ] = False,
) -> None:
    """Copy the ledger or, with --all, everything that the community needs. Safe while the daemon runs."""
    from operator_agent.accounts.backup.archive import back_up_community
    from operator_agent.ledger import Ledger

    settings = _load_settings(config)
    if everything:
        daemon_options.print_findings(back_up_community(settings, destination, SystemClock()))
        return
    daemon_options.require_database(settings.ledger_file)
    with Ledger(settings) as ledger:
        ledger.database.back_up(destination)
    print(f"Wrote {destination}.")


@app.command()
def restore(
    archive: Annotated[Path, typer.Argument(metavar="FILE", help="An archive from `backup --all`.")],
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The community's folder.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Move aside the ledger and files that the folder already has.")
    ] = False,
) -> None:
    """Restore a community's folder from a backup. Exits 1 if something is left to do by hand."""
    from operator_agent.accounts.backup.restore import restore_community
    from operator_agent.accounts.community_folder import CommunityFolder

    folder = CommunityFolder(directory)
    daemon_options.print_findings(restore_community(archive, folder, SystemClock(), replace=replace))
