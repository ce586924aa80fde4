"""Reads meter exports and day-ahead price files. docs/meter-files.md is the user's guide.

The reader is a rule-based pipeline. It infers a file's layout from the headings, and checks the inference
against the values. Each stage is a subpackage:

1. `unpacking` opens zip and gzip archives, detects the text encoding, and turns CSV, XLSX and JSON into rows
   of text cells (a `Sheet`) and XML into a stream of elements.
2. `formats` recognises the format by its content, and produces one `Channel` of raw times and values for each
   column, register or sensor. Standard formats such as NEM12 have their own parsers. Any other table goes
   through `tables`, which finds the header, the time columns, the date order and the decimal mark, using the
   parsers and multilingual vocabularies in `text`.
3. `homes` assigns each channel to a home and a role (demand, PV, import, export or net flow), and drops
   channels that repeat others.
4. `intervals` decides whether each time marks the start or the end of its interval, converts wall-clock times
   to Unix time, and removes duplicates and overlaps.
5. `homes` converts power and cumulative counters to kWh, and resamples the energy onto the market's slots.

The formats in which distributors state a community's allocation need no inference. After stage 1, the
`distributors` subpackage reads them, and combines deliveries that correct one another.

Prices skip stage 3, and in stage 5 are averaged over each slot. Every stage records its decisions and
warnings in a `Report`. If a file could be read in two ways, the reader raises a QuestionError that names the
option which resolves the ambiguity.

The `read_*` functions are imported on first use, so that a gateway that needs only the option classes does
not spend memory on the parsers.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from common.readings.options import PriceOptions, ReadOptions
from common.readings.questions import QuestionError
from common.readings.results import HomeReadings, MeterFile, PriceFile, Quality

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
    "Quality",
    "QuestionError",
    "ReadOptions",
    "read_meter_file",
    "read_meter_files",
    "read_price_file",
    "read_price_message",
]
