"""The values that one file states for one register of one meter."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from common.readings.text.dates import PLAUSIBLE_TIMES, parse_time

QUARTER_HOUR_SECONDS = 900
# Rounding to this many decimals removes floating-point noise, and keeps every digit that a file states.
KWH_DECIMALS = 9


class Register(Enum):
    """A kind of energy that a distributor reports for a meter.

    IMPORT is TAKEN (from the community) plus UNSHARED_IMPORT. EXPORT is GIVEN (to the community) plus
    UNSHARED_EXPORT.
    """

    IMPORT = "import"
    TAKEN = "energy taken"
    UNSHARED_IMPORT = "unshared import"
    EXPORT = "export"
    GIVEN = "energy given"
    UNSHARED_EXPORT = "unshared export"


@dataclass(frozen=True, eq=False)
class Delivery:
    """The kWh values that one distributor's file states for one register of one meter.

    All the intervals have the same length. `starts` and `created_at` are Unix times. A NaN in `kwh` is a
    missing value. `source` names the file. `quality` holds a `Quality` for each value, and is empty if the
    file states none.
    """

    source: str
    meter: str
    register: Register
    interval_seconds: int
    starts: Sequence[int]
    kwh: Sequence[float]
    quality: Sequence[int] = ()
    created_at: int | None = None


class Reading(NamedTuple):
    """The energy and data quality of one interval. `start` and `end` are Unix times."""

    start: int
    end: int
    kwh: float
    quality: int


def group_readings(
    source: str, meter: str, register: Register, readings: Iterable[Reading], created_at: int | None
) -> list[Delivery]:
    """Return one delivery for each interval length among the readings."""
    by_length: dict[int, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_length[reading.end - reading.start].append(reading)
    deliveries = []
    for seconds, group in by_length.items():
        starts, _, kwh, quality = zip(*group, strict=True)
        deliveries.append(Delivery(source, meter, register, seconds, starts, kwh, bytes(quality), created_at))
    return deliveries


def parse_instant(text: str, default_offset_seconds: int | None = None) -> int:
    """Return the Unix time of an ISO 8601 time. Raise ValueError if its offset from UTC is unknown."""
    wall, offset = parse_time(text, None)
    offset = default_offset_seconds if offset is None else offset
    if offset is None or int(wall) not in PLAUSIBLE_TIMES:
        raise ValueError(text)
    return int(wall - offset)
