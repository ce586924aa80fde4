import numpy as np
import pytest
from pytest import approx

from household_agent.loads.flexibility import Flexibility, Prices
from household_agent.loads.placing import Need

CHEAP_NIGHT = Prices([17] * 14 + [40] * 34, [5] * 48)
TANK, CAR = Need(6, [1.8] * 48, 1.8, 2), Need(10, [3.5] * 48, 0.7)


def street(need, prices, base_kwh=(-0.3,) * 48):
    homes = (Flexibility(list(base_kwh), [need], seed=f"home-{number}") for number in range(100))
    return np.array([home.with_standalone_schedule(prices).first[0] for home in homes])


@pytest.mark.parametrize("need", [TANK, CAR])
def test_identical_homes_share_the_cheap_night_with_one_run_each(need):
    kwh = street(need, CHEAP_NIGHT)
    assert kwh[:, :14].sum(axis=1) == approx(need.energy_kwh) and not kwh[:, 14:].any()
    assert kwh.mean(axis=0).max() < 1.7 * need.energy_kwh / 14
    assert ((np.diff(kwh > 0, prepend=False, append=False)).sum(axis=1) == 2).all()


@pytest.mark.parametrize("need", [TANK, CAR])
def test_on_a_flat_price_loads_avoid_the_evening_peak(need):
    kwh = street(need, Prices([30] * 48, [5] * 48), [-0.3] * 34 + [-1] * 8 + [-0.3] * 6)
    assert not kwh[:, 34:42].any() and kwh.mean(axis=0).max() < 0.3 * need.max_kwh[0]
