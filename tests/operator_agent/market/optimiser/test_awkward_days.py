import numpy as np
import pytest

from common.errors import InputError
from operator_agent.market.optimiser import physics
from operator_agent.market.optimiser.plan import par_reduction_percent
from operator_agent.market.rules.paper import clearing
from operator_agent.market.rules.paper.calibration import band_means, calibrate
from operator_agent.market.rules.paper.cooperative import share_gain
from tests.support.cases import generated_case, plan_for, surpluses

PLAIN = {
    "losses": "net",
    "capacity_kwh": 100,
    "initial_kwh": 50,
    "reserve_kwh": 0,
    "retention_per_day": 1,
    "charge_factor": 0.9,
    "discharge_factor": 1.1,
    "max_power_kw": None,
    "wear_cost_per_kwh": 0,
}


def day(homes=3, slots=24, **changes):
    return generated_case(7, homes=homes, slots=slots, **PLAIN | changes)


def feeder(load_kwh, **changes):
    flat = {"price_slope": [0.5] * len(load_kwh), "price_base": [20.0] * len(load_kwh)}
    return day(homes=0, slots=len(load_kwh), **changes).model_copy(
        update={"other_load_kwh": load_kwh, **flat}
    )


@pytest.mark.parametrize("model", ["competitive", "benevolent", "centralized", "cooperative"])
@pytest.mark.parametrize(("homes", "slots"), [(0, 24), (1, 24), (3, 1), (2, 288)])
def test_any_number_of_homes_and_slots_gets_a_plan(model, homes, slots):
    plan = plan_for(day(homes, slots), model)
    assert (len(plan.homes), len(plan.load_kwh), plan.relaxed) == (homes, slots, [])
    assert plan.rounds <= 2
    assert plan.charge_kwh[-1] == pytest.approx(50)


def test_a_charge_below_the_reserve_recovers_at_full_power_and_says_so():
    plan = plan_for(day(initial_kwh=10, reserve_kwh=15, max_power_kw=2))
    assert plan.charge_kwh[:2] == pytest.approx([11.8, 13.6])
    assert min(plan.charge_kwh[2:]) >= 15 - 1e-6
    assert "below the reserve of 15 kWh in 2 slots" in plan.relaxed[0]
    assert "end level is 15.00 kWh, not 10.00" in plan.relaxed[1]


def test_an_end_level_out_of_reach_is_approached_as_far_as_power_allows():
    plan = plan_for(day(final_kwh=100, max_power_kw=1))
    assert plan.charge_kwh[-1] == pytest.approx(50 + 24 * 0.9)
    assert len(plan.relaxed) == 1


def test_an_import_limit_out_of_reach_has_its_worst_excess_made_least():
    plan = plan_for(feeder([5, 5, 30, 20, 5, 5], capacity_kwh=22, initial_kwh=22, grid={"max_import_kw": 10}))
    assert plan.load_kwh[2:4] == pytest.approx([15, 15], abs=1e-4)
    assert max(plan.load_kwh[:2] + plan.load_kwh[4:]) <= 10 + 1e-6
    assert "import limit of 10 kW is exceeded in 2 slots, by up to 5 kW" in plan.relaxed[0]


def test_a_slot_that_power_cannot_save_does_not_loosen_the_others():
    plan = plan_for(feeder([0, 30, 14, 0, 0, 0], max_power_kw=5, grid={"max_import_kw": 10}))
    assert plan.load_kwh[1] == pytest.approx(25)
    assert "in 1 slot," in plan.relaxed[0]


def test_an_export_limit_is_never_met_by_burning_energy():
    plan = plan_for(feeder([-10] * 4, capacity_kwh=9, initial_kwh=0, grid={"max_export_kw": 0}))
    assert plan.load_kwh == pytest.approx([-7.5] * 4, abs=1e-4)
    assert "export limit" in plan.relaxed[0]


def test_negative_prices_never_charge_and_discharge_in_one_slot():
    plan = plan_for(day(negative_prices=True, capacity_kwh=5, initial_kwh=2))
    flow = np.array(plan.battery_flow_kwh)
    assert min(plan.grid_price) < 0
    assert np.diff([2, *plan.charge_kwh]) == pytest.approx(flow * np.where(flow > 0, 0.9, 1.1), abs=1e-6)


def test_gross_losses_that_the_battery_cannot_make_up_stop_the_homes_trading():
    plan = plan_for(
        day(homes=6, losses="gross", capacity_kwh=0.5, initial_kwh=0.2, max_power_kw=0), "benevolent"
    )
    assert not any(any(home.trade_kwh) for home in plan.homes.values())
    assert "do not trade" in plan.relaxed[0]


def test_a_wear_cost_stops_cycling_on_a_tiny_spread():
    def cycled(wear):
        case = feeder([5, 6] * 4, charge_factor=1, discharge_factor=1, wear_cost_per_kwh=wear)
        return np.abs(plan_for(case).battery_flow_kwh).sum()

    assert cycled(0) > 1
    assert cycled(1) < 1e-6


def test_centralized_takes_from_the_homes_first_and_pro_rata():
    case = day(homes=5)
    plan, surplus = plan_for(case, "centralized"), surpluses(case)
    trades = np.array([home.trade_kwh for home in plan.homes.values()])
    assert not any(plan.battery_price)
    for slot, flow in enumerate(plan.battery_flow_kwh):
        useful = np.where(surplus[:, slot] * flow > 0, surplus[:, slot], 0)
        share = min(flow / useful.sum(), 1) if useful.any() else 0
        assert trades[:, slot] == pytest.approx(useful * share, abs=1e-6)


def test_cooperative_refuses_gross_losses():
    with pytest.raises(InputError, match='needs "net"'):
        plan_for(day(losses="gross"), "cooperative")


@pytest.mark.parametrize(("gain", "expected"), [(2, [12, 20]), (12, [9, 17])])
def test_the_cooperative_gain_first_lifts_those_behind_the_baseline(gain, expected):
    costs = share_gain(gain, np.array([14.0, 20]), np.array([10.0, 25]), np.array([1.0, 3]), 0.5)
    assert costs == pytest.approx(expected)


def test_a_ratio_of_a_load_near_zero_is_null():
    assert par_reduction_percent(np.array([4.0, 0]), np.array([2.0, 2])) == pytest.approx(50)
    assert par_reduction_percent(np.array([4.0, -3.9]), np.array([2.0, 2])) is None


@pytest.mark.parametrize(
    ("series", "fault"),
    [
        ("charge_kwh", "does not follow"),
        ("load_kwh", "does not balance"),
        ("battery_grid_kwh", "sum of its parts"),
    ],
)
@pytest.mark.parametrize("error", [0.01, float("nan")])
def test_the_physics_check_catches_a_wrong_plan(series, fault, error):
    case = day()
    plan = plan_for(case)
    wrong = list(getattr(plan, series))
    wrong[3] += error
    with pytest.raises(physics.UnsoundPlanError, match=f"slot 4 [^;]*{fault}"):
        clearing.check_plan(case, surpluses(case), plan.model_copy(update={series: wrong}))


@pytest.mark.parametrize(
    ("limit", "fault"),
    [
        ({"max_power_kw": 0.1}, "power"),
        ({"capacity_kwh": 50}, "capacity"),
        ({"reserve_kwh": 50, "final_kwh": 60}, "not say"),
    ],
)
def test_the_physics_check_catches_a_plan_for_another_battery(limit, fault):
    with pytest.raises(physics.UnsoundPlanError, match=fault):
        clearing.check_plan(day(**limit), surpluses(day()), plan_for(day()))


def test_a_calibrated_tariff_has_the_range_and_mean_of_its_reference():
    minutes, load = range(0, 1440, 60), plan_for(day()).baseline_load_kwh
    reference = [(420, 30.0), (1320, 10.0)]
    assert band_means(reference, minutes) == [10] * 7 + [30] * 15 + [10] * 2
    tariff = calibrate(load, minutes, reference)
    price = np.multiply(tariff.slopes(minutes), load) + tariff.price_base
    assert (np.ptp(price), price.mean()) == pytest.approx((20, 22.5))
    assert tariff.slopes([960])[0] == pytest.approx(1.5 * tariff.slopes([1380])[0])


def test_a_plan_too_vast_for_a_message_is_refused_plainly():
    case = generated_case(1, homes=2, losses="net")
    vast = {"capacity_kwh": 1e7, "initial_kwh": 0, "reserve_kwh": 1e7, "final_kwh": 1e7, "max_power_kw": None}
    with pytest.raises(InputError, match="Check the units"):
        plan_for(case.model_copy(update={"battery": case.battery.model_copy(update=vast)}))
