"""The paper's side of the seam."""

from typing import Self

import numpy as np

from common.days import TradingDay
from common.market_model import Model
from common.protocol.quantities import PRICE_DECIMALS
from common.series import Series
from operator_agent.answer.roster import Roster
from operator_agent.markets.market import Flows
from operator_agent.markets.paper.bargain import PaperBargain
from operator_agent.markets.paper.books import PaperBooks, PaperDetails
from operator_agent.markets.paper.clearing import Clearing, draw_up
from operator_agent.markets.paper.pricing import price_day
from operator_agent.markets.paper.tariff import PaperPlan, PaperTariff
from operator_agent.plan.day import FeederDay
from operator_agent.plan.optimiser import Schedule
from operator_agent.plan.totals import Totals
from operator_agent.settings.tariff import TariffSettings


class PaperMarket(PaperTariff):
    def from_slot(self, first: int) -> Self:
        return self.model_copy(
            update={"price_slope": self.price_slope[first:], "price_base": self.price_base[first:]}
        )

    def bargain(self, day: FeederDay, roster: Roster) -> PaperBargain:
        return PaperBargain(self, day, roster)

    def idle_plan(self, day: FeederDay, flows: Flows) -> PaperPlan:
        nobody, zeros = flows.net_kwh[:0], 0 * flows.baseline_kwh
        day = day.model_copy(update={"other_load_kwh": flows.baseline_kwh.tolist()})
        idle = Schedule(zeros, zeros, zeros + day.battery.initial_kwh)
        return draw_up(Clearing(day, self, [], nobody, Totals.of(nobody), idle), rounds=0)

    def settle(self, plan: PaperPlan, flows: Flows) -> PaperBooks:
        """The realised price is φL + δ at the feeder's load."""
        price, baseline_price = (
            self.grid_price(kwh).round(PRICE_DECIMALS).tolist()
            for kwh in (flows.load_kwh, flows.baseline_kwh)
        )
        no_trade = [0.0] * len(price)
        trades = [plan.homes[home].trade_kwh if home in plan.homes else no_trade for home in flows.homes]
        return PaperBooks(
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
