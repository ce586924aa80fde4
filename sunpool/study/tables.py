"""A study's numbers as CSV, for a spreadsheet. An empty cell stands for null."""

import csv
import io
from collections.abc import Iterable, Mapping

from pydantic import BaseModel

from common.text.spreadsheet import escape_formula
from sunpool.study.results import DayGains, HomeResult, ModelResult, Return, Study, SweepPoint

_NON_SCALAR_FIELDS = {"homes", "mean_load_kw", "mean_charge_kwh", "daily"}
# These columns are written last in each CSV file. Users' scripts may read the other columns by position, so
# those columns must not move.
_LAST_COLUMNS = ("sharing_benefit", "battery_benefit", "battery_revenue")
_UNDISCOUNTED_RETURN_COLUMNS = [
    f"{party}_{name}"
    for party in ("operator", "community")
    for name in ("yearly", "payback_years", "net_gain")
]
_PARTIES = ("operator", "community", "coop")


def models_csv(study: Study) -> str:
    columns = [
        "model",
        "days",
        *(name for name in ModelResult.model_fields if name not in _NON_SCALAR_FIELDS),
    ]
    rows = ({"model": model, "days": study.days, **dict(result)} for model, result in study.models.items())
    return _csv_text(columns, rows)


def all_csv(study: Study) -> dict[str, str]:
    """Return the text of each of the study's CSV files, by file name.

    A file is included even if it has no rows, so that it overwrites any file left by an earlier study.
    """
    results = study.models.items()
    days = ({"model": model, **dict(day)} for model, result in results for day in result.daily)
    homes = (
        {"model": model, "home": name, **dict(home)}
        for model, result in results
        for name, home in result.homes.items()
    )
    sweeps = (
        {"model": study.model, "sweep": name, **dict(point)}
        for name, points in study.sweeps
        for point in points
    )
    sizes = (
        dict(size) | {f"{party}_{name}": value for party in _PARTIES for name, value in getattr(size, party)}
        for size in (study.payback.sizes if study.payback else [])
    )
    returns = [f"{party}_{name}" for party in _PARTIES for name in Return.model_fields]
    return {
        "models.csv": models_csv(study),
        "days.csv": _csv_text(_column_names(DayGains, "model", "day"), days),
        "homes.csv": _csv_text(_column_names(HomeResult, "model", "home"), homes),
        "sweeps.csv": _csv_text(_column_names(SweepPoint, "model", "sweep"), sweeps),
        "payback.csv": _csv_text(
            list(dict.fromkeys(["capacity_kwh", "cost", *_UNDISCOUNTED_RETURN_COLUMNS, *returns])), sizes
        ),
    }


def _column_names(record: type[BaseModel], *first: str) -> list[str]:
    return list(dict.fromkeys([*first, *record.model_fields]))


def _csv_text(columns: list[str], rows: Iterable[Mapping[str, object]]) -> str:
    columns = sorted(columns, key=_LAST_COLUMNS.__contains__)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_format_cell(row[column]) for column in columns] for row in rows)
    return text.getvalue()


def _format_cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:z.3f}"
    return escape_formula(value) if isinstance(value, str) else value
