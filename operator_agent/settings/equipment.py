"""Models of the battery and of the feeder's power limits, used by the optimiser and in study case files."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from common.frozen_model import FrozenModel
from common.protocol.quantities import MAX_KWH

Amount = Annotated[float, Field(ge=0, le=MAX_KWH)]


class Battery(FrozenModel):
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
    def _check_levels(self) -> Self:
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


class GridLimits(FrozenModel):
    max_import_kw: Amount | None = None
    max_export_kw: Amount | None = None
