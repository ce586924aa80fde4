import math
from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import pytest

from common.forecast import HomeProfile, forecast_home
from common.series import Series
from sunpool.generated.neighbourhood import CALENDAR
from sunpool.study.forecasts import Forecasts, with_noise
from sunpool.study.period import choose_period
from sunpool.study.workers import Workers
from tests.support.studies import FIRST, LAST, altered, street

DAY = CALENDAR.day(LAST)


def gate(wall=time(12)):
    return CALENDAR.instant(LAST - timedelta(days=1), wall)


def expected(readings, wall=time(12), feeder=False):
    if feeder:
        homes = readings.homes.values()
        load = np.nansum([np.subtract(home.demand_kwh.values, home.pv_kwh.values) for home in homes], axis=0)
        readings = replace(
            readings, feeder_kwh=Series(next(iter(homes)).demand_kwh.start, 1800, load.tolist())
        )
    period = choose_period(readings, list(readings.homes), 3, FIRST, LAST)
    loads = Forecasts(period, wall, 0, Workers()).expected_loads(3, period.days)[-1]
    return np.vstack([loads.surpluses_kwh, loads.other_kwh])


@pytest.mark.parametrize("feeder", [False, True])
@pytest.mark.parametrize("wall", [time(12), time(9, 30)])
def test_no_forecast_sees_a_reading_from_after_gate_closure(wall, feeder):
    # The gap shows that estimates of missing readings let nothing through either.
    readings = altered(street(), lambda _: math.nan, gate(wall) - 7200, gate(wall) - 3600, ["home-05"])
    before = expected(readings, wall, feeder)

    future = altered(readings, lambda kwh: 3 * kwh + 1, start=gate(wall))
    assert np.array_equal(expected(future, wall, feeder), before)

    last_known = altered(readings, lambda kwh: kwh + 1, gate(wall) - 1800, gate(wall), sides=["demand_kwh"])
    assert (expected(last_known, wall, feeder) != before).any(axis=1).all()


def test_a_member_forecasts_as_a_live_home_does():
    home = street().homes["home-02"]
    live = forecast_home(home.demand_kwh, home.pv_kwh, DAY, gate(), HomeProfile())
    assert expected(street())[1].tolist() == list(live.surplus_kwh)


@pytest.mark.parametrize("error_percent", [10, 50])
def test_noise_has_the_stated_mean_error_and_no_bias(error_percent):
    dark = altered(street(), lambda _: 0.0, sides=["pv_kwh"])
    period = choose_period(dark, list(dark.homes), 6, FIRST, LAST)
    truth = period.metered_loads(6, DAY).surpluses_kwh
    errors = np.array(
        [with_noise(period, 6, DAY, error_percent, n).surpluses_kwh / truth - 1 for n in range(40)]
    )
    assert 100 * np.abs(errors).mean() == pytest.approx(error_percent, rel=0.03)
    assert abs(errors.mean()) < 0.02
    assert errors.min() >= -1
