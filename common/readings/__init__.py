"""The one way in for meter exports and day-ahead prices. See docs/meter-files.md.

A file passes through the folders in turn: unpacking, formats (with tables and text), intervals, homes.
The readers load when first asked for, so that a running home pays only for the options.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from common.readings.options import PriceOptions, ReadOptions
from common.readings.results import HomeReadings, MeterFile, PriceFile

if TYPE_CHECKING:
    from common.readings.meter_file import read_meter_file, read_meter_files
    from common.readings.price_file import read_price_file, read_price_message
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(name)
        return getattr(import_module(f"{__name__}.{'price' if 'price' in name else 'meter'}_file"), name)


__all__ = [
    "HomeReadings",
    "MeterFile",
    "PriceFile",
    "PriceOptions",
    "ReadOptions",
    "read_meter_file",
    "read_meter_files",
    "read_price_file",
    "read_price_message",
]
