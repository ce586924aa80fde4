"""A case: one trading day in a JSON file, with every home's demand and PV. See docs/formats.md."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from common.documents import read_json, validated
from common.market_model import Model
from common.protocol.quantities import MAX_KWH, MAX_PRICE, MAX_SLOTS, Price, PriceSlope
from operator_agent.markets.paper.market import PaperMarket
from operator_agent.plan.day import FeederDay, Record

MAX_CASE_BYTES = 100_000_000

Energies = list[Annotated[float, Field(ge=-MAX_KWH, le=MAX_KWH)]]


class CaseHome(Record):
    demand_kwh: Energies
    pv_kwh: Energies

    @property
    def surplus_kwh(self) -> list[float]:
        return [pv - demand for pv, demand in zip(self.pv_kwh, self.demand_kwh, strict=True)]


class Case(FeederDay):
    format: Literal[1]
    price_slope: list[PriceSlope] = Field(min_length=1, max_length=MAX_SLOTS)
    price_base: list[Price]
    homes: dict[str, CaseHome]

    @model_validator(mode="after")
    def _homes_match(self) -> Self:
        series = {"price_base": self.price_base, "other_load_kwh": self.other_load_kwh}
        series |= {f"homes.{name}.{part}": kwh for name, home in self.homes.items() for part, kwh in home}
        for name, values in series.items():
            if len(values) != len(self.price_slope):
                raise ValueError(
                    f"{name} has {len(values)} values but price_slope has {len(self.price_slope)}. "
                    "Give every series one value per slot."
                )
        self._require_sane_scale()
        return self

    def _require_sane_scale(self) -> None:
        """Whatever the plan turns out to be, its loads and prices must fit in a message."""
        surpluses = [home.surplus_kwh for home in self.homes.values()]
        for slot, (slope, base, other) in enumerate(
            zip(self.price_slope, self.price_base, self.other_load_kwh, strict=True)
        ):
            load = abs(other) + sum(abs(surplus[slot]) for surplus in surpluses)
            if load > MAX_KWH / 4 or abs(base) + slope * load > MAX_PRICE / 4:
                raise ValueError(
                    f"in slot {slot + 1} the load passes {MAX_KWH // 4:,} kWh or the price "
                    f"{MAX_PRICE // 4:,} cents. Check that energy is in kWh and prices are in cents per kWh."
                )

    def market(self, model: Model) -> PaperMarket:
        return PaperMarket(model=model, price_slope=self.price_slope, price_base=self.price_base)

    @property
    def feeder(self) -> FeederDay:
        """The part that the operator may know."""
        return FeederDay.model_construct(**{name: getattr(self, name) for name in FeederDay.model_fields})

    @property
    def surpluses_kwh(self) -> dict[str, list[float]]:
        return {name: home.surplus_kwh for name, home in self.homes.items()}


def read_case(path: Path) -> Case:
    return validated(Case, read_json(path, MAX_CASE_BYTES), path)
