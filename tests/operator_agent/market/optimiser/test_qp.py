"""OSQP itself must find the plan of an ordinary day. The recursion is only for the days that it cannot."""

import numpy as np
import osqp
import pytest

from common.market_model import Model
from operator_agent.market.optimiser import optimiser, qp
from operator_agent.market.optimiser.optimiser import optimise_battery_only
from tests.support.cases import generated_case, harsh_case, objective, plan_for
from tests.support.mixed_integer import cornered_day


@pytest.fixture
def osqp_results(monkeypatch):
    """The result of every solve by the real OSQP."""
    results, solve = [], osqp.OSQP.solve

    def record(solver, **options):
        results.append(solve(solver, **options))
        return results[-1]

    monkeypatch.setattr(osqp.OSQP, "solve", record)
    return results


def recursion_plan(case, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(optimiser, "_is_very_flat", lambda *_: True)
        return plan_for(case)


@pytest.mark.parametrize("model", ["competitive", "benevolent", "cooperative", "centralized"])
def test_osqp_solves_every_round_of_an_ordinary_day_from_nothing(model, osqp_results, monkeypatch):
    monkeypatch.delattr(optimiser, "Recursion")
    monkeypatch.setattr(osqp.OSQP, "warm_start", lambda *_, **__: pytest.fail("OSQP was given a start."))
    plan = plan_for(generated_case(4, homes=3, slots=48, losses="net"), model)
    assert plan.solver == "osqp"
    # Given the answer, OSQP would stop at its first convergence check, after 25 iterations.
    assert sum(result.info.iter > 25 for result in osqp_results) >= plan.rounds
    assert plan.rounds == (1 if model == Model.CENTRALIZED else 2)


def test_the_plan_has_the_flows_that_osqp_returned(osqp_results):
    flows = np.array(plan_for(generated_case(4, homes=3, slots=48)).battery_flow_kwh)
    scaled = osqp_results[-1].x[:48]
    assert np.abs(flows).max() > 0.1
    assert flows / np.abs(flows).max() == pytest.approx(scaled / np.abs(scaled).max(), abs=1e-7)


def test_a_wrong_answer_from_osqp_changes_the_plan(monkeypatch):
    case, solve = generated_case(4, homes=3, slots=48), osqp.OSQP.solve
    best = objective(plan_for(case))

    def halve_flows(solver, **options):
        result = solve(solver, **options)
        result.x = result.x / 2
        return result

    monkeypatch.setattr(osqp.OSQP, "solve", halve_flows)
    assert objective(plan_for(case)) < best - 1


@pytest.mark.parametrize("make", [generated_case, harsh_case])
def test_osqp_and_the_recursion_find_the_same_plan(make, monkeypatch):
    for seed in range(20):
        case = make(seed, slots=12)
        expected = recursion_plan(case, monkeypatch).battery_flow_kwh
        assert plan_for(case).battery_flow_kwh == pytest.approx(expected, abs=1e-6), seed


def test_the_recursion_chooses_only_the_directions_of_a_day_that_is_not_convex(monkeypatch):
    case = generated_case(4, homes=3, slots=24, negative_prices=True, capacity_kwh=5, initial_kwh=2)
    plan = plan_for(case)
    assert plan.solver == "recursion+osqp"
    assert objective(plan) == pytest.approx(objective(recursion_plan(case, monkeypatch)), abs=1e-6)


def test_very_flat_slopes_and_corners_go_straight_to_the_recursion(osqp_results):
    case = generated_case(4, homes=3, slots=24)
    assert plan_for(case.model_copy(update={"price_slope": [1e-5] * 24})).solver == "recursion"
    assert optimise_battery_only(*cornered_day(3, "convex", slots=24)).solver == "recursion"
    assert not osqp_results


def test_an_unconverged_result_is_reported_and_not_used(monkeypatch, caplog):
    case = generated_case(4, homes=2, slots=24)
    best = plan_for(case).battery_flow_kwh
    monkeypatch.setattr(qp, "MAX_ITERATIONS", 2)
    plan = plan_for(case)
    assert plan.solver == "recursion"
    assert plan.battery_flow_kwh == pytest.approx(best, abs=1e-6)
    assert "OSQP did not converge (maximum iterations reached)" in caplog.text
