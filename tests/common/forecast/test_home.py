from datetime import date
from zoneinfo import ZoneInfo

import pytest

from common.days import Calendar
from common.forecast import HomeProfile, forecast_home, typical_demand, typical_pv
from tests.support.histories import NO_HISTORY, gate_closure, history_before

DAY = Calendar(ZoneInfo("Australia/Sydney")).day(date(2025, 7, 17))
PROFILE = HomeProfile()
DEMAND, PV = history_before(DAY, lambda _: 0.5), history_before(DAY, lambda _: 0.2)


def forecast(demand, pv, profile=PROFILE, **keywords):
    return forecast_home(demand, pv, DAY, gate_closure(DAY), profile, **keywords)


def test_history_gives_the_surplus():
    result = forecast(DEMAND, PV)
    assert result.surplus_kwh == pytest.approx([-0.3] * 48)
    assert (result.sources_description, result.cold_start) == ("demand and PV from history", False)


def test_under_two_days_of_history_is_a_cold_start_and_says_so():
    thin = history_before(DAY, lambda _: 9.0, days=2)
    result = forecast(thin, thin)
    assert result.demand_kwh == tuple(typical_demand(DAY, PROFILE))
    assert result.pv_kwh == tuple(typical_pv(DAY, PROFILE))
    assert result.cold_start
    assert result.sources_description == "demand and PV from a typical profile (cold start)"


def test_each_half_falls_back_on_its_own():
    assert (
        forecast(DEMAND, NO_HISTORY).sources_description
        == "demand from history, PV from a typical profile (cold start)"
    )


def test_import_is_never_set_against_a_typical_roof():
    assert forecast(DEMAND, NO_HISTORY, net_metered=True) == forecast(NO_HISTORY, NO_HISTORY)


@pytest.mark.parametrize("net_metered", [False, True])
def test_a_home_without_panels_needs_no_pv_history(net_metered):
    result = forecast(DEMAND, NO_HISTORY, HomeProfile(pv_kw=0), net_metered=net_metered)
    assert result.surplus_kwh == pytest.approx([-0.5] * 48)
    assert not result.cold_start
