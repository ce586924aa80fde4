"""A battery as an investment: its money year by year, and what that is worth today. Money is in cents."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from sunpool.study.results import Finance

# Rates of return are sought between these. Beyond them a figure would mean nothing.
_LOWEST_RATE, _HIGHEST_RATE = -0.99, 10.0


@dataclass(frozen=True)
class Year:
    """Its money is counted at its `end`, in years from the purchase. The last may be part of a year."""

    end: float
    gain: float
    upkeep_and_wear: float
    ahead: float  # all the money so far, less the outlay

    @property
    def net(self) -> float:
        return self.gain - self.upkeep_and_wear


@dataclass(frozen=True)
class Investment:
    """The gain and the wear are the first year's."""

    finance: Finance
    yearly_gain: float
    yearly_wear: float
    cost: float = 0

    @property
    def outlay(self) -> float:
        return max(self.cost - self.finance.grant, 0)

    @cached_property
    def years(self) -> list[Year]:
        finance, ahead, years = self.finance, -self.outlay, []
        for age in range(math.ceil(finance.life_years)):
            part = min(finance.life_years - age, 1)
            health = (1 - finance.fading_percent / 100) ** age
            gain = part * health * self.yearly_gain * (1 + finance.price_growth_percent / 100) ** age
            spent = part * (health * self.yearly_wear + self.cost * finance.upkeep_percent / 100)
            ahead += gain - spent
            years.append(Year(age + part, gain, spent, ahead))
        return years

    def _worth_at(self, rate: float) -> float:
        return math.fsum(year.net / math.pow(1 + rate, year.end) for year in self.years) - self.outlay

    @property
    def net_present_value(self) -> float:
        return self._worth_at(self.finance.discount_percent / 100)

    @property
    def rate_of_return_percent(self) -> float | None:
        """Late years that lose money give a second, negative root. So the search stays on one side of 0."""
        low, high = (0, _HIGHEST_RATE) if self._worth_at(0) > 0 else (_LOWEST_RATE, 0)
        if not self.outlay or not self._worth_at(low) > 0 >= self._worth_at(high):
            return None
        return 100 * _root(self._worth_at, low, high)

    @property
    def repaid_years(self) -> float | None:
        """With no interest. None if it is behind at the end of its life."""
        if self.years[-1].ahead < 0:
            return None
        start, behind = 0.0, self.outlay
        for year in self.years:
            if behind <= 0:
                break
            if year.ahead >= 0:
                return start + (year.end - start) * behind / year.net
            start, behind = year.end, -year.ahead
        return start

    @property
    def break_even_cost(self) -> float | None:
        """The installed price at which the net present value is zero. None if even a gift would lose."""

        def worth(cost: float) -> float:
            return replace(self, cost=cost).net_present_value

        if (free := worth(0)) <= 0:
            return None
        return _root(worth, 0, 2 * (free + self.finance.grant))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # slow to load, and most studies have no price

    return float(brentq(function, low, high))
