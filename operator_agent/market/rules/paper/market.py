"""The paper's implementation of the `Market` interface."""

from typing import Self

import numpy as np

from common.days import TradingDay
from common.market_model import Model
from common.protocol.quantities import PRICE_DECIMALS
from common.series import Series
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.optimiser.optimiser import Schedule
from operator_agent.market.optimiser.totals import SurplusTotals
from operator_agent.market.roster import Roster
from operator_agent.market.rules.market import Flows
from operator_agent.market.rules.paper.clearing import Clearing, build_plan
from operator_agent.market.rules.paper.pricing import price_day
from operator_agent.market.rules.paper.settlement import PaperDetails, PaperSettlement
from operator_agent.market.rules.paper.strategy import PaperStrategy
from operator_agent.market.rules.paper.tariff import PaperPlan, PaperTariff
from operator_agent.settings.tariff import TariffSettings


class PaperMarket(PaperTariff):
    """The market in which the grid price rises linearly with the feeder's load."""

    def from_slot(self, first: int) -> Self:
        return self.model_copy(
            update={"price_slope": self.price_slope[first:], "price_base": self.price_base[first:]}
        )

    def strategy(self, day: FeederDay, roster: Roster) -> PaperStrategy:
        return PaperStrategy(self, day, roster)

    def idle_plan(self, day: FeederDay, flows: Flows) -> PaperPlan:
        no_homes, zeros = flows.net_kwh[:0], 0 * flows.baseline_kwh
        day = day.model_copy(update={"other_load_kwh": flows.baseline_kwh.tolist()})
        idle = Schedule(zeros, zeros, zeros + day.battery.initial_kwh)
        return build_plan(Clearing(day, self, [], no_homes, SurplusTotals.of(no_homes), idle), rounds=0)

    def settle(self, plan: PaperPlan, flows: Flows) -> PaperSettlement:
        """Settle the day at the realised grid price, which is φL + δ at the feeder's load in `flows`."""
        price, baseline_price = (
            self.grid_price(kwh).round(PRICE_DECIMALS).tolist()
            for kwh in (flows.load_kwh, flows.baseline_kwh)
        )
        no_trade = [0.0] * len(price)
        trades = [plan.homes[home].trade_kwh if home in plan.homes else no_trade for home in flows.homes]
        return PaperSettlement(
            flows,
            PaperDetails(grid_price=price, baseline_price=baseline_price),
            plan.battery_price,
            np.array(trades).reshape(flows.net_kwh.shape),
            {name: home.adjustment for name, home in plan.homes.items()},
        )


def paper_market(
    model: Model,
    operator_share: float,
    tariff: TariffSettings,
    day: TradingDay,
    mean_load_kwh: list[float],
    spot: Series | None,
) -> PaperMarket:
    slopes, bases = price_day(tariff, day, mean_load_kwh, spot)
    return PaperMarket(model=model, operator_share=operator_share, price_slope=slopes, price_base=bases)
