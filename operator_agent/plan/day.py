"""A day on the feeder, apart from any price: the load of others, the battery and the limits."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from common.days import SlotMinutes
from common.protocol.quantities import MAX_KWH, MAX_SLOTS, Kwh

Vector = NDArray[np.float64]
Amount = Annotated[float, Field(ge=0, le=MAX_KWH)]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Battery(Record):
    capacity_kwh: Amount
    initial_kwh: Amount
    retention_per_day: float = Field(gt=0, le=1)
    charge_factor: float = Field(ge=0.1, le=1)
    discharge_factor: float = Field(ge=1, le=10)
    losses: Literal["net", "gross"]
    max_power_kw: Amount | None = None
    reserve_kwh: Amount = 0
    final_kwh: Amount | None = None
    wear_cost_per_kwh: Amount = 0

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for name in ("initial_kwh", "reserve_kwh", "final_kwh"):
            level = getattr(self, name)
            if level is not None and level > self.capacity_kwh:
                raise ValueError(
                    f"{name} ({level:g}) is above capacity_kwh ({self.capacity_kwh:g}). Lower it."
                )
        return self

    @property
    def end_level_kwh(self) -> float:
        return self.initial_kwh if self.final_kwh is None else self.final_kwh


class GridLimits(Record):
    max_import_kw: Amount | None = None
    max_export_kw: Amount | None = None


class FeederDay(Record):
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
        """The rest of the day."""
        return self.model_copy(update={"other_load_kwh": self.other_load_kwh[first:]})
