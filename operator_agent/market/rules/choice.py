"""Builds the market that a day is traded under, from the model and the settings."""

from collections.abc import Mapping
from typing import Protocol

from common.days import TradingDay
from common.market_model import Model
from common.series import Series
from common.tariffs import RetailPlan
from operator_agent.market.rules.paper.market import PaperMarket, paper_market
from operator_agent.market.rules.paper.settlement import PaperDetails
from operator_agent.market.rules.paper.tariff import PaperPlan
from operator_agent.market.rules.sharing.market import SharingMarket, sharing_market
from operator_agent.market.rules.sharing.settlement import SharingDetails
from operator_agent.market.rules.sharing.terms import SharingPlan
from operator_agent.settings.market import MarketSettings
from operator_agent.settings.members import Member
from operator_agent.settings.sharing import SharingSettings
from operator_agent.settings.tariff import TariffSettings

AnyMarket = PaperMarket | SharingMarket
AnyPlan = PaperPlan | SharingPlan
AnyDetails = PaperDetails | SharingDetails


class MarketRules(Protocol):
    """The tables of operator.toml that a market is built from."""

    @property
    def market(self) -> MarketSettings: ...
    @property
    def tariff(self) -> TariffSettings: ...
    @property
    def sharing(self) -> SharingSettings: ...
    @property
    def plans(self) -> Mapping[str, RetailPlan]: ...


def build_market(
    day: TradingDay,
    model: Model,
    rules: MarketRules,
    members: Mapping[str, Member],
    mean_load_kwh: list[float],
    spot: Series | None,
) -> AnyMarket:
    """Return the day's market.

    `mean_load_kwh` is the feeder's load in each slot of an average day, without the battery. Under the models
    other than `sharing`, the grid price is calibrated to this load.
    """
    share = rules.market.operator_share
    if model is Model.SHARING:
        return sharing_market(rules.sharing, rules.plans, share, day, members, spot)
    return paper_market(model, share, rules.tariff, day, mean_load_kwh, spot)
