"""A neighbourhood's meter history: from files, or generated."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from common.days import ONE_DAY, Calendar, dates_between
from common.errors import InputError
from common.forecast import HISTORY_DAYS
from common.readings import HomeReadings, ReadOptions, read_meter_file, read_meter_files
from common.series import Series
from operator_agent.settings.feeder import FeederSettings
from sunpool.generated.neighbourhood import HOME_COUNT, generate_day, home_names
from sunpool.study.options import StudyOptions

GENERATED_YEAR = 2025
MAX_GENERATED_HOME_DAYS = 1_000_000


@dataclass(frozen=True)
class Readings:
    """A neighbourhood's meter history.

    `homes` lists the homes in the order in which they appear in the meter files. `feeder_kwh` is the net load
    measured on the feeder, which is the power line that supplies all the homes.
    """

    calendar: Calendar
    homes: dict[str, HomeReadings]
    feeder_kwh: Series | None = None
    # The names of the files that the readings came from. It is empty for generated readings.
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def feeder_file_settings(path: Path | None, homes: ReadOptions) -> FeederSettings:
    """Return the settings for reading the feeder's meter file at `path`.

    They copy the options for reading the homes' meter files (`homes`), except those that select columns or a
    part of the file.
    """
    shared = {name: value for name, value in homes if not name.endswith(("_column", "part"))}
    return FeederSettings(file=path, read=ReadOptions(**shared))


def read_files(
    paths: Sequence[Path], calendar: Calendar, options: ReadOptions, feeder: FeederSettings
) -> Readings:
    members = read_meter_files(paths, calendar, options)
    homes, notes = members.homes, list(members.notes)
    sources = tuple(path.name for path in paths)
    if feeder.file is None:
        return Readings(calendar, homes, None, sources, tuple(notes))
    path = feeder.file
    file = read_meter_file(path, calendar, feeder.read.model_copy(update={"max_kw": feeder.rating_kw}))
    if len(file.homes) != 1:
        raise InputError(f"{path} holds {len(file.homes)} meters. For the feeder, give a file with one.")
    (meter,) = file.homes.values()
    net = _series_with_values(
        meter.demand_kwh, np.subtract(meter.demand_kwh.values, meter.pv_kwh.values).tolist()
    )
    notes += [f"{path.name}: {note}" for note in file.notes]
    return Readings(calendar, homes, net, (*sources, path.name), tuple(notes))


def _series_with_values(series: Series, values: Sequence[float]) -> Series:
    return Series(series.start, series.slot_seconds, array("d", values))


def generated_dates(options: StudyOptions) -> tuple[date, date]:
    first = options.first_day or date(options.last_day.year if options.last_day else GENERATED_YEAR, 1, 1)
    return first, options.last_day or date(first.year, 12, 31)


def generate_readings(calendar: Calendar, options: StudyOptions) -> Readings:
    """Generate readings for the study's dates, and for the earlier days that the first forecast needs."""
    home_count, (first, last) = options.homes or HOME_COUNT, generated_dates(options)
    start = first - ONE_DAY * HISTORY_DAYS
    if home_count * (last - start).days > MAX_GENERATED_HOME_DAYS:
        raise InputError(
            f"The generated neighbourhood is limited to {MAX_GENERATED_HOME_DAYS:,} home-days. "
            "Lower --homes, or bring --from and --to closer."
        )
    days = [generate_day(calendar.day(day), home_count) for day in dates_between(start, last)]
    demand, pv = np.hstack([day.demand_kwh for day in days]), np.hstack([day.pv_kwh for day in days])
    grid = Series(calendar.instant(start), calendar.slot_seconds, ())
    homes = {
        name: HomeReadings(
            _series_with_values(grid, demand[row].tolist()),
            _series_with_values(grid, pv[row].tolist()),
            False,
        )
        for row, name in enumerate(home_names(home_count))
    }
    return Readings(calendar, homes)
