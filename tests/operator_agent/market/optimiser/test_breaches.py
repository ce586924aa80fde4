import numpy as np

from operator_agent.market.optimiser.breaches import SoftLimit, find_breaches, undeclared_breaches
from tests.support.cases import generated_case


def test_a_breach_is_declared_only_by_its_own_limit_at_its_present_setting():
    day = generated_case(0, slots=2, capacity_kwh=10, initial_kwh=5, reserve_kwh=4)
    breaches = find_breaches(day, np.zeros(2), np.array([1.0, 5]))
    assert [(breach.limit, breach.setting) for breach in breaches] == [(SoftLimit.RESERVE, 4)]
    assert undeclared_breaches(breaches, {SoftLimit.RESERVE: 4}) == []
    assert undeclared_breaches(breaches, {SoftLimit.RESERVE: 2}) == breaches
    assert undeclared_breaches(breaches, {SoftLimit.IMPORT: 4}) == breaches
