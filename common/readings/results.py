"""What reading a file gives."""

from dataclasses import dataclass
from typing import Literal

from common.series import Series

Side = Literal["demand", "pv"]


@dataclass(frozen=True)
class HomeReadings:
    """Two series of one start and length. For a net meter, import stands as demand and export as PV.

    `lacks` is the side that the files did not give. Its series is filled in, and was never measured.
    """

    demand_kwh: Series
    pv_kwh: Series
    net_metered: bool
    lacks: Side | None = None


@dataclass(frozen=True)
class MeterFile:
    """`description` says how the file was understood, and `notes` what was odd in it. Both are sentences."""

    homes: dict[str, HomeReadings]
    description: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class PriceFile:
    """A cent is a hundredth of `currency`, which is an ISO code, or None if the file does not name one."""

    cents_per_kwh: Series
    description: tuple[str, ...]
    notes: tuple[str, ...]
    currency: str | None = None
