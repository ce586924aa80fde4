"""The physical inputs of a day's plan: the other homes' load, the battery and the feeder's limits."""

from array import array
from collections.abc import Collection
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from common.days import SlotMinutes
from common.frozen_model import FrozenModel
from common.protocol.quantities import MAX_SLOTS, Kwh
from operator_agent.settings import OperatorSettings
from operator_agent.settings.equipment import Battery, GridLimits

Vector = NDArray[np.float64]


def as_matrix(rows: Collection[list[float]], slot_count: int) -> Vector:
    """Return the series as the rows of a matrix. This is about twice as fast as `np.array`."""
    values = array("d")
    for row in rows:
        values.fromlist(row)
    return np.array(values).reshape(len(rows), slot_count)


class FeederDay(FrozenModel):
    """One day on the feeder, without prices. `other_load_kwh` is the load of the homes that do not trade."""

    slot_minutes: SlotMinutes
    other_load_kwh: list[Kwh] = Field(min_length=1, max_length=MAX_SLOTS)
    battery: Battery
    grid: GridLimits = GridLimits()

    @property
    def slot_count(self) -> int:
        return len(self.other_load_kwh)

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @property
    def retention_per_slot(self) -> float:
        return float(self.battery.retention_per_day ** (self.slot_hours / 24))

    def from_slot(self, first: int) -> Self:
        """Return the part of the day that starts at slot `first`."""
        return self.model_copy(update={"other_load_kwh": self.other_load_kwh[first:]})


def feeder_day(settings: OperatorSettings, other_load_kwh: list[float], level_kwh: float) -> FeederDay:
    """Return a day with the battery and limits from the settings, and the battery starting at `level_kwh`."""
    return FeederDay(
        slot_minutes=settings.slot_minutes,
        other_load_kwh=other_load_kwh,
        battery=settings.battery.model_starting_at(level_kwh),
        grid=settings.feeder.limits,
    )
