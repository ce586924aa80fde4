"""The Typer application, with every command registered."""

import typer

from sunpool.cli import home, market, membership, operator, paper, provisioning, readings, study, tariff

app = typer.Typer(
    help="A day-ahead energy market between a neighbourhood's solar homes and one community battery.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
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
