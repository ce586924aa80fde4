"""The raw series that every format is parsed into, and the roles that a series can have."""

from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import tzinfo
from enum import Enum
from functools import lru_cache
from typing import Literal, NamedTuple, TypeVar

DAY_SECONDS = 86_400
HOUR_SECONDS = 3600
# The interval lengths that meters commonly record: 5, 10, 15, 30 and 60 minutes.
STANDARD_INTERVAL_SECONDS = (300, 600, 900, 1800, 3600)
# The factor that converts each energy unit to kWh, and each power unit to kW.
TO_KWH_OR_KW = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0, "W": 0.001, "kW": 1.0, "MW": 1000.0}
# This cap limits the memory that a wrong date in a file can use. It was chosen by judgement, and equals 19
# years of five-minute slots.
MAX_SLOTS_IN_SERIES = 2_000_000
# This cap limits one file's series to about 480 MB, at two 8-byte values a slot. It was chosen by judgement.
MAX_SLOTS_IN_FILE = 30_000_000

# The number of different timestamp arrays for which `cache_by_times` keeps a result. Chosen by judgement: a
# home has few channels.
_CACHED_SETS_OF_TIMES = 4

# Whether a timestamp marks the start or the end of its interval.
Label = Literal["start", "end"]
Result = TypeVar("Result")


class Role(Enum):
    """What a series measures.

    Demand and PV are behind the meter; the other roles are at the grid connection.
    """

    DEMAND = "demand"
    PV = "PV"
    IMPORT = "import"
    EXPORT = "export"
    NET = "net flow"


# INWARD_ROLES are the roles whose positive values are energy consumed or imported. OUTWARD_ROLES are those
# whose positive values are energy generated or exported.
INWARD_ROLES = (Role.DEMAND, Role.IMPORT, Role.NET)
OUTWARD_ROLES = (Role.PV, Role.EXPORT)


def float_array() -> "array[float]":
    return array("d")


def cache_by_times(function: Callable[["array[float]"], Result]) -> Callable[["array[float]"], Result]:
    """Decorator that caches the results of a function whose argument is an array of timestamps.

    This saves work because most channels in a file have identical timestamps.
    """
    of_bytes = lru_cache(_CACHED_SETS_OF_TIMES)(lambda raw: function(array("d", raw)))
    return lambda times: of_bytes(times.tobytes())


@dataclass(eq=False)
class Channel:
    """The raw readings of one column, register or sensor of one home, in file order.

    `times` are wall-clock times in the time zone `clock`, counted in seconds since 1970. If `clock` is None,
    the community's time zone applies. If `is_unix_time` is true, the times are Unix time, and `clock` and the
    --file-timezone option are ignored.

    `lengths` are the intervals' lengths in seconds. The array is empty unless the file states them.
    """

    home: str
    name: str
    # Other names by which an option may select this channel, such as its column's number or heading.
    aliases: tuple[str, ...] = ()
    role: Role | None = None
    unit: str | None = None
    currency: str | None = None
    clock: tzinfo | None = None
    is_unix_time: bool = False
    # True if the file wrote its times in UTC. Such an export may start and end at midnight UTC.
    in_utc: bool = False
    label: Label | None = None
    # A fallback guess at whether each time marks the start or the end of its interval. It comes from
    # comparing the values with a cumulative counter in the same file, and is used only if there is no other
    # evidence.
    likely_label: Label | None = None
    # The kind of series that the channel came from. "column" is an ordinary column. "register" is one of
    # several series, such as tariffs or phases, that are summed to give a role. "state" is a sensor whose
    # value holds until its next reading. "duplicate_heading" shares its heading with another series, so the
    # heading does not identify it.
    origin: Literal["column", "register", "state", "duplicate_heading"] = "column"
    # True if the values are known to be per interval, and so cannot be a cumulative counter.
    never_cumulative: bool = False
    # True if the format allows a later reading to correct an earlier reading for the same time.
    revisable: bool = False
    times: "array[float]" = field(default_factory=float_array)
    lengths: "array[float]" = field(default_factory=float_array)
    values: "array[float]" = field(default_factory=float_array)

    def __str__(self) -> str:
        return f"{self.name!r} of {self.home!r}" if self.home else repr(self.name)


class TimeRange(NamedTuple):
    """The first and last time in a set of channels.

    The whole file's range is used to infer whether timestamps mark the starts or the ends of intervals. One
    channel's range would be unreliable for that, because a tariff register may begin and end at any hour.
    """

    first: float
    last: float

    @classmethod
    def of(cls, channels: Iterable[Channel]) -> "TimeRange":
        """Return the earliest and latest time in any of the channels, or zeros if they have no times."""
        ends = [time for channel in channels if channel.times for time in _first_and_last(channel.times)]
        return cls(min(ends, default=0), max(ends, default=0))


@cache_by_times
def _first_and_last(times: "array[float]") -> tuple[float, float]:
    return min(times), max(times)


@dataclass(frozen=True)
class Intervals:
    """One value for each interval. Starts and ends are Unix time; the intervals are sorted and disjoint."""

    starts: list[float]
    ends: list[float]
    values: list[float]
