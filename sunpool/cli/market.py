"""`sunpool plan` and `sunpool demo`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError, SunpoolError
from common.market_model import Model

if TYPE_CHECKING:
    from common.mqtt.broker import BrokerSettings
    from operator_agent.market.rules.choice import AnyPlan

_DEFAULT_REPORT_FILE = Path("sunpool-demo.html")

ModelOption = Annotated[
    Model | None,
    typer.Option(
        help="The market model. Default: competitive, or sharing if the case has a `sharing` section.",
        case_sensitive=False,
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the plan as JSON, and nothing else.")]


def plan(
    file: Annotated[Path, typer.Argument(help="A case file: one day's inputs, in JSON.")],
    model: ModelOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan one day from a file, without a broker."""
    from sunpool.case import read_case
    from sunpool.in_memory import plan_in_memory

    print_plan(plan_in_memory(read_case(file, model), model), as_json)


def demo(
    case: Annotated[Path | None, typer.Option(help="A case to trade, in place of the generated day.")] = None,
    model: ModelOption = None,
    broker: Annotated[str | None, typer.Option(help="mqtt://HOST:PORT of a broker to use.")] = None,
    allow_plaintext: Annotated[
        bool, typer.Option("--allow-plaintext", help="Permit mqtt:// beyond this machine.")
    ] = False,
    as_json: JsonOption = False,
    report: Annotated[
        Path | None,
        typer.Option(
            help=f"Where to write the day's report: {_DEFAULT_REPORT_FILE} by default, none with --json."
        ),
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Run day after day on a fast clock, and serve the dashboard.")
    ] = False,
    treasurer: Annotated[
        bool, typer.Option("--treasurer", help="Serve the treasurer's pages on a generated community.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(
            min=1, max=65535, help="The dashboard's port, for --serve or --treasurer. Default: any free port."
        ),
    ] = None,
) -> None:
    """Start a broker, an operator and the homes, and trade a day over MQTT."""
    if treasurer:
        if case or model or broker or allow_plaintext or as_json or report or serve:
            raise InputError("--treasurer takes no other option but --port. Leave the others out.")
        from common.clock import SystemClock
        from sunpool.demo.treasurer import serve_treasurer_demo

        serve_treasurer_demo(port or 0, SystemClock(), lambda line: print(line, flush=True))
        return
    from contextlib import nullcontext

    from sunpool.case import read_case
    from sunpool.demo.broker import embedded_broker
    from sunpool.demo.community import demo_case, describe_demo
    from sunpool.demo.one_day import require_negotiable_model, trade_over_mqtt

    require_negotiable_model(model)
    if serve and (case or as_json or report):
        raise InputError(
            "--serve runs generated days until it is stopped, so it takes no --case, --json or --report. "
            "Leave out one or the other."
        )
    if port and not serve:
        raise InputError("--port is the dashboard's, and goes with --serve. Add that.")
    broker_context = nullcontext(_broker_settings(broker, allow_plaintext)) if broker else embedded_broker()
    if serve:
        from sunpool.demo import serve as serving

        checkpoint = serving.Interruption().checkpoint
        with broker_context as settings:
            serving.serve(
                model or Model.COMPETITIVE,
                settings,
                port or 0,
                checkpoint,
                lambda line: print(line, flush=True),
            )
    day = read_case(case, model) if case else demo_case(model)
    progress = sys.stderr if as_json else sys.stdout
    if case is None:
        print(
            f"A generated spring day: {describe_demo(model)}",
            file=progress,
        )
    with broker_context as settings:
        print(f"Negotiating through {settings.addresses[0]}", file=progress, flush=True)
        traded = trade_over_mqtt(
            day, model, settings, lambda closed: print(closed.sentence, file=progress, flush=True)
        )
    print_plan(traded, as_json)
    if report or not as_json:
        print(_write_report(traded, report, generated=case is None), file=progress)


def _write_report(traded: "AnyPlan", chosen: Path | None, generated: bool) -> str:
    """Write the HTML report, and return a message that says where it is.

    A failure to write it is an error only if the user chose the path with --report.
    """
    from sunpool.report import write_day_report

    path = chosen or _DEFAULT_REPORT_FILE
    try:
        write_day_report(traded, path, generated=generated)
    except SunpoolError as error:
        if chosen:
            raise
        return f"No report was written. {error} Choose a place with --report."
    return f"The day in charts: {path.resolve()}"


def print_plan(traded: "AnyPlan", as_json: bool) -> None:
    from sunpool.cli.plan_summary import show_plan

    if as_json:
        print(traded.model_dump_json(ensure_ascii=True))
    else:
        show_plan(traded)


def _broker_settings(url: str, allow_plaintext: bool) -> "BrokerSettings":
    from common.documents import validate_document
    from common.mqtt.broker import BrokerSettings

    return validate_document(BrokerSettings, {"url": url, "allow_plaintext": allow_plaintext}, "--broker")
