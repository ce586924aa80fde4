import numpy as np
import pytest

from operator_agent.market.optimiser import optimiser, qp
from tests.support.cases import generated_case, harsh_case, plan_for


@pytest.mark.parametrize("flatness", [1, 1e-3, 1e-6])
@pytest.mark.parametrize("make", [generated_case, harsh_case])
def test_osqp_converges_at_once_at_any_slope(make, flatness, monkeypatch, caplog):
    monkeypatch.setattr(qp, "MAX_ITERATIONS", 100)
    for seed in range(12):
        case = make(seed, slots=12)
        plan_for(case.model_copy(update={"price_slope": [slope * flatness for slope in case.price_slope]}))
    assert "did not converge" not in caplog.text


@pytest.mark.parametrize("losses", ["net", "gross"])
def test_osqp_finds_the_optimum_from_a_poor_start(losses, monkeypatch, caplog):
    case = generated_case(4, homes=2, slots=24, losses=losses, wear_cost_per_kwh=2)
    best, exact = plan_for(case).battery_flow_kwh, qp.QuadraticProgramme.solve

    def from_nothing(programme, start, prices):
        return exact(programme, optimiser.Schedule(*np.zeros((3, 24))), 0 * prices)

    monkeypatch.setattr(qp.QuadraticProgramme, "solve", from_nothing)
    assert plan_for(case).battery_flow_kwh == pytest.approx(best, abs=1e-3)
    assert np.abs(best).max() > 0.1 and "did not converge" not in caplog.text


def test_an_unconverged_result_is_reported_and_not_used(monkeypatch, caplog):
    case = generated_case(4, homes=2, slots=24)
    best = plan_for(case).battery_flow_kwh
    monkeypatch.setattr(qp, "MAX_ITERATIONS", 2)
    monkeypatch.setattr(qp.QuadraticProgramme, "_multipliers", lambda _, values, prices: 0 * values)
    assert plan_for(case).battery_flow_kwh == pytest.approx(best, abs=1e-6)
    assert "OSQP did not converge (maximum iterations reached)" in caplog.text
