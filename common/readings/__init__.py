"""The one way in for meter exports and day-ahead prices. See docs/meter-files.md.

A file passes through these modules in turn:

    sources, formats, sheets            unpack and decode it
    sections, aemo_report               take a sheet of several tables apart
    header, timing, meter_table, table  find the columns of a table, and read them into channels
    nem12, green_button                 do the same for those formats
    roles                               chooses the channels that make up each home
    timeline, wall_clock                put readings on the line of time
    energy, counters                    turn them into kWh
    resampling, homes                   spread that over the market's slots

The readers load when first asked for, so that a running home pays only for the options.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from common.readings.options import PriceOptions, ReadOptions
from common.readings.results import HomeReadings, MeterFile, PriceFile

if TYPE_CHECKING:
    from common.readings.meters import read_meter_file
    from common.readings.prices import read_price_file, read_price_message
else:

    def __getattr__(name):
        modules = {"read_meter_file": "meters", "read_price_file": "prices", "read_price_message": "prices"}
        if name not in modules:
            raise AttributeError(name)
        return getattr(import_module(f"{__name__}.{modules[name]}"), name)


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
