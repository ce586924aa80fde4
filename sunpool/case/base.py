"""The fields and checks that are common to the cases of all markets."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field

from common.frozen_model import FrozenModel
from common.protocol.quantities import MAX_KWH, MAX_PRICE
from household_agent.loads.placing import Need
from operator_agent.market.optimiser.day import FeederDay

EnergySeriesKwh = list[Annotated[float, Field(ge=-MAX_KWH, le=MAX_KWH)]]


class CaseHome(FrozenModel):
    demand_kwh: EnergySeriesKwh
    pv_kwh: EnergySeriesKwh

    @property
    def surplus_kwh(self) -> list[float]:
        return [pv - demand for pv, demand in zip(self.pv_kwh, self.demand_kwh, strict=True)]


class BaseCase(FeederDay):
    format: Literal[1]
    homes: Mapping[str, CaseHome]

    def _models_by_path(self) -> dict[str, FrozenModel]:
        """Return the case and each model nested in it, keyed by the field path used in error messages."""
        tables: dict[str, FrozenModel] = {
            f"{name}.": table for name, table in self if isinstance(table, FrozenModel)
        }
        for name, home in self.homes.items():
            tables[f"homes.{name}."] = home
            tables |= {
                f"homes.{name}.loads.{at}.": load for at, load in enumerate(getattr(home, "loads", ()))
            }
        return {"": self} | tables

    def _require_equal_series_lengths(self, reference_name: str, count: int) -> None:
        """Raise ValueError unless every per-slot series in the case has `count` values.

        `reference_name` names the series from which `count` was taken, for the error message.
        """
        for prefix, table in self._models_by_path().items():
            for name, values in table:
                if isinstance(values, list) and len(values) != count:
                    raise ValueError(
                        f"{prefix}{name} has {len(values)} values but {reference_name} has {count}. "
                        "Give every series one value per slot."
                    )

    def _require_within_protocol_limits(self, price_at: Callable[[int, float], float]) -> None:
        """Reject loads and prices so large that a plan could exceed the limits of the protocol's messages."""
        surpluses = [home.surplus_kwh for home in self.homes.values()]
        flexible = sum(need.energy_kwh for needs in self.needs.values() for need in needs)
        for slot, other in enumerate(self.other_load_kwh):
            load = abs(other) + flexible + sum(abs(surplus[slot]) for surplus in surpluses)
            if load > MAX_KWH / 4 or price_at(slot, load) > MAX_PRICE / 4:
                raise ValueError(
                    f"in slot {slot + 1} the load passes {MAX_KWH // 4:,} kWh or the price "
                    f"{MAX_PRICE // 4:,} cents. Check that energy is in kWh and prices are in cents per kWh."
                )

    def with_homes_renamed(self, new_names: Mapping[str, str]) -> Self:
        """Return a copy of the case with its homes renamed. `new_names` maps each old name to the new one."""
        return self.model_copy(update={"homes": {new_names[name]: home for name, home in self.homes.items()}})

    @property
    def feeder(self) -> FeederDay:
        """The part of the case that the operator may know, which excludes the homes' own data."""
        return FeederDay.model_construct(**{name: getattr(self, name) for name in FeederDay.model_fields})

    @property
    def needs(self) -> dict[str, list[Need]]:
        """The energy requirements of the flexible loads, for each home that has any."""
        return {}

    @property
    def surpluses_kwh(self) -> dict[str, list[float]]:
        return {name: home.surplus_kwh for name, home in self.homes.items()}
