"""[battery]: the community battery's size and losses."""

from typing import Self

from pydantic import Field, model_validator

from common.settings import Section
from operator_agent.settings.equipment import Battery

# Typical losses of a lithium battery with its inverter, giving a round-trip efficiency of about 90%. They are
# round figures chosen by judgement. `BatterySettings` has different defaults: the higher losses assumed in
# the research paper that the market is based on.
LITHIUM_BATTERY_LOSSES = {"retention_per_day": 0.995, "charge_factor": 0.95, "discharge_factor": 1.05}


class BatterySettings(Section):
    capacity_kwh: float = Field(80, ge=0, le=1_000_000, description="Usable capacity. 0 for no battery.")
    max_power_kw: float = Field(
        40, gt=0, le=1_000_000, description="The highest charging or discharging power."
    )
    reserve_kwh: float = Field(0, ge=0, description="The lowest charge level that a plan may use.")
    end_level_kwh: float | None = Field(
        None,
        ge=0,
        description="The charge level at which each day should end. Unset: a quarter full, or the reserve "
        "if higher.",
    )
    retention_per_day: float = Field(
        0.9, gt=0, le=1, description="The fraction of its charge that an idle battery keeps after a day."
    )
    charge_factor: float = Field(0.9, ge=0.1, le=1, description="kWh stored for each kWh put in.")
    discharge_factor: float = Field(
        1.1, ge=1, le=10, description="kWh of charge used for each kWh delivered."
    )
    wear_cost_per_kwh: float = Field(0, ge=0, le=10_000, description="Cents of wear for each kWh taken out.")

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if max(self.reserve_kwh, self.target_end_level_kwh) > self.capacity_kwh:
            raise ValueError("reserve_kwh or end_level_kwh is above capacity_kwh. Lower it.")
        if self.target_end_level_kwh < self.reserve_kwh:
            raise ValueError("end_level_kwh is below reserve_kwh. Raise it.")
        return self

    @property
    def target_end_level_kwh(self) -> float:
        """The charge level at which each day should end: `end_level_kwh`, or its default."""
        return (
            max(self.capacity_kwh / 4, self.reserve_kwh) if self.end_level_kwh is None else self.end_level_kwh
        )

    def model_starting_at(self, level_kwh: float) -> Battery:
        """Return the optimiser's battery model for a day that starts at `level_kwh`.

        Losses apply to each slot's net flow, because a real battery never charges and discharges at once.
        """
        return Battery(
            **self.model_dump(exclude={"end_level_kwh"}),
            initial_kwh=min(max(level_kwh, 0), self.capacity_kwh),
            final_kwh=self.target_end_level_kwh,
            losses="net",
        )
