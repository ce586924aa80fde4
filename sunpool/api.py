"""The Python API: load readings, plan a day, run a study. See docs/python-api.md."""

from collections.abc import Mapping
from datetime import date
from os import PathLike
from pathlib import Path
from typing import get_args

from common.days import Calendar, SlotMinutes, zone_named
from common.documents import validate_document
from common.errors import InputError
from common.market_model import Model
from common.readings import ReadOptions
from operator_agent.market.rules.paper.tariff import PaperPlan as Plan
from operator_agent.market.rules.sharing.terms import SharingPlan
from sunpool.case import parse_case, read_case
from sunpool.in_memory import plan_in_memory
from sunpool.report.study import write_study
from sunpool.study.options import Foresight, StudyOptions
from sunpool.study.readings import Readings, feeder_file_settings, read_files
from sunpool.study.results import Study
from sunpool.study.run import conduct_study, generate_study_inputs, plan_single_day
from sunpool.study.workers import Workers

PathName = str | PathLike[str]


def load_readings(
    *files: PathName,
    timezone: str,
    slot_minutes: SlotMinutes = 30,
    feeder: PathName | None = None,
    options: ReadOptions | None = None,
) -> Readings:
    """Read meter exports as `sunpool study` does. `feeder` is the file of a meter upstream of all homes."""
    if not files:
        raise InputError("load_readings needs at least one file. For generated homes, call run_study().")
    if slot_minutes not in get_args(SlotMinutes):
        raise InputError(f"slot_minutes is {slot_minutes!r}: should be 5, 15, 30 or 60.")
    options = options or ReadOptions()
    meter = feeder_file_settings(None if feeder is None else Path(feeder), options)
    return read_files(list(map(Path, files)), Calendar(zone_named(timezone), slot_minutes), options, meter)


def plan_case(case: PathName | Mapping[str, object], model: str | None = None) -> Plan | SharingPlan:
    """Plan a case as `sunpool plan` does. `case` is its file, or a dictionary with the same fields."""
    if model not in [None, *Model]:
        raise InputError(f"model is {model!r}: should be one of {', '.join(Model)}.")
    chosen = Model(model) if model else None
    day = parse_case(case, "the case", chosen) if isinstance(case, Mapping) else read_case(Path(case), chosen)
    return plan_in_memory(day, chosen)


def plan_day(readings: Readings, day: date | str, options: StudyOptions | None = None) -> Plan | SharingPlan:
    """Plan one day, using its actual readings as the forecast and a grid tariff calibrated to that day."""
    stated = dict(options or {}) | {"first_day": day, "last_day": day, "forecast": Foresight.PERFECT}
    return plan_single_day(readings, validate_document(StudyOptions, stated, "plan_day"))


def run_study(
    readings: Readings | None = None, options: StudyOptions | None = None, *, processes: int = 1
) -> Study:
    """Replay the readings (default: the generated neighbourhood) under the paper's models or `sharing`.

    With more than one process, call this under `if __name__ == "__main__":`.
    """
    options = options or StudyOptions()
    if readings is None:
        readings, options = generate_study_inputs(options)
    with Workers(processes) as workers:
        return conduct_study(readings, options, workers)


def write_report(study: Study, folder: PathName) -> Path:
    """Write the HTML report, the JSON and the CSV files, and return the report's path."""
    return write_study(study, Path(folder))
