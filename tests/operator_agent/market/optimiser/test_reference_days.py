import json

import numpy as np
import pytest

from operator_agent.market.rules.paper.calibration import calibrate
from sunpool.case import read_case
from tests.support.cases import objective, plan_for

OBJECTIVES = {"centralized": "community_benefit", "cooperative": "members_and_operator_gain"}


def test_every_reference_day_reaches_the_optimum_of_independent_solvers(shared):
    expected = json.loads((shared / "cases/expected.json").read_text())
    assert len(expected) >= 11
    for name, models in expected.items():
        case = read_case(shared / f"cases/{name}.json")
        for model, optimum in models.items():
            plan, best = plan_for(case, model), optimum[OBJECTIVES.get(model, "operator_revenue")]
            assert plan.relaxed == []
            assert plan.solver == ("osqp" if optimum["convex"] else "recursion+osqp"), (name, model)
            if optimum["convex"]:
                assert objective(plan) == pytest.approx(best, abs=0.05, rel=1e-4), (name, model)
                assert np.abs(np.subtract(plan.load_kwh, optimum["load_kwh"])).max() < 0.01, (name, model)
            else:
                assert objective(plan) == pytest.approx(best, rel=1e-4), (name, model)


def test_flat_slopes_and_long_negative_prices_reach_their_known_revenues(shared):
    expected = json.loads((shared / "awkward/days/expected.json").read_text())
    assert len(expected) >= 3
    for name, known in expected.items():
        plan = plan_for(read_case(shared / f"awkward/days/{name}.json"), "benevolent")
        assert plan.operator_revenue >= known["benevolent_revenue_at_least"] - 0.05, name


def test_the_calibration_gives_the_reference_tariff(shared):
    case = read_case(shared / "cases/paper-40.json")
    minutes = range(0, 1440, 30)
    tariff = calibrate(plan_for(case).baseline_load_kwh, minutes)
    assert tariff.slopes(minutes) == pytest.approx(case.price_slope, abs=1e-5)
    assert tariff.bases(minutes) == pytest.approx(case.price_base, abs=1e-3)
