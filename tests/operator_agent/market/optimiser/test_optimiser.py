import numpy as np
import pytest

from operator_agent.market.optimiser import physics, recursion
from operator_agent.market.optimiser.breaches import find_breaches
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.optimiser import optimise_battery_only
from tests.support.cases import generated_case, harsh_case, objective, plan_for
from tests.support.mixed_integer import KINDS, cents, cornered_day, least_cents

LOSSLESS = {"charge_factor": 1, "discharge_factor": 1}
PLAIN = {
    "losses": "net",
    "capacity_kwh": 12,
    "initial_kwh": 0,
    "reserve_kwh": 0,
    "retention_per_day": 1,
    "max_power_kw": None,
    "wear_cost_per_kwh": 0,
}


def checked(day, cost, baseline):
    """The flows, and the limits that gave."""
    schedule = optimise_battery_only(day, cost, baseline)
    load = baseline + schedule.flow_kwh
    relaxed = find_breaches(day, load, schedule.level_kwh)
    physics.check_schedule(day, schedule.flow_kwh, schedule.level_kwh)
    return schedule.flow_kwh, relaxed


def assert_optimal(day, cost, baseline, **tolerance):
    flow, relaxed = checked(day, cost, baseline)
    least = least_cents(day, cost, baseline)
    assert bool(relaxed) == (least is None)
    if least is not None:
        assert cents(day, cost, flow) == pytest.approx(least, **tolerance or {"rel": 1e-3, "abs": 0.5})


def flows_at(prices, **battery):
    day = generated_case(0, homes=0, slots=len(prices), **PLAIN | battery)
    zeros = np.zeros(len(prices))
    return checked(day, FlowCost(zeros, np.array(prices, dtype=float)), zeros)[0]


@pytest.mark.parametrize("make", [generated_case, harsh_case])
@pytest.mark.parametrize("kind", KINDS)
def test_a_cost_with_corners_reaches_the_optimum_of_a_mixed_integer_solver(kind, make):
    for seed in range(10):
        assert_optimal(*cornered_day(seed, kind, make, slots=12))


@pytest.mark.parametrize(("slots", "power_kw"), [(96, 40), (48, None)])
def test_hours_of_negative_prices_reach_it_too(slots, power_kw):
    assert_optimal(*cornered_day(1, "spot", slots=slots, capacity_kwh=80, max_power_kw=power_kw))


@pytest.mark.parametrize("scale", [0.01, 1, 1000])
def test_a_convex_day_is_exact_at_any_size(scale):
    assert_optimal(*cornered_day(3, "convex", slots=96, scale=scale), rel=1e-5)


@pytest.mark.parametrize("slope", [1e-9, 1e-6])
@pytest.mark.parametrize("losses", ["net", "gross"])
def test_a_nearly_flat_slope_earns_what_a_flat_price_would(slope, losses):
    case = generated_case(5, homes=0, slots=48, losses=losses, capacity_kwh=80, max_power_kw=40)
    zeros = np.zeros(48)
    least = least_cents(case, FlowCost(zeros, np.array(case.price_base)), zeros)
    plan = plan_for(case.model_copy(update={"price_slope": [slope] * 48}))
    assert objective(plan) == pytest.approx(-least, abs=0.01)


def test_a_few_negative_prices_need_no_grid(monkeypatch):
    monkeypatch.delattr(recursion, "choose_pieces")
    flows = flows_at([-5, 40, -2, 30], charge_factor=0.8, discharge_factor=1.25, max_power_kw=5)
    assert flows == pytest.approx([5, -3.2, 5, -3.2], abs=1e-5)


def test_corners_may_be_unsorted_coincide_or_not_bend():
    day, cost, baseline = cornered_day(2, "any", slots=24)
    corners = np.hstack([cost.corners_kwh[:, ::-1], cost.corners_kwh, np.ones((24, 1))])
    bends = np.hstack([cost.bends[:, ::-1] + 7, np.full((24, 3), -7), np.zeros((24, 1))])
    untidy = FlowCost(cost.square, cost.linear, corners, bends)
    assert checked(day, untidy, baseline)[0] == pytest.approx(checked(day, cost, baseline)[0], abs=1e-5)


@pytest.mark.parametrize(("price", "losses"), [(20, LOSSLESS), (-20, LOSSLESS), (0, {})])
def test_a_battery_with_nothing_to_gain_stands_idle(price, losses):
    assert flows_at([price] * 24, initial_kwh=5, **losses) == pytest.approx(np.zeros(24), abs=1e-6)


def test_slots_at_one_price_share_the_flow_evenly():
    assert flows_at([10, 10, 10, 30, 30], **LOSSLESS) == pytest.approx([4, 4, 4, -6, -6], abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_battery_of_no_size_does_nothing(kind):
    flow, relaxed = checked(*cornered_day(0, kind, **PLAIN | {"capacity_kwh": 0}))
    assert not flow.any() and not relaxed


@pytest.mark.parametrize(("seed", "revenue"), [(153, 1287.596), (189, 320.218)])
def test_a_flow_that_the_limits_fix_still_gets_the_best_holding(seed, revenue):
    """Under gross losses, with both directions ending at one gain. The revenues are OSQP's."""
    assert objective(plan_for(harsh_case(seed, slots=24))) == pytest.approx(revenue, abs=0.01)
