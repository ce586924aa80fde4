"""The results of reading a meter file or a price file."""

from dataclasses import dataclass
from typing import Literal

from common.series import Series

Side = Literal["demand", "pv"]


@dataclass(frozen=True)
class HomeReadings:
    """One home's demand and PV, as two series with the same start and length.

    If `net_metered` is true, `demand_kwh` holds import and `pv_kwh` holds export. `lacks` names the series,
    if any, that the files did not contain. That series is a placeholder, not a measurement.
    """

    demand_kwh: Series
    pv_kwh: Series
    net_metered: bool
    lacks: Side | None = None


@dataclass(frozen=True)
class MeterFile:
    """The homes in a file. `description` says how the file was interpreted, and `notes` are warnings."""

    homes: dict[str, HomeReadings]
    description: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class PriceFile:
    """The prices in a file.

    A cent is a hundredth of `currency`, an ISO code or None if the file names none.
    """

    cents_per_kwh: Series
    description: tuple[str, ...]
    notes: tuple[str, ...]
    currency: str | None = None
