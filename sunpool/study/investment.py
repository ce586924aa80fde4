"""Discounted cash flow of a battery: net present value, rate of return and payback. Money is in cents."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from sunpool.study.results import Finance

# The search range for the internal rate of return: -99% to 1,000%. A rate outside it is not reported.
_LOWEST_RATE_OF_RETURN, _HIGHEST_RATE_OF_RETURN = -0.99, 10.0


@dataclass(frozen=True)
class CashFlowYear:
    """The battery's cash flow in one year of its life. The last year may be shorter than a full year.

    `end` is the time at which this year ends, in years since the purchase. The cash flow is dated at that
    time.
    """

    end: float
    gain: float
    upkeep_and_wear: float
    # The sum of the net cash flows up to the end of this year, minus what was paid for the battery.
    cumulative_cash_flow: float

    @property
    def net_cash_flow(self) -> float:
        return self.gain - self.upkeep_and_wear


@dataclass(frozen=True)
class Investment:
    """The purchase of a battery, seen as an investment.

    `yearly_gain` is the money that the battery gains in its first year, and `yearly_wear` is the cost of its
    wear in that year.
    """

    finance: Finance
    yearly_gain: float
    yearly_wear: float
    cost: float = 0

    @property
    def outlay(self) -> float:
        """The battery's price less the grant: what the buyer pays at the start."""
        return max(self.cost - self.finance.grant, 0)

    @cached_property
    def years(self) -> list[CashFlowYear]:
        """The cash flow in each year of the battery's life."""
        finance, cumulative_cash_flow, years = self.finance, -self.outlay, []
        for age in range(math.ceil(finance.life_years)):
            year_fraction = min(finance.life_years - age, 1)
            remaining_performance = (1 - finance.fading_percent / 100) ** age
            gain = (
                year_fraction
                * remaining_performance
                * self.yearly_gain
                * (1 + finance.price_growth_percent / 100) ** age
            )
            spent = year_fraction * (
                remaining_performance * self.yearly_wear + self.cost * finance.upkeep_percent / 100
            )
            cumulative_cash_flow += gain - spent
            years.append(CashFlowYear(age + year_fraction, gain, spent, cumulative_cash_flow))
        return years

    def _net_present_value_at(self, rate: float) -> float:
        return (
            math.fsum(year.net_cash_flow / math.pow(1 + rate, year.end) for year in self.years) - self.outlay
        )

    @property
    def net_present_value(self) -> float:
        return self._net_present_value_at(self.finance.discount_percent / 100)

    @property
    def rate_of_return_percent(self) -> float | None:
        """The internal rate of return: the discount rate at which the net present value is zero.

        If the battery loses money in its last years, a second, negative rate can also give zero. To avoid
        that rate, only positive rates are searched if the undiscounted cash flows make a profit, and only
        negative rates otherwise. The result is None if no rate is found.
        """
        low, high = (
            (0, _HIGHEST_RATE_OF_RETURN) if self._net_present_value_at(0) > 0 else (_LOWEST_RATE_OF_RETURN, 0)
        )
        if not self.outlay or not self._net_present_value_at(low) > 0 >= self._net_present_value_at(high):
            return None
        return 100 * _find_root(self._net_present_value_at, low, high)

    @property
    def repaid_years(self) -> float | None:
        """The years until the undiscounted cash flows have repaid the purchase.

        It is None if the purchase is not repaid at the end of the battery's life.
        """
        if self.years[-1].cumulative_cash_flow < 0:
            return None
        start, unrecovered = 0.0, self.outlay
        for year in self.years:
            if unrecovered <= 0:
                break
            if year.cumulative_cash_flow >= 0:
                return start + (year.end - start) * unrecovered / year.net_cash_flow
            start, unrecovered = year.end, -year.cumulative_cash_flow
        return start

    @property
    def break_even_cost(self) -> float | None:
        """The battery's installed price at which the net present value would be zero.

        It is None if the battery would lose money even if it were free.
        """

        def value_at_cost(cost: float) -> float:
            return replace(self, cost=cost).net_present_value

        if (value_if_free := value_at_cost(0)) <= 0:
            return None
        return _find_root(value_at_cost, 0, 2 * (value_if_free + self.finance.grant))


def _find_root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # slow to import, so loaded only when it is needed

    return float(brentq(function, low, high))
