"""The one way in for meter exports and day-ahead prices. See docs/meter-files.md."""

from common.readings.meters import read_meter_file
from common.readings.options import PriceOptions, ReadOptions
from common.readings.prices import read_price_file, read_price_message
from common.readings.results import HomeReadings, MeterFile, PriceFile

__all__ = [
    "HomeReadings",
    "MeterFile",
    "PriceFile",
    "PriceOptions",
    "ReadOptions",
    "read_meter_file",
    "read_price_file",
    "read_price_message",
]
