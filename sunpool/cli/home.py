"""`sunpool home …`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.clock import SystemClock
from common.readings.options import ReadOptions
from common.text.formatting import replace_control_characters
from sunpool.cli import daemon_options, home_load
from sunpool.cli.daemon_options import AsCsv, AsJson, Config, Destination, FirstDay, LastDay, ListenSeconds
from sunpool.cli.file_options import takes_options
from sunpool.cli.gateway import run_gateway

if TYPE_CHECKING:
    from household_agent.records import Records
    from household_agent.settings import HomeSettings

app = typer.Typer(help="Run and manage a home's gateway.", no_args_is_help=True)
app.add_typer(home_load.app, name="load")


def _load_settings(config: Config) -> "HomeSettings":
    from household_agent.settings import load_home_settings

    return load_home_settings(config)


def _open_records(settings: "HomeSettings", *, must_exist: bool) -> "Records":
    from household_agent.records import Records

    if must_exist:
        daemon_options.require_database(settings.records_file)
    return Records(settings)


@app.command()
def run(config: Config) -> None:
    """Read the meter, answer offers and check the bills, until stopped."""
    run_gateway(config)


@app.command()
def status(config: Config) -> None:
    """Report the gateway's health. Exits 1 if something is wrong."""
    from household_agent.status.health import assess_home

    settings = _load_settings(config)
    with _open_records(settings, must_exist=True) as records:
        daemon_options.print_findings(assess_home(settings, records, SystemClock().now()))


@app.command()
def check(config: Config, listen_seconds: ListenSeconds = 15) -> None:
    """Test the settings, broker, certificate, meter, loads and clock. Exits 1 if something is wrong."""
    from household_agent.status.check import check_home

    daemon_options.print_findings(check_home(_load_settings(config), SystemClock(), listen_seconds))


@app.command()
def pause(config: Config) -> None:
    """Decline new offers. Existing contracts stay in force, and the meter is still read."""
    with _open_records(_load_settings(config), must_exist=False) as records:
        records.set_paused(True)
    print("Trading is paused. Contracts already made stand.")


@app.command()
def resume(config: Config) -> None:
    """Resume trading, from the next negotiation on."""
    with _open_records(_load_settings(config), must_exist=False) as records:
        records.set_paused(False)
    print("Trading resumes with the next negotiation.")


@app.command("import")
@takes_options
def import_(
    config: Config,
    file: Annotated[Path, typer.Argument(help="A meter export, as for `sunpool readings`.")],
    meter: Annotated[str | None, typer.Option(help="The meter to import, if the file has several.")] = None,
    *,
    options: ReadOptions,
) -> None:
    """Add history from a meter export, so that forecasts are good from the first day."""
    from household_agent.metering.history_import import import_history

    imported = import_history(_load_settings(config), file, options, meter)
    print(
        f"Imported {imported.slots:,} slots. Kept {imported.already_metered:,} that this home metered itself."
    )
    for note in imported.notes:
        print(replace_control_characters(note))


@app.command()
def statements(
    config: Config,
    first: FirstDay = None,
    last: LastDay = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Print this home's statements, each with its saving compared with having no battery."""
    settings = _load_settings(config)
    with _open_records(settings, must_exist=True) as records:
        found = (
            (settings.home, each)
            for each in records.trades.statements(*daemon_options.parse_period(first, last))
        )
        daemon_options.print_statements(found, settings.currency, as_csv, as_json)


@app.command()
def backup(config: Config, destination: Destination) -> None:
    """Copy this home's records. Safe while the daemon runs."""
    with _open_records(_load_settings(config), must_exist=True) as records:
        records.database.back_up(destination)
    print(f"Wrote {destination}.")
