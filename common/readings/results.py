"""The results of reading a meter file or a price file."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from common.series import Series

# One of a home's two series: its demand (or import), or its PV (or export).
Side = Literal["demand", "pv"]


class Quality(IntEnum):
    """How the distributor obtained a value. A higher number is less certain."""

    MEASURED = 1
    # The distributor's final estimate for an interval that was not measured.
    SUBSTITUTED = 2
    # An estimate that the distributor expects to replace.
    PROVISIONAL = 3


@dataclass(frozen=True)
class HomeReadings:
    """One home's demand and PV, as two series with the same start and length.

    If `net_metered` is true, `demand_kwh` holds import and `pv_kwh` holds export. `lacks` names the series,
    if any, that the files did not contain. That series is a placeholder, not a measurement.

    The other fields are None unless the file states them, and cover the same slots as `demand_kwh`:

    - `taken_kwh` is the part of the import that the distributor allocated from the community, and `given_kwh`
      is the part of the export that it allocated to the community. Neither is rounded.
    - `quality` is the `Quality` of each slot's least certain value.
    - `created_at` is the Unix time at which the distributor created the delivery that each slot comes from.
      A value from a newer delivery replaces a value from an older one.
    """

    demand_kwh: Series
    pv_kwh: Series
    net_metered: bool
    lacks: Side | None = None
    taken_kwh: Series | None = None
    given_kwh: Series | None = None
    quality: Sequence[int] | None = None
    created_at: Series | None = None


@dataclass(frozen=True)
class MeterFile:
    """The homes in a file. `description` says how the file was interpreted, and `notes` are warnings."""

    homes: dict[str, HomeReadings]
    description: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class PriceFile:
    """The prices read from a file, in cents per kWh.

    `currency` is an ISO code, or None if the file names none. A cent is a hundredth of that currency.
    """

    cents_per_kwh: Series
    description: tuple[str, ...]
    notes: tuple[str, ...]
    currency: str | None = None
