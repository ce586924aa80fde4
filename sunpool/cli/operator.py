"""`sunpool operator …`"""

import logging
from typing import TYPE_CHECKING, Annotated

import typer

from common.clock import SystemClock
from common.days import parse_day
from common.errors import InputError
from sunpool.cli import books, dashboard, invoice
from sunpool.cli import daemon_options as shared
from sunpool.cli.alerts import alerts
from sunpool.cli.commission import commission
from sunpool.cli.daemon_options import AsCsv, AsJson, Config, Destination, First, Last, Listen
from sunpool.cli.logs import log_what_happens
from sunpool.cli.market import print_plan

if TYPE_CHECKING:
    from operator_agent.settings import OperatorSettings

log = logging.getLogger(__name__)
app = typer.Typer(help="The community server.", no_args_is_help=True)
app.add_typer(dashboard.app, name="dashboard")
app.command()(commission)
app.command()(invoice.invoice)
app.command()(invoice.charge)
app.command()(invoice.credit)
app.command()(invoice.withdraw)
app.command()(alerts)
app.command("import")(books.import_readings)
app.command()(books.settle)
app.command()(books.export)
app.command()(books.erase)


def _settings(config: Config) -> "OperatorSettings":
    from operator_agent.settings import load_operator_settings

    return load_operator_settings(config)


@app.command()
def run(config: Config) -> None:
    """Trade each day, drive the battery and settle the bills, until stopped."""
    from operator_agent.daemon.launch import run_operator

    log_what_happens()
    run_operator(_settings(config), SystemClock())


@app.command()
def negotiate(
    config: Config,
    day: Annotated[str, typer.Option(metavar="DAY", help="YYYY-MM-DD, `today` or `tomorrow`.")] = "tomorrow",
    as_json: AsJson = False,
    force: Annotated[bool, typer.Option("--force", help="Trade even a day that is far ahead.")] = False,
) -> None:
    """Trade a day now. If it is traded already, print its stored plan."""
    from common.days import ONE_DAY
    from operator_agent.daemon.launch import negotiate_now
    from operator_agent.ledger import Ledger

    log_what_happens()
    settings, clock = _settings(config), SystemClock()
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
    """Say how the community is doing. Exits 1 if something is wrong."""
    from common.storage.lock import is_locked
    from operator_agent.ledger import Ledger
    from operator_agent.monitoring.status.health import assess

    settings = _settings(config)
    shared.require_database(settings.ledger_file)
    with Ledger(settings) as ledger:
        shared.print_findings(assess(settings, ledger, SystemClock().now(), is_locked(settings.data_folder)))


@app.command()
def check(config: Config, listen_seconds: Listen = 15) -> None:
    """Try the settings, broker, certificate, meter, battery and clock. Exits 1 if something is wrong."""
    from operator_agent.monitoring.status.check import check_operator

    shared.print_findings(check_operator(_settings(config), SystemClock(), listen_seconds))


@app.command()
def statements(
    config: Config,
    first: First = None,
    last: Last = None,
    home: Annotated[str | None, typer.Option(help="One home's alone.")] = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Print the homes' statements, each with its saving against no battery."""
    from operator_agent.accounts.members.lookup import is_known_home
    from operator_agent.ledger import Ledger

    settings = _settings(config)
    shared.require_database(settings.ledger_file)
    with Ledger(settings) as ledger:
        if home and not is_known_home(settings, ledger, home):
            raise InputError(f"--home: there is no home named {home!r}. See {settings.members_file}.")
        found = ledger.accounts.statements(*shared.period(first, last), home)
        shared.print_statements(found, settings.currency, as_csv, as_json)


@app.command()
def backup(config: Config, destination: Destination) -> None:
    """Copy the ledger. Safe while the daemon runs."""
    from operator_agent.ledger import Ledger

    settings = _settings(config)
    shared.require_database(settings.ledger_file)
    with Ledger(settings) as ledger:
        ledger.database.back_up(destination)
    print(f"Wrote {destination}.")
