import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from operator_agent.control.drivers.driver import BatteryError
from operator_agent.control.drivers.simulated import SimulatedBattery
from sunpool.generated.battery import paper_battery


def battery(level_kwh=40, max_power_kw=20, retention=1.0, setpoint_seconds=3600):
    own = {"initial_kwh": level_kwh, "retention_per_day": retention}
    return SimulatedBattery(paper_battery(80, max_power_kw).model_copy(update=own), 0, setpoint_seconds)


@pytest.mark.parametrize(("power_kw", "change_kwh"), [(10, 4.5), (-10, -5.5), (0, 0)])
def test_the_level_follows_the_storage_model(power_kw, change_kwh):
    simulated = battery(retention=0.9)
    simulated.command(power_kw, 0)
    state = simulated.read(1800)
    assert state.level_kwh == approx(40 * 0.9 ** (1 / 48) + change_kwh)
    assert (state.power_kw, state.net_kwh, state.measured_at) == (power_kw, approx(power_kw / 2), 1800)


@pytest.mark.parametrize(
    ("level_kwh", "power_kw", "end_kwh", "net_kwh"), [(79.1, 20, 80, 1), (1.1, -20, 0, -1)]
)
def test_it_stops_at_full_and_empty(level_kwh, power_kw, end_kwh, net_kwh):
    simulated = battery(level_kwh)
    simulated.command(power_kw, 0)
    state = simulated.read(1800)
    assert (state.level_kwh, state.power_kw, state.net_kwh) == (end_kwh, 0, approx(net_kwh))


@pytest.mark.parametrize(("limit_kw", "flows_kw"), [(20, -20), (None, -500)])
def test_power_is_limited(limit_kw, flows_kw):
    simulated = battery(max_power_kw=limit_kw)
    simulated.command(-500, 0)
    assert simulated.read(1).power_kw == flows_kw


def test_a_setpoint_expires_also_across_a_clock_set_back():
    simulated = battery(setpoint_seconds=90)
    simulated.command(20, 0)
    simulated.read(-5000)
    state = simulated.read(-1000)
    assert (state.power_kw, state.net_kwh) == (0, approx(0.5))


def test_close_leaves_it_idle():
    simulated = battery()
    simulated.command(20, 0)
    simulated.close(180)
    assert simulated.read(900).net_kwh == approx(1)


def test_not_a_number_is_refused():
    with pytest.raises(BatteryError, match="nan kW was not sent"):
        battery().command(float("nan"), 0)


@given(st.lists(st.tuples(st.floats(-100, 100), st.integers(0, 9000))))
def test_it_stays_in_bounds_and_never_makes_energy(steps):
    simulated, now = battery(retention=0.9), 0
    for power_kw, seconds in steps:
        simulated.command(power_kw, now)
        now += seconds
        state = simulated.read(now)
        assert 0 <= state.level_kwh <= min(80, 40 + state.net_kwh + 1e-9)
