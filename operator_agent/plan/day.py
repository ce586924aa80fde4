"""What the operator knows of a day before any home has answered."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from common.days import SlotMinutes
from common.protocol.quantities import MAX_KWH, MAX_SLOTS, Kwh, Price, PriceSlope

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


class MarketDay(Record):
    slot_minutes: SlotMinutes
    price_slope: list[PriceSlope] = Field(min_length=1, max_length=MAX_SLOTS)
    price_base: list[Price]
    other_load_kwh: list[Kwh]
    battery: Battery
    grid: GridLimits = GridLimits()

    @model_validator(mode="after")
    def _series_match(self) -> Self:
        self._require_length("price_base", self.price_base)
        self._require_length("other_load_kwh", self.other_load_kwh)
        return self

    def _require_length(self, name: str, series: list[float]) -> None:
        if len(series) != self.slot_count:
            raise ValueError(
                f"{name} has {len(series)} values but price_slope has {self.slot_count}. "
                "Give every series one value per slot."
            )

    @property
    def slot_count(self) -> int:
        return len(self.price_slope)

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @property
    def retention_per_slot(self) -> float:
        return float(self.battery.retention_per_day ** (self.slot_hours / 24))

    def from_slot(self, first: int) -> Self:
        """The rest of the day."""
        series = ("price_slope", "price_base", "other_load_kwh")
        return self.model_copy(update={name: getattr(self, name)[first:] for name in series})

    def grid_price(self, load_kwh: Vector) -> Vector:
        """p = φL + δ."""
        price: Vector = np.asarray(self.price_slope) * load_kwh + np.asarray(self.price_base)
        return price
