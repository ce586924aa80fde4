"""A case: one trading day in a JSON file, with every home's demand and PV. See docs/formats.md."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from common.documents import read_json, validated
from common.errors import InputError
from common.game import KWH_DECIMALS, TRADE_TOLERANCE_KWH
from common.market_model import DEFAULT_OPERATOR_SHARE, Connection, Key, Model
from common.protocol.quantities import MAX_KWH, MAX_PRICE, MAX_SLOTS, Price, PriceSlope
from common.tariffs import DayPrices
from household_agent.loads.placing import Need
from household_agent.loads.settings import MAX_LOADS
from operator_agent.markets.choice import AnyPlan
from operator_agent.markets.market import require_supported
from operator_agent.markets.paper.market import PaperMarket
from operator_agent.markets.sharing.market import SharingMarket
from operator_agent.markets.sharing.terms import local_prices
from operator_agent.plan.day import Amount, FeederDay, Record
from operator_agent.settings.sharing import NO_FEES_BEHIND_ONE_CONNECTION

MAX_CASE_BYTES = 100_000_000

Energies = list[Annotated[float, Field(ge=-MAX_KWH, le=MAX_KWH)]]


class CaseHome(Record):
    demand_kwh: Energies
    pv_kwh: Energies

    @property
    def surplus_kwh(self) -> list[float]:
        return [pv - demand for pv, demand in zip(self.pv_kwh, self.demand_kwh, strict=True)]


class CaseLoad(Record):
    name: str
    energy_kwh: Amount
    max_kwh: list[Amount]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.energy_kwh > sum(self.max_kwh) + TRADE_TOLERANCE_KWH:
            raise ValueError(
                f"the load {self.name!r:.60} cannot get {self.energy_kwh:g} kWh: its max_kwh add up to "
                f"{sum(self.max_kwh):g}. Widen its window, or ask for less."
            )
        return self


class SharingHome(CaseHome):
    import_price: list[Price] | None = None
    export_price: list[Price] | None = None
    share: float = Field(1, ge=0, le=1_000_000)
    loads: tuple[CaseLoad, ...] = Field((), max_length=MAX_LOADS)


class CaseSharing(Record):
    connection: Connection = "separate"
    key: Key = "proportional"
    operator_share: float = Field(DEFAULT_OPERATOR_SHARE, ge=0, le=1)
    import_price: list[Price] = Field(min_length=1, max_length=MAX_SLOTS)
    export_price: list[Price]
    fee: list[Price] | None = None
    charging_fee: list[Price] | None = None
    site_import_price: list[Price] | None = None
    site_export_price: list[Price] | None = None
    local_import_price: list[Price] | None = None
    local_export_price: list[Price] | None = None

    @model_validator(mode="after")
    def _fees_apply(self) -> Self:
        if self.connection == "single" and any([*(self.fee or []), *(self.charging_fee or [])]):
            raise ValueError(NO_FEES_BEHIND_ONE_CONNECTION)
        return self


class _BaseCase(FeederDay):
    format: Literal[1]
    homes: Mapping[str, CaseHome]

    def _tables(self) -> dict[str, Record]:
        tables: dict[str, Record] = {f"{name}.": table for name, table in self if isinstance(table, Record)}
        for name, home in self.homes.items():
            tables[f"homes.{name}."] = home
            tables |= {
                f"homes.{name}.loads.{at}.": load for at, load in enumerate(getattr(home, "loads", ()))
            }
        return {"": self} | tables

    def _require_one_length(self, leader: str, count: int) -> None:
        for prefix, table in self._tables().items():
            for name, values in table:
                if isinstance(values, list) and len(values) != count:
                    raise ValueError(
                        f"{prefix}{name} has {len(values)} values but {leader} has {count}. "
                        "Give every series one value per slot."
                    )

    def _require_sane_scale(self, price_at: Callable[[int, float], float]) -> None:
        """Whatever the plan turns out to be, its loads and prices must fit in a message."""
        surpluses = [home.surplus_kwh for home in self.homes.values()]
        flexible = sum(need.energy_kwh for needs in self.needs.values() for need in needs)
        for slot, other in enumerate(self.other_load_kwh):
            load = abs(other) + flexible + sum(abs(surplus[slot]) for surplus in surpluses)
            if load > MAX_KWH / 4 or price_at(slot, load) > MAX_PRICE / 4:
                raise ValueError(
                    f"in slot {slot + 1} the load passes {MAX_KWH // 4:,} kWh or the price "
                    f"{MAX_PRICE // 4:,} cents. Check that energy is in kWh and prices are in cents per kWh."
                )

    @property
    def feeder(self) -> FeederDay:
        """The part that the operator may know."""
        return FeederDay.model_construct(**{name: getattr(self, name) for name in FeederDay.model_fields})

    @property
    def needs(self) -> dict[str, list[Need]]:
        """Of the homes that have loads."""
        return {}

    @property
    def surpluses_kwh(self) -> dict[str, list[float]]:
        return {name: home.surplus_kwh for name, home in self.homes.items()}


class Case(_BaseCase):
    price_slope: list[PriceSlope] = Field(min_length=1, max_length=MAX_SLOTS)
    price_base: list[Price]

    @model_validator(mode="after")
    def _series_fit(self) -> Self:
        self._require_one_length("price_slope", len(self.price_slope))
        self._require_sane_scale(
            lambda slot, load: abs(self.price_base[slot]) + self.price_slope[slot] * load
        )
        return self

    def market(self, model: Model | None = None) -> PaperMarket:
        if model is Model.SHARING:
            raise InputError(
                "the sharing model needs a `sharing` table, in place of price_slope and price_base."
            )
        model = model or Model.COMPETITIVE
        return PaperMarket(model=model, price_slope=self.price_slope, price_base=self.price_base)

    def completed(self, plan: AnyPlan) -> AnyPlan:
        return plan


class SharingCase(_BaseCase):
    homes: Mapping[str, SharingHome]
    sharing: CaseSharing

    @model_validator(mode="before")
    @classmethod
    def _others_are_optional(cls, data: Any) -> Any:
        with contextlib.suppress(TypeError, KeyError):
            return {"other_load_kwh": [0.0] * len(dict(data["sharing"])["import_price"])} | dict(data)
        return data

    @model_validator(mode="after")
    def _series_fit(self) -> Self:
        self._require_one_length("sharing.import_price", len(self.sharing.import_price))
        self._require_sane_scale(lambda slot, _: abs(self.sharing.import_price[slot]))
        return self

    @property
    def needs(self) -> dict[str, list[Need]]:
        return {
            name: [Need(load.energy_kwh, load.max_kwh) for load in home.loads]
            for name, home in self.homes.items()
            if home.loads
        }

    def market(self, model: Model | None = None) -> SharingMarket:
        if model not in (None, Model.SHARING):
            raise InputError(
                f"the {model} model needs price_slope and price_base. This case is for `sharing`."
            )
        given, zeros = self.sharing, [0.0] * self.slot_count

        def plan(buy: list[float] | None = None, sell: list[float] | None = None) -> DayPrices:
            return DayPrices(buy or given.import_price, sell or given.export_price, 0, 0, 0, 0)

        own = {n: h for n, h in self.homes.items() if h.import_price or h.export_price}
        fixed = given.model_dump(include={"local_import_price", "local_export_price"}, exclude_none=True)
        return SharingMarket(
            connection=given.connection,
            key=given.key,
            operator_share=given.operator_share,
            community=plan(),
            site=plan(given.site_import_price, given.site_export_price),
            fee=given.fee or zeros,
            charging_fee=given.charging_fee or zeros,
            **local_prices(plan(), given.fee or zeros, given.operator_share) | fixed,
            plans={name: plan(home.import_price, home.export_price) for name, home in own.items()},
            plan_names={name: name for name in own},
            shares={name: home.share for name, home in self.homes.items()},
        )

    def completed(self, plan: AnyPlan) -> AnyPlan:
        """With what only the homes know."""
        homes = {}
        for name, home in plan.homes.items():
            pairs = zip(self.homes[name].surplus_kwh, home.trade_kwh, strict=True)
            flexible = [max(round(surplus - trade, KWH_DECIMALS - 1), 0) + 0.0 for surplus, trade in pairs]
            homes[name] = home.model_copy(update={"flexible_kwh": flexible})
        return plan.model_copy(update={"homes": homes})


AnyCase = Case | SharingCase


def checked_case(data: object, source: object, model: Model | None) -> AnyCase:
    """A case that can be traded under `model`, or under its own if that is None."""
    is_sharing = isinstance(data, Mapping) and "sharing" in data
    case = validated(SharingCase, data, source) if is_sharing else validated(Case, data, source)
    try:
        require_supported(case, case.market(model).model)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return case


def read_case(path: Path, model: Model | None = None) -> AnyCase:
    return checked_case(read_json(path, MAX_CASE_BYTES), path, model)
