"""A one-day input file for the `sharing` market: retail plans, fees, and the homes' flexible loads."""

import contextlib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from common.errors import InputError
from common.frozen_model import FrozenModel
from common.game import KWH_DECIMALS, TRADE_TOLERANCE_KWH
from common.market_model import DEFAULT_OPERATOR_SHARE, Connection, Key, Model
from common.protocol.quantities import MAX_SLOTS, Price
from common.tariffs import DayPrices
from household_agent.loads.placing import Need
from household_agent.loads.settings import MAX_LOADS
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.sharing.market import SharingMarket
from operator_agent.market.rules.sharing.terms import local_prices
from operator_agent.settings.equipment import Amount
from operator_agent.settings.sharing import (
    NO_FEES_BEHIND_ONE_CONNECTION,
    RoundingKwh,
    Rounds,
    check_allocation_rule,
)
from sunpool.case.base import BaseCase, CaseHome


class CaseLoad(FrozenModel):
    name: str
    energy_kwh: Amount
    max_kwh: list[Amount]

    @model_validator(mode="after")
    def _check_energy_fits_window(self) -> Self:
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


class CaseSharing(FrozenModel):
    connection: Connection = "separate"
    key: Key = "proportional"
    rounds: Rounds | None = None
    round_down_kwh: RoundingKwh | None = None
    site_home: str | None = None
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
    def _check_fees(self) -> Self:
        if self.connection == "single" and any([*(self.fee or []), *(self.charging_fee or [])]):
            raise ValueError(NO_FEES_BEHIND_ONE_CONNECTION)
        return self

    @model_validator(mode="after")
    def _check_allocation(self) -> Self:
        check_allocation_rule(self.connection, self.key, self.rounds, self.round_down_kwh, self.site_home)
        return self


class SharingCase(BaseCase):
    homes: Mapping[str, SharingHome]
    sharing: CaseSharing

    @model_validator(mode="before")
    @classmethod
    def _default_other_load_to_zero(cls, data: Any) -> Any:
        with contextlib.suppress(TypeError, KeyError, ValueError):
            return {"other_load_kwh": [0.0] * len(dict(data["sharing"])["import_price"])} | dict(data)
        return data

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        self._require_equal_series_lengths("sharing.import_price", len(self.sharing.import_price))
        self._require_within_protocol_limits(lambda slot, _: abs(self.sharing.import_price[slot]))
        return self

    @model_validator(mode="after")
    def _check_site_home(self) -> Self:
        if (site := self.sharing.site_home) is not None and site not in self.homes:
            raise ValueError(
                f"sharing.site_home is {site!r:.60}, which is not one of the homes. Add that home, with "
                "zeros for demand and PV if the battery is alone behind its meter."
            )
        return self

    def with_homes_renamed(self, new_names: Mapping[str, str]) -> Self:
        site = self.sharing.site_home
        sharing = self.sharing.model_copy(update={"site_home": None if site is None else new_names[site]})
        return super().with_homes_renamed(new_names).model_copy(update={"sharing": sharing})

    @property
    def needs(self) -> dict[str, list[Need]]:
        return {
            name: [Need(load.energy_kwh, load.max_kwh) for load in home.loads]
            for name, home in self.homes.items()
            if home.loads
        }

    def market(self, model: Model | None = None) -> SharingMarket:
        """Return the sharing market that this case's prices, fees and homes describe."""
        if model not in (None, Model.SHARING):
            raise InputError(
                f"the {model} model needs price_slope and price_base. This case is for `sharing`."
            )
        given, zeros = self.sharing, [0.0] * self.slot_count

        def plan(buy: list[float] | None = None, sell: list[float] | None = None) -> DayPrices:
            """Return a retail plan with these prices, using the community's price for any that is None."""
            return DayPrices(buy or given.import_price, sell or given.export_price, 0, 0, 0, 0)

        homes_with_own_plan = {n: h for n, h in self.homes.items() if h.import_price or h.export_price}
        fixed = given.model_dump(include={"local_import_price", "local_export_price"}, exclude_none=True)
        return SharingMarket(
            connection=given.connection,
            key=given.key,
            rounds=given.rounds,
            round_down_kwh=given.round_down_kwh,
            site_home=given.site_home,
            operator_share=given.operator_share,
            community=plan(),
            site=plan(given.site_import_price, given.site_export_price),
            fee=given.fee or zeros,
            charging_fee=given.charging_fee or zeros,
            **local_prices(plan(), given.fee or zeros, given.operator_share) | fixed,
            plans={
                name: plan(home.import_price, home.export_price) for name, home in homes_with_own_plan.items()
            },
            plan_names={name: name for name in homes_with_own_plan},
            shares={name: home.share for name, home in self.homes.items()},
        )

    def with_flexible_loads(self, plan: AnyPlan) -> AnyPlan:
        """Return the plan with each home's flexible load schedule (`flexible_kwh`) filled in.

        The operator's plan lacks these schedules, because only the homes know the details of their loads.
        """
        homes = {}
        for name, home in plan.homes.items():
            pairs = zip(self.homes[name].surplus_kwh, home.trade_kwh, strict=True)
            flexible = [max(round(surplus - trade, KWH_DECIMALS - 1), 0) + 0.0 for surplus, trade in pairs]
            homes[name] = home.model_copy(update={"flexible_kwh": flexible})
        return plan.model_copy(update={"homes": homes})
