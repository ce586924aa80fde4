"""`sunpool study` and `sunpool paper`."""

import re
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from common.documents import validated
from common.errors import InputError
from common.market_model import Model
from common.readings.options import ReadOptions
from sunpool.cli.daemon_options import parse_day
from sunpool.cli.file_options import takes_options
from sunpool.study.options import DEFAULT_LIFE_YEARS, Dispatch, Foresight, StudyOptions, Sweep

if TYPE_CHECKING:
    from sunpool.study.readings import Readings


def _option(flag: str, metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_PRICES, _BATTERY, _OUTPUT = "Your own prices", "The battery", "Output"
_FLAGS = {
    "first_day": "--from",
    "last_day": "--to",
    "capacity_kwh": "--capacity",
    "power_kw": "--power",
    "sizes_kwh": "--size",
}

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="Meter exports. Without any, a generated neighbourhood."),
]
Timezone = Annotated[str | None, _option("--timezone", "TZ", "The homes' time zone: Australia/Sydney, say.")]
Homes = Annotated[int | None, _option("--homes", "N", "Take the first N homes in file order.")]
FirstDay = Annotated[str | None, _option("--from", "DAY", "The first day, as YYYY-MM-DD.")]
LastDay = Annotated[str | None, _option("--to", "DAY", "The last day, included.")]
Out = Annotated[Path | None, _option("--out", "DIR", "Write the report and the numbers here.", _OUTPUT)]
AsJson = Annotated[bool, _option("--json", "", "Print the results as JSON, and nothing else.", _OUTPUT)]


@takes_options
def study(
    files: Files = None,
    timezone: Timezone = None,
    homes: Homes = None,
    members: Annotated[int | None, _option("--members", "N", "The first N of those trade.")] = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    forecast: Annotated[
        Foresight,
        typer.Option(help="Trade on the product's forecasts, or on hindsight.", case_sensitive=False),
    ] = Foresight.HISTORY,
    dispatch: Annotated[
        Dispatch | None,
        typer.Option(help="Keep the battery to the day's plan, or follow the meter.", case_sensitive=False),
    ] = None,
    model: Annotated[
        Model | None, typer.Option(help="The model for the answer and the sweeps.", case_sensitive=False)
    ] = None,
    feeder: Annotated[Path | None, _option("--feeder", "FILE", "A meter that sees every home.")] = None,
    settings: Annotated[
        Path | None, _option("--settings", "FILE", "An operator.toml, for battery, tariff and members.")
    ] = None,
    import_price: Annotated[
        float | None,
        _option("--import-price", "CENTS", "Study sharing at this price per kWh bought.", _PRICES),
    ] = None,
    export_price: Annotated[
        float | None, _option("--export-price", "CENTS", "Per kWh sold.", _PRICES)
    ] = None,
    fee: Annotated[float | None, _option("--fee", "CENTS", "The network's, per kWh shared.", _PRICES)] = None,
    sweep: Annotated[
        list[str] | None,
        _option("--sweep", "WORD", "capacity, participation, error, all or none. May be repeated."),
    ] = None,
    capacity: Annotated[float | None, _option("--capacity", "KWH", "80 unless set.", _BATTERY)] = None,
    power: Annotated[
        float | None, _option("--power", "KW", "Half the capacity unless set.", _BATTERY)
    ] = None,
    size: Annotated[
        list[float] | None, _option("--size", "KWH", "A capacity to compare. May be repeated.", _BATTERY)
    ] = None,
    cost_per_kwh: Annotated[
        float | None, _option("--cost-per-kwh", "PRICE", "Installed, in dollars or the like.", _BATTERY)
    ] = None,
    fixed_cost: Annotated[float, _option("--fixed-cost", "PRICE", "Paid whatever the size.", _BATTERY)] = 0,
    life_years: Annotated[
        float, _option("--life-years", "N", f"{DEFAULT_LIFE_YEARS:g} unless set.", _BATTERY)
    ] = DEFAULT_LIFE_YEARS,
    out: Out = None,
    as_json: AsJson = False,
    as_csv: Annotated[
        bool, _option("--csv", "", "Print a row per model, and nothing else.", _OUTPUT)
    ] = False,
    *,
    options: ReadOptions,
) -> None:
    """Replay meter history, and say what sharing gains and whether a battery pays."""
    from sunpool.report.files import prepare_folder
    from sunpool.report.study import write_study
    from sunpool.study.progress import busy_workers
    from sunpool.study.run import conduct_study
    from sunpool.study.tables import models_csv
    from sunpool.study.terminal import show_study

    if as_json and as_csv:
        raise InputError("--json and --csv both want standard output. Choose one, or get both with --out.")
    for_people = not (as_json or as_csv)
    folder = out or (Path("sunpool-study") if for_people else None)
    asked = _checked(
        homes=homes,
        members=members,
        first_day=_day(first_day, "--from"),
        last_day=_day(last_day, "--to"),
        capacity_kwh=capacity,
        power_kw=power,
        forecast=forecast,
        dispatch=dispatch,
        model=model,
        settings=settings,
        import_price=import_price,
        export_price=export_price,
        fee=fee,
        sweeps=_sweeps(sweep or ["all" if for_people else "none"]),
        sizes_kwh=size or (),
        cost_per_kwh=cost_per_kwh,
        fixed_cost=fixed_cost,
        life_years=life_years,
    )
    with prepare_folder(folder), busy_workers() as workers:
        found = conduct_study(*_readings(files, timezone, feeder, options, asked), workers)
    if for_people:
        show_study(found)
    else:
        print(found.model_dump_json(ensure_ascii=True) + "\n" if as_json else models_csv(found), end="")
        sys.stderr.writelines(f"note: {note}\n" for note in found.notes)
    if folder:
        print(f"\nThe report: {write_study(found, folder)}", file=sys.stdout if for_people else sys.stderr)


@takes_options
def paper(
    files: Files = None,
    timezone: Timezone = None,
    homes: Homes = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    days: Annotated[int, typer.Option(min=1, metavar="N", help="The most days to sample, evenly.")] = 12,
    out: Out = None,
    as_json: AsJson = False,
    *,
    options: ReadOptions,
) -> None:
    """Repeat the experiments of the paper behind the market, and test its claims."""
    from sunpool.paper.experiments import repeat_paper
    from sunpool.paper.terminal import show_paper
    from sunpool.report.files import prepare_folder
    from sunpool.report.paper import write_paper
    from sunpool.study.progress import busy_workers

    folder = out or (None if as_json else Path("sunpool-paper"))
    asked = _checked(homes=homes, first_day=_day(first_day, "--from"), last_day=_day(last_day, "--to"))
    with prepare_folder(folder), busy_workers() as workers:
        found = repeat_paper(*_readings(files, timezone, None, options, asked), days, workers)
    if as_json:
        print(found.model_dump_json(ensure_ascii=True))
    else:
        show_paper(found)
    if folder:
        print(f"\nThe report: {write_paper(found, folder)}", file=sys.stderr if as_json else sys.stdout)


def _readings(
    files: list[Path] | None, timezone: str | None, feeder: Path | None, how: ReadOptions, asked: StudyOptions
) -> tuple["Readings", StudyOptions]:
    from common.days import Calendar, zone_named
    from operator_agent.settings import load_operator_settings
    from sunpool.neighbourhood import CALENDAR
    from sunpool.study.readings import feeder_at, read_files
    from sunpool.study.run import generated_for

    settings = load_operator_settings(asked.settings) if asked.settings else None
    calendar = settings.calendar if settings else CALENDAR
    if timezone is not None:
        calendar = Calendar(zone_named(timezone), calendar.slot_minutes)
    if not files:
        if feeder:
            raise InputError("--feeder goes with the members' own meter files. Give those too.")
        return generated_for(asked, calendar)
    if timezone is None and settings is None:
        raise InputError("The homes' time zone is needed. Add --timezone Australia/Sydney, or your own.")
    meter = settings.feeder if settings and not feeder else feeder_at(feeder, how)
    return read_files(files, calendar, how, meter), asked


def _checked(**stated: object) -> StudyOptions:
    try:
        return validated(StudyOptions, stated, "")
    except InputError as error:
        faults = [line.strip() for line in str(error).removeprefix(":").strip().splitlines()]
    for name in stated:
        flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
        faults = [re.sub(rf"^{name}(\[\d+\])?", flag, fault) for fault in faults]
    raise InputError("\n".join(faults))


def _day(text: str | None, flag: str) -> date | None:
    return None if text is None else parse_day(text, flag)


def _sweeps(words: list[str]) -> set[Sweep]:
    known = {sweep.value: {sweep} for sweep in Sweep} | {"all": set(Sweep), "none": set()}
    try:
        return {sweep for word in ",".join(words).lower().split(",") for sweep in known[word.strip()]}
    except KeyError as error:
        raise InputError(f"--sweep is {error}: should be one of {', '.join(known)}.") from None
