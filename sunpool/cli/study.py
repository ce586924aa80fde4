"""`sunpool study`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from common.errors import InputError
from common.market_model import Model
from common.readings.options import ReadOptions
from sunpool.cli.file_options import takes_options
from sunpool.cli.study_options import (
    OUTPUT,
    AsJson,
    Files,
    FirstDay,
    Homes,
    LastDay,
    Out,
    Timezone,
    flag_of,
    load_readings,
    option,
    parse_optional_day,
    validate_study_options,
)
from sunpool.study.options import Dispatch, Foresight, StudyOptions, Sweep

_PRICES_PANEL, _WHAT_IF_PANEL, _BATTERY_PANEL, _FINANCE_PANEL = (
    "Your own prices",
    "What if",
    "The battery",
    "Paying for the battery",
)


def _numeric_option(name: str, metavar: str, panel: str) -> Any:
    """Return a Typer option for the `StudyOptions` field `name`, with help text taken from that field."""
    field = StudyOptions.model_fields[name]
    default = f" {field.default:g} unless set." if field.default else ""
    return option(flag_of(name), metavar, f"{field.description}{default}", panel)


# If the meter files are larger than this in total, the worker processes are started while the files are still
# being read, to save time. The size was chosen by judgement.
_LARGE_INPUT_BYTES = 2_000_000


@takes_options
def study(
    files: Files = None,
    timezone: Timezone = None,
    homes: Homes = None,
    members: Annotated[int | None, option("--members", "N", "Only the first N homes are members.")] = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    forecast: Annotated[
        Foresight,
        typer.Option(help="Trade on Sunpool's forecasts, or on the actual readings.", case_sensitive=False),
    ] = Foresight.HISTORY,
    dispatch: Annotated[
        Dispatch | None,
        typer.Option(help="Keep the battery to the day's plan, or follow the meter.", case_sensitive=False),
    ] = None,
    model: Annotated[
        Model | None,
        typer.Option(help="The market model for the main result and the sweeps.", case_sensitive=False),
    ] = None,
    feeder: Annotated[
        Path | None, option("--feeder", "FILE", "Readings of the feeder's meter, which covers all homes.")
    ] = None,
    settings: Annotated[
        Path | None, option("--settings", "FILE", "An operator.toml, for battery, tariff and members.")
    ] = None,
    import_price: Annotated[
        float | None,
        option("--import-price", "CENTS", "Study sharing at this price per kWh bought.", _PRICES_PANEL),
    ] = None,
    export_price: Annotated[
        float | None, option("--export-price", "CENTS", "The price per kWh sold.", _PRICES_PANEL)
    ] = None,
    fee: Annotated[
        float | None, option("--fee", "CENTS", "The network's fee per kWh shared.", _PRICES_PANEL)
    ] = None,
    connection: Annotated[
        str | None,
        option("--connection", "WORD", "separate, or single if all are behind one meter.", _PRICES_PANEL),
    ] = None,
    currency: Annotated[str | None, option("--currency", "CODE", "AUD unless set.", _PRICES_PANEL)] = None,
    pv_scale: Annotated[float | None, _numeric_option("pv_scale", "TIMES", _WHAT_IF_PANEL)] = None,
    spot_year: Annotated[int | None, _numeric_option("spot_year", "YEAR", _WHAT_IF_PANEL)] = None,
    cars: Annotated[int | None, _numeric_option("cars", "N", _WHAT_IF_PANEL)] = None,
    tanks: Annotated[int | None, _numeric_option("tanks", "N", _WHAT_IF_PANEL)] = None,
    sweep: Annotated[
        list[str] | None,
        option(
            "--sweep",
            "WORD",
            "capacity, price, participation, error, usual, all or none. May be repeated.",
            _WHAT_IF_PANEL,
        ),
    ] = None,
    capacity: Annotated[
        float | None, option("--capacity", "KWH", "80 unless set. 0 for sharing alone.", _BATTERY_PANEL)
    ] = None,
    power: Annotated[
        float | None, option("--power", "KW", "Half the capacity unless set.", _BATTERY_PANEL)
    ] = None,
    size: Annotated[
        list[float] | None, option("--size", "KWH", "A capacity to compare. May be repeated.", _BATTERY_PANEL)
    ] = None,
    wear: Annotated[float | None, _numeric_option("wear_cost_per_kwh", "CENTS", _BATTERY_PANEL)] = None,
    cost_per_kwh: Annotated[float | None, _numeric_option("cost_per_kwh", "PRICE", _FINANCE_PANEL)] = None,
    fixed_cost: Annotated[float | None, _numeric_option("fixed_cost", "PRICE", _FINANCE_PANEL)] = None,
    grant: Annotated[float | None, _numeric_option("grant", "PRICE", _FINANCE_PANEL)] = None,
    life_years: Annotated[float | None, _numeric_option("life_years", "N", _FINANCE_PANEL)] = None,
    discount_percent: Annotated[
        float | None, _numeric_option("discount_percent", "N", _FINANCE_PANEL)
    ] = None,
    upkeep_percent: Annotated[float | None, _numeric_option("upkeep_percent", "N", _FINANCE_PANEL)] = None,
    fading_percent: Annotated[float | None, _numeric_option("fading_percent", "N", _FINANCE_PANEL)] = None,
    price_growth_percent: Annotated[
        float | None, _numeric_option("price_growth_percent", "N", _FINANCE_PANEL)
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, option("--csv", "", "Print a row per model, and nothing else.", OUTPUT)] = False,
    *,
    options: ReadOptions,
) -> None:
    """Replay meter history, and say what sharing gains and whether a battery pays."""
    from sunpool.report.files import prepare_folder
    from sunpool.report.study import write_study
    from sunpool.study.progress import workers_with_progress
    from sunpool.study.run import conduct_study
    from sunpool.study.tables import models_csv
    from sunpool.study.terminal import show_study

    if as_json and as_csv:
        raise InputError("--json and --csv both want standard output. Choose one, or get both with --out.")
    is_text_output = not (as_json or as_csv)
    folder = out or (Path("sunpool-study") if is_text_output else None)
    study_options = validate_study_options(
        homes=homes,
        members=members,
        first_day=parse_optional_day(first_day, "--from"),
        last_day=parse_optional_day(last_day, "--to"),
        capacity_kwh=capacity,
        power_kw=power,
        forecast=forecast,
        dispatch=dispatch,
        model=model,
        settings=settings,
        import_price=import_price,
        export_price=export_price,
        fee=fee,
        connection=connection and connection.lower(),
        currency=currency,
        pv_scale=pv_scale,
        spot_year=spot_year,
        sweeps=_parse_sweeps(sweep) if sweep else {Sweep.USUAL} if is_text_output else None,
        sizes_kwh=size,
        cars=cars,
        tanks=tanks,
        cost_per_kwh=cost_per_kwh,
        fixed_cost=fixed_cost,
        grant=grant,
        life_years=life_years,
        discount_percent=discount_percent,
        upkeep_percent=upkeep_percent,
        fading_percent=fading_percent,
        price_growth_percent=price_growth_percent,
        wear_cost_per_kwh=wear,
    )
    with prepare_folder(folder), workers_with_progress() as workers:
        if sum(file.stat().st_size for file in files or [] if file.is_file()) > _LARGE_INPUT_BYTES:
            workers.start_early(conduct_study.__module__)
        found = conduct_study(*load_readings(files, timezone, feeder, options, study_options), workers)
    if is_text_output:
        show_study(found)
    else:
        print(found.model_dump_json(ensure_ascii=True) + "\n" if as_json else models_csv(found), end="")
        sys.stderr.writelines(f"note: {note}\n" for note in found.notes)
    if folder:
        print(
            f"\nThe report: {write_study(found, folder)}", file=sys.stdout if is_text_output else sys.stderr
        )


def _parse_sweeps(words: list[str]) -> set[Sweep]:
    """Convert the sweep names given on the command line to `Sweep` values."""
    known = {sweep.value: sweep for sweep in Sweep}
    try:
        return {known[word.strip()] for word in ",".join(words).lower().split(",")}
    except KeyError as error:
        raise InputError(f"--sweep is {error}: should be one of {', '.join(known)}.") from None
