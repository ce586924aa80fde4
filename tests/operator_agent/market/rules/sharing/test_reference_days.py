import json

import numpy as np
import pytest

from sunpool.case import read_case
from sunpool.demo.broker import embedded_broker
from sunpool.demo.one_day import trade_over_mqtt
from sunpool.in_memory import plan_in_memory

NAMES = ["flat", "time-of-use", "single-connection", "local-fee", "own-plans", "spot-battery", "no-sharing"]


@pytest.mark.parametrize("name", NAMES)
def test_a_reference_day_is_met_in_memory_and_over_mqtt(name, shared):
    folder = shared / "sharing/cases"
    case, expected = (
        read_case(folder / f"{name}.json"),
        json.loads((folder / "expected.json").read_text())[name],
    )
    plan = plan_in_memory(case, None)
    assert plan.community_benefit - plan.wear_cost == pytest.approx(expected["objective"], rel=1e-3, abs=0.5)
    assert plan.sharing_benefit == pytest.approx(expected["sharing_benefit"], abs=0.005)
    baseline = sum(home.baseline_cost for home in plan.homes.values())
    assert baseline == pytest.approx(expected["members_baseline_cost"], abs=0.005)
    with embedded_broker() as broker:
        assert trade_over_mqtt(case, None, broker, lambda _: None) == plan


@pytest.mark.parametrize("name", ["loads-flat", "loads-time-of-use"])
def test_a_reference_day_with_loads_closes_the_gap_in_memory_and_over_mqtt(name, shared):
    folder = shared / "sharing/cases"
    case, expected = (
        read_case(folder / f"{name}.json"),
        json.loads((folder / "expected.json").read_text())[name],
    )
    with embedded_broker() as broker:
        plans = plan_in_memory(case, None), trade_over_mqtt(case, None, broker, lambda _: None)
    for plan in plans:
        site = plan.battery_flow_kwh + sum(
            np.subtract(home.flexible_kwh, case.homes[each].surplus_kwh) for each, home in plan.homes.items()
        )
        cost = site @ np.where(site > 0, case.sharing.import_price, case.sharing.export_price)
        early, least = expected["grid_cost_if_early"], expected["least_grid_cost"]
        assert 0.98 <= (early - cost) / (early - least) <= 1.0001 and plan.rounds <= 30
