"""What reading a file gives."""

from dataclasses import dataclass

from common.series import Series


@dataclass(frozen=True)
class HomeReadings:
    """Two series of one start and length. For a net meter, import stands as demand and export as PV."""

    demand_kwh: Series
    pv_kwh: Series
    net_metered: bool


@dataclass(frozen=True)
class MeterFile:
    """`description` says how the file was understood, and `notes` what was odd in it. Both are sentences."""

    homes: dict[str, HomeReadings]
    description: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class PriceFile:
    cents_per_kwh: Series
    description: tuple[str, ...]
    notes: tuple[str, ...]
