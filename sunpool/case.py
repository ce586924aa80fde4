"""A case: one trading day in a JSON file, with every home's demand and PV. See docs/formats.md."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from common.documents import read_json, validated
from common.protocol.quantities import MAX_KWH, MAX_PRICE
from operator_agent.plan.day import MarketDay, Record

MAX_CASE_BYTES = 100_000_000

Energies = list[Annotated[float, Field(ge=-MAX_KWH, le=MAX_KWH)]]


class CaseHome(Record):
    demand_kwh: Energies
    pv_kwh: Energies

    @property
    def surplus_kwh(self) -> list[float]:
        return [pv - demand for pv, demand in zip(self.pv_kwh, self.demand_kwh, strict=True)]


class Case(MarketDay):
    format: Literal[1]
    homes: dict[str, CaseHome]

    @model_validator(mode="after")
    def _homes_match(self) -> Self:
        for name, home in self.homes.items():
            self._require_length(f"homes.{name}.demand_kwh", home.demand_kwh)
            self._require_length(f"homes.{name}.pv_kwh", home.pv_kwh)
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

    @property
    def market(self) -> MarketDay:
        """The part that the operator may know."""
        return MarketDay.model_construct(**{name: getattr(self, name) for name in MarketDay.model_fields})

    @property
    def surpluses_kwh(self) -> dict[str, list[float]]:
        return {name: home.surplus_kwh for name, home in self.homes.items()}


def read_case(path: Path) -> Case:
    return validated(Case, read_json(path, MAX_CASE_BYTES), path)
