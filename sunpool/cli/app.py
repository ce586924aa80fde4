"""The Typer application, with every command registered."""

from typing import Annotated

import typer

from sunpool import __version__
from sunpool.cli import home, market, membership, operator, paper, provisioning, readings, study, tariff

app = typer.Typer(
    help="A day-ahead energy market between a neighbourhood's solar homes and one community battery.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(is_requested: bool) -> None:
    if is_requested:
        print(f"sunpool {__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Declare the options that come before a command."""


app.command()(market.demo)
app.command()(market.plan)
app.command()(readings.readings)
app.command()(readings.prices)
app.command()(tariff.tariff)
app.command()(study.study)
app.command()(paper.paper)
app.command()(provisioning.init)
app.command()(membership.enrol)
app.command()(membership.revoke)
app.command()(provisioning.renew)
app.add_typer(operator.app, name="operator")
app.add_typer(home.app, name="home")
