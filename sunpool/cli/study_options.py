"""Options shared by `sunpool study` and `sunpool paper`."""

import re
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from common.days import parse_day
from common.documents import validate_document
from common.errors import InputError
from common.readings.options import ReadOptions
from sunpool.study.options import StudyOptions

if TYPE_CHECKING:
    from sunpool.study.readings import Readings


def option(flag: str, metavar: str, text: str, panel: str | None = None) -> Any:
    """Return a Typer option whose default is not shown in --help."""
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


# The title of the panel of --help that lists the output options.
OUTPUT = "Output"
# The command-line flag for each `StudyOptions` field whose flag is not simply the field's name.
_FLAG_BY_FIELD = {
    "first_day": "--from",
    "last_day": "--to",
    "capacity_kwh": "--capacity",
    "power_kw": "--power",
    "sizes_kwh": "--size",
    "wear_cost_per_kwh": "--wear",
}

# The command-line argument that lists the meter files.
Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="Meter exports. Without any, a generated neighbourhood."),
]
Timezone = Annotated[str | None, option("--timezone", "TZ", "The homes' time zone: Australia/Sydney, say.")]
# The --homes option, which limits how many homes are studied.
Homes = Annotated[int | None, option("--homes", "N", "Take the first N homes in file order.")]
FirstDay = Annotated[str | None, option("--from", "DAY", "The first day, as YYYY-MM-DD.")]
LastDay = Annotated[str | None, option("--to", "DAY", "The last day, included.")]
# The --out option, which names the folder for the report and the result files.
Out = Annotated[Path | None, option("--out", "DIR", "Write the report and the numbers here.", OUTPUT)]
AsJson = Annotated[bool, option("--json", "", "Print the results as JSON, and nothing else.", OUTPUT)]


def load_readings(
    files: list[Path] | None,
    timezone: str | None,
    feeder: Path | None,
    read_options: ReadOptions,
    study_options: StudyOptions,
) -> tuple["Readings", StudyOptions]:
    """Return the meter readings to study, and the study options that go with those readings.

    The readings come from the meter files. If no files are given, the readings are generated instead.
    """
    from common.days import Calendar, zone_named
    from operator_agent.settings import load_operator_settings
    from sunpool.generated.neighbourhood import CALENDAR
    from sunpool.study.readings import feeder_file_settings, read_files
    from sunpool.study.run import generate_study_inputs

    settings = load_operator_settings(study_options.settings) if study_options.settings else None
    calendar = settings.calendar if settings else CALENDAR
    if timezone is not None:
        calendar = Calendar(zone_named(timezone), calendar.slot_minutes)
    if not files:
        if feeder:
            raise InputError("--feeder goes with the members' own meter files. Give those too.")
        return generate_study_inputs(study_options, calendar)
    if timezone is None and settings is None:
        raise InputError("The homes' time zone is needed. Add --timezone Australia/Sydney, or your own.")
    meter = settings.feeder if settings and not feeder else feeder_file_settings(feeder, read_options)
    return read_files(files, calendar, read_options, meter), study_options


def flag_of(field: str) -> str:
    """Return the command-line flag that sets this field of `StudyOptions`."""
    return _FLAG_BY_FIELD.get(field, f"--{field.replace('_', '-')}")


def validate_study_options(**given: object) -> StudyOptions:
    """Build validated `StudyOptions` from the arguments. An argument that is None gets its default value.

    An error message names the command-line flag that has the invalid value.
    """
    try:
        return validate_document(
            StudyOptions, {name: value for name, value in given.items() if value is not None}, ""
        )
    except InputError as error:
        faults = [line.strip() for line in str(error).removeprefix(":").strip().splitlines()]
    for name in given:
        faults = [re.sub(rf"^{name}(\[\d+\])?", flag_of(name), fault) for fault in faults]
    raise InputError("\n".join(faults))


def parse_optional_day(text: str | None, flag: str) -> date | None:
    return None if text is None else parse_day(text, flag)
