import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.cases import generated_case, harsh_case, objective, plan_for, seeds, surpluses
from tests.support.second_solver import paper_problem

priced_models = st.sampled_from(["competitive", "benevolent", "cooperative"])
models = st.sampled_from(["competitive", "benevolent", "centralized", "cooperative"])


def case_for(model, make, seed, **options):
    return make(seed, **options, **({"losses": "net"} if model == "cooperative" else {}))


def trades_of(case, plan):
    return np.array([home.trade_kwh for home in plan.homes.values()]).reshape(-1, case.slot_count)


@given(seeds, priced_models, st.booleans())
def test_no_home_gains_by_deviating_alone(seed, model, negative_prices):
    case = case_for(model, generated_case, seed, homes=4, negative_prices=negative_prices)
    plan = plan_for(case, model)
    for surplus, trade in zip(surpluses(case), trades_of(case, plan), strict=True):
        tried = np.vstack([trade, np.linspace(0, 1, 41)[:, np.newaxis] * surplus])
        price = np.multiply(case.price_slope, plan.load_kwh + tried - trade) + case.price_base
        cost = price * (tried - surplus) - np.multiply(plan.battery_price, tried)
        assert (cost[0] <= cost.min(axis=0) + 1e-6).all()


@settings(max_examples=80)
@given(seeds, models, st.sampled_from([generated_case, harsh_case]))
def test_the_level_follows_the_recurrence_within_its_bounds(seed, model, make):
    case = case_for(model, make, seed, slots=24)
    plan, battery = plan_for(case, model), case.battery
    level, trades = battery.initial_kwh, trades_of(case, plan)
    for slot, reported in enumerate(plan.charge_kwh):
        flows = [*trades[:, slot], plan.battery_grid_kwh[slot]]
        assert battery.max_power_kw is None or abs(sum(flows)) <= battery.max_power_kw + 1e-6
        level *= battery.retention_per_day ** (1 / 24)
        for flow in flows if battery.losses == "gross" else [sum(flows)]:
            level += flow * (battery.charge_factor if flow > 0 else battery.discharge_factor)
        assert reported == pytest.approx(level, abs=1e-5)
        assert -1e-5 <= level <= battery.capacity_kwh + 1e-5
    if not plan.relaxed:
        assert min(plan.charge_kwh) >= battery.reserve_kwh - 1e-4
        assert level == pytest.approx(battery.end_level_kwh, abs=1e-4)


@given(seeds, models, st.sampled_from([generated_case, harsh_case]))
def test_money_balances(seed, model, make):
    case = case_for(model, make, seed, slots=24)
    plan = plan_for(case, model)
    price = np.multiply(case.price_slope, plan.load_kwh) + case.price_base
    paid = (
        sum(home.cost for home in plan.homes.values()) + price @ case.other_load_kwh - plan.operator_revenue
    )
    assert paid == pytest.approx(price @ plan.load_kwh, abs=1e-4)
    baseline = case.other_load_kwh - surpluses(case).sum(axis=0)
    baseline_bill = (case.price_slope * baseline + case.price_base) @ baseline
    assert plan.community_benefit == pytest.approx(baseline_bill - paid, abs=1e-4)


@given(seeds, models, st.sampled_from([0.1, 1, 50]))
def test_the_optimum_agrees_with_a_second_solver(seed, model, scale):
    case = case_for(model, generated_case, seed, scale=scale)
    problem, load, burnt = paper_problem(case, model)
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-10)
    assume(problem.status == "optimal" and burnt.value < 1e-4)
    plan = plan_for(case, model)
    assert objective(plan) == pytest.approx(problem.value, abs=0.01, rel=1e-6)
    assert np.abs(load.value - plan.load_kwh).max() < 0.01


@pytest.mark.parametrize(("seed", "losses"), [(1, "net"), (2, "gross"), (3, "net")])
def test_the_plan_has_the_best_of_all_directions(seed, losses):
    case = generated_case(
        seed,
        homes=2,
        slots=5,
        losses=losses,
        capacity_kwh=2,
        initial_kwh=1,
        reserve_kwh=0,
        wear_cost_per_kwh=0,
    )
    case = case.model_copy(update={"price_base": [20, -60, -50, -55, 30]})
    problem, _, burnt = paper_problem(case, "competitive")
    problem.solve(solver="CLARABEL")
    assert burnt.value > 0.01
    best = max(
        paper_problem(case, "competitive", np.array(charging))[0].solve(solver="CLARABEL")
        for charging in itertools.product([0, 1], repeat=5)
    )
    assert objective(plan_for(case)) == pytest.approx(best, abs=0.01)


@given(seeds, st.sampled_from([generated_case, harsh_case]))
def test_under_cooperative_nobody_does_worse_than_under_competitive(seed, make):
    case = make(seed, slots=24, losses="net")
    competitive, cooperative = plan_for(case, "competitive"), plan_for(case, "cooperative")
    for name, home in cooperative.homes.items():
        assert home.cost <= competitive.homes[name].cost + 1e-6
    earned = [plan.operator_revenue - plan.wear_cost for plan in (competitive, cooperative)]
    assert earned[1] >= earned[0] - 1e-5


@given(seeds, models)
def test_a_limit_gives_only_when_no_plan_could_keep_it(seed, model):
    lossless = {"charge_factor": 1, "discharge_factor": 1, "losses": "net"}  # so the second solver is exact
    case = harsh_case(seed, slots=24, **lossless)
    problem = paper_problem(case, model)[0]
    problem.solve(solver="CLARABEL")
    assert bool(plan_for(case, model).relaxed) == ("infeasible" in problem.status)
