"""What a person can ask of a study. The command line imports this, so it stays light."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from common.market_model import Model
from common.settings import Section

MAX_SIZES = 20
DEFAULT_LIFE_YEARS = 10.0

Size = Annotated[float, Field(ge=0.1, le=1_000_000)]
Cents = Annotated[float, Field(ge=-1_000_000, le=1_000_000)]
Price = Annotated[float, Field(ge=0, le=1e12)]


class Foresight(StrEnum):
    PERFECT = "perfect"
    HISTORY = "history"


class Dispatch(StrEnum):
    PLAN = "plan"
    FOLLOW = "follow"


class Sweep(StrEnum):
    CAPACITY = "capacity"
    PARTICIPATION = "participation"
    ERROR = "error"


class StudyOptions(Section):
    homes: int | None = Field(None, ge=1, description="Take the first so many homes. Unset: all.")
    members: int | None = Field(None, ge=0, description="The first so many of those trade. Unset: all.")
    first_day: date | None = Field(None, description="Unset: the first day that every home's readings reach.")
    last_day: date | None = Field(None, description="Included. Unset: the last such day.")
    capacity_kwh: Size | None = Field(None, description="The battery's usable capacity.")
    power_kw: Size | None = Field(None, description="Its power. Unset: in proportion to its capacity.")
    forecast: Foresight = Field(Foresight.HISTORY, description="What is known of a day when it is traded.")
    dispatch: Dispatch | None = Field(
        None,
        description="Keep to the plan, or follow the meter. Unset: by the settings, or else the model.",
    )
    model: Model | None = Field(None, description="The model for the answer, the sweeps and the payback.")
    settings: Path | None = Field(None, description="An operator.toml, for battery, tariff and members.")
    import_price: Cents | None = Field(
        None, description="For `sharing` with no settings: cents per kWh bought."
    )
    export_price: Cents | None = Field(None, description="Cents per kWh sold.")
    fee: Cents | None = Field(None, description="Cents per kWh shared.")
    sweeps: frozenset[Sweep] = Field(frozenset(), description="What to vary.")
    sizes_kwh: tuple[Size, ...] = Field((), max_length=MAX_SIZES, description="The capacities to compare.")
    cost_per_kwh: Price | None = Field(
        None, description="The installed price of a kWh, in dollars or the like."
    )
    fixed_cost: Price = Field(0, description="The part of the price that does not depend on the size.")
    life_years: float = Field(DEFAULT_LIFE_YEARS, gt=0, le=100, description="How long the battery lasts.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(f"--from {self.first_day} is after --to {self.last_day}. Swap them.")
        if any(day and not 1971 <= day.year < 2200 for day in (self.first_day, self.last_day)):
            raise ValueError("--from and --to must lie between 1971 and 2199. Check the year.")
        if {self.import_price, self.export_price, self.fee} != {None}:
            if self.import_price is None or self.export_price is None:
                raise ValueError(
                    "--import-price and --export-price go together. Give both, in cents per kWh."
                )
            if self.settings or self.model not in (None, Model.SHARING):
                raise ValueError(
                    "--import-price studies `sharing` with no settings. Remove --settings and --model."
                )
        if self.cost_per_kwh is None and (self.fixed_cost or self.life_years != DEFAULT_LIFE_YEARS):
            raise ValueError("--fixed-cost and --life-years are for the payback. Add --cost-per-kwh.")
        return self

    @property
    def sweeps_capacity(self) -> bool:
        return Sweep.CAPACITY in self.sweeps or bool(self.sizes_kwh) or self.cost_per_kwh is not None
