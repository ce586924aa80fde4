import random

import numpy as np
import pytest

from sunpool.study.investment import Investment
from sunpool.study.results import Finance


def finance(**stated):
    return Finance(**dict.fromkeys(Finance.model_fields, 0) | {"life_years": 10} | stated)


def annuity(growth, rate, years):
    """The closed form for a first payment of 1, a year from now."""
    return (1 - (growth / (1 + rate)) ** years) / (1 + rate - growth)


@pytest.mark.parametrize("seed", range(30))
def test_the_value_agrees_with_annuities_and_the_rate_with_a_polynomials_root(seed):
    draw = random.Random(seed).uniform
    rate, upkeep, fading, growth = draw(0.01, 0.1), draw(0, 0.02), draw(0, 0.04), draw(-0.01, 0.04)
    life, cost, grant, gain, wear = 5 + seed % 16, draw(3e4, 9e4), draw(0, 2e4), draw(6e3, 15e3), draw(0, 900)
    rates = {"discount": rate, "upkeep": upkeep, "fading": fading, "price_growth": growth}
    terms = finance(life_years=life, grant=grant, **{f"{name}_percent": 100 * r for name, r in rates.items()})
    found = Investment(terms, gain, wear, cost)

    streams = [(gain, (1 - fading) * (1 + growth)), (-wear, 1 - fading), (-upkeep * cost, 1)]
    worth = grant - cost + sum(first * annuity(factor, rate, life) for first, factor in streams)
    assert found.net_present_value == pytest.approx(worth)
    flows = [grant - cost, *sum(first * factor ** np.arange(life) for first, factor in streams)]
    (root,) = [root.real for root in np.roots(flows) if abs(root.imag) < 1e-9 and root.real > 0]
    assert found.rate_of_return_percent == pytest.approx(100 * (root - 1))
    assert found.break_even_cost == pytest.approx(cost + worth / (1 + upkeep * annuity(1, rate, life)))


def test_a_case_small_enough_to_check_by_hand():
    found = Investment(finance(life_years=2, discount_percent=10), 121, 0, cost=210)
    assert (found.net_present_value, found.rate_of_return_percent) == pytest.approx((0, 10), abs=1e-9)
    assert found.repaid_years == pytest.approx(210 / 121)


def test_a_last_part_of_a_year_counts_in_part():
    found = Investment(finance(life_years=2.5), 100, 0, cost=240)
    assert [(year.end, year.cumulative_cash_flow) for year in found.years] == [(1, -140), (2, -40), (2.5, 10)]
    assert found.repaid_years == pytest.approx(2.4)


def test_a_battery_that_only_loses_has_no_return_and_no_price():
    found = Investment(finance(), -1, 0, cost=100)
    assert (found.rate_of_return_percent, found.repaid_years, found.break_even_cost) == (None, None, None)


def test_a_grant_beyond_the_price_is_no_income():
    found = Investment(finance(grant=500), 10, 0, cost=100)
    assert (found.net_present_value, found.rate_of_return_percent, found.repaid_years) == (100, None, 0)


def test_late_years_that_lose_money_do_not_hide_the_return():
    terms = finance(life_years=20, fading_percent=20, upkeep_percent=5)
    found = Investment(terms, 60, 0, cost=100)
    assert found.years[-1].net_cash_flow < 0 < found.rate_of_return_percent
    at_that_rate = terms.model_copy(update={"discount_percent": found.rate_of_return_percent})
    assert Investment(at_that_rate, 60, 0, cost=100).net_present_value == pytest.approx(0, abs=1e-6)
