"""The options of a study. The command line imports this module, so it avoids slow imports."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from common.market_model import Connection, Model
from common.settings import Section

# The most battery capacities that one study may compare.
MAX_SIZES = 20
# The smallest battery capacity that a study accepts.
SMALLEST_KWH = 0.1

_CapacityKwhOrPowerKw = Annotated[float, Field(ge=SMALLEST_KWH, le=1_000_000)]
_CentsPerKwh = Annotated[float, Field(ge=-1_000_000, le=1_000_000)]
_PriceInCurrencyUnits = Annotated[float, Field(ge=0, le=1e12)]


class Foresight(StrEnum):
    """The forecast that a study trades on: the day's actual readings, or a prediction from earlier days."""

    PERFECT = "perfect"
    HISTORY = "history"


class Dispatch(StrEnum):
    """How a study's battery is run: by its day-ahead plan, or by following the meters."""

    PLAN = "plan"
    FOLLOW = "follow"


class Sweep(StrEnum):
    """A sweep repeats the study for several values of one parameter, such as the battery's capacity.

    Each value names either the parameter to vary or a group of sweeps.
    """

    CAPACITY = "capacity"
    PARTICIPATION = "participation"
    ERROR = "error"
    PRICE = "price"
    ALL = "all"
    # This selects the sweeps that a treasurer usually needs for the chosen market model.
    USUAL = "usual"
    # Run no sweeps at all, not even the capacity sweep that normally runs when a battery price is given.
    NONE = "none"


# The sweeps that `--sweep usual` runs under the `sharing` market model. The forecast-error sweep is omitted
# because bills in this model do not depend on forecasts. The participation sweep is omitted because every
# home is a member by default.
_USUAL_SWEEPS_UNDER_SHARING = {Sweep.CAPACITY, Sweep.PRICE}


class StudyOptions(Section):
    homes: int | None = Field(None, ge=1, description="Take the first so many homes. Unset: all.")
    members: int | None = Field(None, ge=0, description="The first so many of those trade. Unset: all.")
    first_day: date | None = Field(None, description="Unset: the first day that every home's readings reach.")
    last_day: date | None = Field(None, description="Included. Unset: the last such day.")
    capacity_kwh: float | None = Field(None, ge=0, le=1_000_000, description="The battery's usable capacity.")
    power_kw: _CapacityKwhOrPowerKw | None = Field(
        None, description="Its power. Unset: in proportion to its capacity."
    )
    forecast: Foresight = Field(Foresight.HISTORY, description="What is known of a day when it is traded.")
    dispatch: Dispatch | None = Field(
        None,
        description="Keep to the plan, or follow the meter. Unset: by the settings, or else the model.",
    )
    model: Model | None = Field(None, description="The model for the answer, the sweeps and the payback.")
    settings: Path | None = Field(None, description="An operator.toml, for battery, tariff and members.")
    import_price: _CentsPerKwh | None = Field(
        None, description="For `sharing` with no settings: cents per kWh bought."
    )
    export_price: _CentsPerKwh | None = Field(None, description="Cents per kWh sold.")
    fee: _CentsPerKwh | None = Field(None, description="Cents per kWh shared.")
    connection: Connection | None = Field(None, description="Unset: each home keeps its retailer.")
    currency: str | None = Field(None, pattern="^[A-Za-z]{3}$", description="The ISO code of those prices.")
    pv_scale: float = Field(1, ge=0, le=100, description="Multiplies the solar output that is known.")
    spot_year: int | None = Field(None, ge=1971, le=2199, description="Take spot prices from this year.")
    cars: int = Field(0, ge=0, description="Generated cars to try among the members, under `sharing`.")
    tanks: int = Field(0, ge=0, description="Generated hot-water tanks, likewise.")
    sweeps: frozenset[Sweep] = Field(frozenset(), description="What to vary.")
    sizes_kwh: tuple[_CapacityKwhOrPowerKw, ...] = Field(
        (), max_length=MAX_SIZES, description="The capacities to compare."
    )
    cost_per_kwh: _PriceInCurrencyUnits | None = Field(
        None, description="The installed price of a kWh, in dollars or the like."
    )
    fixed_cost: _PriceInCurrencyUnits = Field(
        0, description="The part of the price that does not depend on the size."
    )
    grant: _PriceInCurrencyUnits = Field(0, description="The part of the price that someone else pays.")
    life_years: float = Field(10, gt=0, le=100, description="How long the battery lasts.")
    discount_percent: float = Field(5, ge=0, le=100, description="What money could earn elsewhere, a year.")
    upkeep_percent: float = Field(1, ge=0, le=100, description="Of the battery's price, a year.")
    fading_percent: float = Field(2, ge=0, le=50, description="The fall in the battery's gain, a year.")
    price_growth_percent: float = Field(0, ge=-50, le=50, description="The rise in energy prices, a year.")
    wear_cost_per_kwh: float | None = Field(
        None, ge=0, le=10_000, description="Cents of wear for each kWh taken out."
    )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(f"--from {self.first_day} is after --to {self.last_day}. Swap them.")
        if any(day and not 1971 <= day.year < 2200 for day in (self.first_day, self.last_day)):
            raise ValueError("--from and --to must lie between 1971 and 2199. Check the year.")
        if self.cost_per_kwh is None and (self.fixed_cost or self.grant):
            raise ValueError("--fixed-cost and --grant go with the battery's price. Add --cost-per-kwh.")
        allows_no_battery = self.capacity_kwh == 0 and (self.settings or self.import_price is not None)
        if self.capacity_kwh is not None and self.capacity_kwh < SMALLEST_KWH and not allows_no_battery:
            raise ValueError(
                f"--capacity is {self.capacity_kwh}: should be greater than or equal to {SMALLEST_KWH}, "
                "or 0 for sharing with no battery."
            )
        return self

    @model_validator(mode="after")
    def _check_price_options(self) -> Self:
        if {self.import_price, self.export_price, self.fee, self.connection, self.currency} == {None}:
            return self
        if self.settings:
            raise ValueError(
                "--settings gives the prices, fee, connection and currency. Set them there, or remove it."
            )
        if self.import_price is None or self.export_price is None:
            raise ValueError("sharing needs --import-price and --export-price. Give both, in cents per kWh.")
        if self.model not in (None, Model.SHARING):
            raise ValueError("--import-price studies `sharing`. Remove --model.")
        if self.fee and self.connection == "single":
            raise ValueError("behind a single connection, shared energy pays no fee. Remove --fee.")
        return self

    def sweeps_under(self, model: Model) -> set[Sweep]:
        """Return the sweeps to run under this market model, with the groups `all` and `usual` expanded."""
        every = {Sweep.CAPACITY, Sweep.PARTICIPATION, Sweep.ERROR, Sweep.PRICE}
        groups = {
            Sweep.ALL: every,
            Sweep.USUAL: _USUAL_SWEEPS_UNDER_SHARING if model is Model.SHARING else every,
        }
        chosen = {sweep for word in self.sweeps for sweep in groups.get(word, {word})}
        if self.sizes_kwh or (self.cost_per_kwh is not None and Sweep.NONE not in chosen):
            chosen.add(Sweep.CAPACITY)
        return chosen & every
