"""Small generated meter and price files, and a short way to read them."""

import math
from datetime import datetime, timedelta
from itertools import count

from common.days import Calendar, zone_named
from common.readings import PriceOptions, ReadOptions, read_meter_file, read_price_file

SYDNEY = "Australia/Sydney"


class Files:
    """Writes content to a new file in a folder, and reads it."""

    def __init__(self, folder):
        self._paths = (folder / f"export-{number}" for number in count())

    def write(self, content):
        path = next(self._paths)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, content, zone=SYDNEY, slot_minutes=30, **options):
        calendar = Calendar(zone_named(zone), slot_minutes)
        return read_meter_file(self.write(content), calendar, ReadOptions(**options))

    def prices(self, content, zone=SYDNEY, slot_minutes=30, **options):
        calendar = Calendar(zone_named(zone), slot_minutes)
        return read_price_file(self.write(content), calendar, PriceOptions(**options))


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def table(header, values, start="2024-01-15T00:00", minutes=30, spelling="%Y-%m-%d %H:%M"):
    """A header, then a time and a value on each row."""
    first = datetime.fromisoformat(start)
    times = (first + timedelta(minutes=minutes * step) for step in count())
    return lines(header, *(f"{time:{spelling}},{value}" for time, value in zip(times, values, strict=False)))


def only_home(meter_file):
    (home,) = meter_file.homes.values()
    return home


def values_of(series):
    """Rounded, with None for a missing slot."""
    return [None if math.isnan(value) else round(value, 6) for value in series.values]


def demand_of(meter_file):
    return values_of(only_home(meter_file).demand_kwh)


def pv_of(meter_file):
    return values_of(only_home(meter_file).pv_kwh)


def start_of(meter_file):
    return only_home(meter_file).demand_kwh.start


def instant(text):
    return datetime.fromisoformat(text).timestamp()


def noted(file, words):
    return any(words in note for note in file.notes)
