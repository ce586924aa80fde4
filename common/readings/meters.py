"""Reads a tidy meter file."""

import csv
import gzip
from array import array
from collections import defaultdict
from datetime import datetime
from functools import cache
from pathlib import Path

from common.days import Calendar
from common.readings.options import ReadOptions
from common.readings.results import HomeReadings, MeterFile
from common.series import MISSING, Series


def read_meter_file(path: Path, calendar: Calendar, options: ReadOptions = ReadOptions()) -> MeterFile:  # noqa: B008
    @cache
    def instants(text: str) -> list[int]:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return [int(moment.timestamp())]
        first, second = (int(moment.replace(tzinfo=calendar.zone, fold=f).timestamp()) for f in (0, 1))
        return sorted({first, second}) if first <= second else []

    starts: dict[str, array[int]] = defaultdict(lambda: array("q"))
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        next(file)
        for home, start, *cells in csv.reader(file):
            for instant in (passes := instants(start)):
                starts[home].append(instant)
                values[home].extend(float(cell) / len(passes) if cell else MISSING for cell in cells)
    homes = {}
    for home, at in starts.items():
        demand, pv = (
            Series.from_slots(dict(zip(at, values[home][i::2], strict=True)), calendar.slot_seconds)
            for i in (0, 1)
        )
        homes[home] = HomeReadings(demand, pv, net_metered=False)
    return MeterFile(homes, ("A tidy table.",), ())
