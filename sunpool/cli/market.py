"""`sunpool plan` and `sunpool demo`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError, SunpoolError
from common.market_model import Model

if TYPE_CHECKING:
    from common.mqtt.broker import BrokerSettings
    from operator_agent.markets.paper.tariff import PaperPlan as Plan
    from sunpool.case import Case

_REPORT = Path("sunpool-demo.html")

ModelOption = Annotated[Model, typer.Option(help="How the battery is run.", case_sensitive=False)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the plan as JSON, and nothing else.")]


def plan(
    file: Annotated[Path, typer.Argument(help="A case: one day in JSON.")],
    model: ModelOption = Model.COMPETITIVE,
    as_json: JsonOption = False,
) -> None:
    """Plan one day from a file, without a broker."""
    from sunpool.in_memory import negotiate_in_memory

    case = _read(file, model)
    print_plan(negotiate_in_memory(case.feeder, case.market(model), case.surpluses_kwh).plan, as_json)


def demo(
    case: Annotated[Path | None, typer.Option(help="A case to trade, in place of the generated day.")] = None,
    model: ModelOption = Model.COMPETITIVE,
    broker: Annotated[str | None, typer.Option(help="mqtt://HOST:PORT of a broker to use.")] = None,
    allow_plaintext: Annotated[
        bool, typer.Option("--allow-plaintext", help="Permit mqtt:// beyond this machine.")
    ] = False,
    as_json: JsonOption = False,
    report: Annotated[
        Path | None,
        typer.Option(help=f"Where to write the day's report: {_REPORT} by default, and nowhere with --json."),
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Run day after day on a fast clock, and serve the dashboard.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="For --serve: the port, in place of any that is free."),
    ] = None,
) -> None:
    """Start a broker, an operator and the homes, and trade a day over MQTT."""
    from contextlib import nullcontext

    from sunpool.demo.broker import embedded_broker
    from sunpool.demo.one_day import require_live, trade_over_mqtt
    from sunpool.neighbourhood import HOME_COUNT, MEMBER_COUNT, demo_case

    require_live(model)
    if serve and (case or as_json or report):
        raise InputError(
            "--serve runs generated days until it is stopped, so it takes no --case, --json or --report. "
            "Leave out one or the other."
        )
    if port and not serve:
        raise InputError("--port is the dashboard's, and goes with --serve. Add that.")
    opened = nullcontext(_given(broker, allow_plaintext)) if broker else embedded_broker()
    if serve:
        from sunpool.demo import serve as serving

        checkpoint = serving.Interruption().checkpoint
        with opened as settings:
            serving.serve(model, settings, port or 0, checkpoint, lambda line: print(line, flush=True))
    day = _read(case, model) if case else demo_case()
    progress = sys.stderr if as_json else sys.stdout
    if case is None:
        print(
            f"A generated spring day: {HOME_COUNT} homes, {MEMBER_COUNT} of them members with PV.",
            file=progress,
        )
    with opened as settings:
        print(f"Negotiating through {settings.addresses[0]}", file=progress, flush=True)
        traded = trade_over_mqtt(
            day, model, settings, lambda closed: print(closed.sentence, file=progress, flush=True)
        )
    print_plan(traded, as_json)
    if report or not as_json:
        print(_write_report(traded, report, generated=case is None), file=progress)


def _write_report(traded: "Plan", chosen: Path | None, generated: bool) -> str:
    """Says where it is. A report that nobody asked for is no reason to fail."""
    from sunpool.report import write_day_report

    path = chosen or _REPORT
    try:
        write_day_report(traded, path, generated=generated)
    except SunpoolError as error:
        if chosen:
            raise
        return f"No report was written. {error} Choose a place with --report."
    return f"The day in charts: {path.resolve()}"


def print_plan(traded: "Plan", as_json: bool) -> None:
    from sunpool.terminal import show_plan

    if as_json:
        print(traded.model_dump_json(ensure_ascii=True))
    else:
        show_plan(traded)


def _read(file: Path, model: Model) -> "Case":
    from operator_agent.markets.paper.clearing import require_supported
    from sunpool.case import read_case

    case = read_case(file)
    try:
        require_supported(case, model)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return case


def _given(url: str, allow_plaintext: bool) -> "BrokerSettings":
    from common.documents import validated
    from common.mqtt.broker import BrokerSettings

    return validated(BrokerSettings, {"url": url, "allow_plaintext": allow_plaintext}, "--broker")
