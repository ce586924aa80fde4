"""What every format is read into, before any meaning is given to it."""

from array import array
from dataclasses import dataclass, field
from datetime import tzinfo
from enum import Enum
from typing import Literal

DAY_SECONDS = 86_400
HOUR_SECONDS = 3600
KILO = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0, "W": 0.001, "kW": 1.0, "MW": 1000.0}

Label = Literal["start", "end"]


class Role(Enum):
    DEMAND = "demand"
    PV = "PV"
    IMPORT = "import"
    EXPORT = "export"
    NET = "net flow"


INWARD = (Role.DEMAND, Role.IMPORT, Role.NET)
OUTWARD = (Role.PV, Role.EXPORT)


def floats() -> "array[float]":
    return array("d")


@dataclass(eq=False)
class Channel:
    """One column, register or sensor of one home, in file order.

    `times` are seconds since 1970 on the wall of `clock`. None there means the community's own clock.
    If `exact`, they are Unix time, and no option can change that.
    `lengths` is empty unless the file states each interval's length.
    """

    home: str
    name: str
    # What else an option may call it: its column's position, or its heading if the name came from the rows.
    aliases: tuple[str, ...] = ()
    role: Role | None = None
    unit: str | None = None
    currency: str | None = None
    clock: tzinfo | None = None
    exact: bool = False
    # Whether exact times were written in UTC, whose days a portal may have cut them at.
    in_utc: bool = False
    label: Label | None = None
    # What a counter beside it points to, should nothing else settle the label.
    likely_label: Label | None = None
    # A register is a part of its role, and is added to the others. A state holds until the next one.
    # A namesake shares its heading with another series, so that the heading says nothing of it.
    origin: Literal["column", "register", "state", "namesake"] = "column"
    # Whether the format rules out a running total.
    never_counts: bool = False
    # Whether a later reading for the same time is a correction, rather than a contradiction.
    revisable: bool = False
    times: "array[float]" = field(default_factory=floats)
    lengths: "array[float]" = field(default_factory=floats)
    values: "array[float]" = field(default_factory=floats)

    def __str__(self) -> str:
        return f"{self.name!r} of {self.home!r}" if self.home else repr(self.name)


@dataclass(frozen=True)
class Intervals:
    """Values over spans of Unix time, in order and without overlap."""

    starts: list[float]
    ends: list[float]
    values: list[float]
