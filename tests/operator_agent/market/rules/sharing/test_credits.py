import numpy as np
import pytest

from common.market_model import Model
from sunpool.demo.community import demo_case
from sunpool.in_memory import negotiate_in_memory, plan_in_memory, schedule_at_own_prices
from tests.support.flexible_days import case_with_loads

CASES = {
    "demo": lambda: demo_case(Model.SHARING),
    **{f"single {seed}": lambda seed=seed: case_with_loads(seed, homes=10) for seed in (0, 4)},
    **{
        f"separate {seed}": lambda seed=seed: case_with_loads(seed, homes=8, connection="separate", fee=6)
        for seed in (1, 101, 102)
    },
}


def plan_without_moves(case):
    loads = schedule_at_own_prices(case.market(), case.surpluses_kwh, case.needs)
    firsts = {home: own.surplus_kwh(own.first) for home, own in loads.items()}
    return negotiate_in_memory(case.feeder, case.market(), case.surpluses_kwh | firsts).plan


@pytest.mark.parametrize("name", CASES)
def test_no_move_leaves_the_operator_or_any_home_worse_off(name):
    case = CASES[name]()
    plan, first = plan_in_memory(case, None), plan_without_moves(case)
    rounding_cents = 0.001 * len(plan.homes)
    assert plan.operator_revenue - plan.wear_cost >= first.operator_revenue - first.wear_cost - rounding_cents
    assert all(home.cost <= first.homes[each].cost + 1e-4 for each, home in plan.homes.items())


def test_the_demos_loads_still_move_and_hardly_raise_the_members_peak():
    case = demo_case(Model.SHARING)
    peak_kwh, plan = -np.sum(list(case.surpluses_kwh.values()), axis=0).min(), plan_in_memory(case, None)
    assert plan.moving_gain > 0
    assert max(plan.members_load_kwh + plan_without_moves(case).members_load_kwh) < 1.2 * peak_kwh
