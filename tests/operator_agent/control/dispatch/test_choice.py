"""The plain-Python choice of a flow, against a search over the costs that the recursion uses."""

import numpy as np
import pytest

from operator_agent.control.dispatch.choice import cheapest_flow, level_bends, slot_bends
from operator_agent.control.dispatch.dispatch_cost import DispatchCost, PenalisedLimit
from operator_agent.market.optimiser.cost import FlowCost
from sunpool.generated.battery import paper_battery


@pytest.mark.parametrize("seed", range(40))
def test_no_flow_is_cheaper_than_the_one_chosen_however_the_costs_bend(seed):
    chance, battery = np.random.default_rng(seed), paper_battery()
    square, linear = chance.choice([0, 0.5], 1), chance.uniform(-10, 40, 1)
    cost = FlowCost(square, linear, chance.uniform(-15, 15, (1, 3)), chance.uniform(-15, 25, (1, 3)))
    soft_limits = [
        PenalisedLimit(sign * chance.uniform(-5, 25, 1), sign, 30, 2, "", "limit") for sign in (1, -1)
    ]
    dispatch_cost = DispatchCost(
        cost, soft_limits, wear_per_kwh=3, regularisation=0.01, max_flow_kwh=20, typical_price=30
    )
    costs, level, flowed = np.cumsum(chance.uniform(-250, 0, 21)), chance.uniform(0, 80), chance.uniform(0, 5)
    least, most = max(-20, -level / 1.1), min(20, (80 - level) / 0.9)

    def total(rest):
        after = np.interp(level + rest * np.where(rest > 0, 0.9, 1.1), np.linspace(0, 80, 21), costs)
        wear = 3 * (np.maximum(-rest, 0) - np.maximum(-rest - flowed, 0))
        return dispatch_cost.at((flowed + rest)[:, np.newaxis], slice(None))[:, 0] + wear + after

    bends, price, price_slope = slot_bends(dispatch_cost, 0, flowed)
    chosen = cheapest_flow(
        [*bends, *level_bends(battery, costs, level, 30, 20)], price, price_slope, least, most
    )
    assert least <= chosen <= most
    assert total(np.array([chosen]))[0] <= total(np.linspace(least, most, 4001)).min() + 1e-6
