"""Reads day-ahead prices: a start and cents per kWh on each row."""

import csv
from datetime import datetime
from pathlib import Path

from common.days import Calendar
from common.readings.options import PriceOptions
from common.readings.results import PriceFile
from common.series import Series


def read_price_file(path: Path, calendar: Calendar, options: PriceOptions = PriceOptions()) -> PriceFile:  # noqa: B008
    return read_price_message(path.read_bytes(), calendar, options)


def read_price_message(
    payload: bytes, calendar: Calendar, options: PriceOptions = PriceOptions()
) -> PriceFile:  # noqa: B008
    prices = {}
    for start, price in csv.reader(payload.decode().splitlines()[1:]):
        moment = datetime.fromisoformat(start)
        prices[int(moment.replace(tzinfo=moment.tzinfo or calendar.zone).timestamp())] = float(price)
    return PriceFile(Series.from_slots(prices, calendar.slot_seconds), ("A table of prices.",), ())
