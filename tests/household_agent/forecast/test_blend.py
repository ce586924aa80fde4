"""A net-metered home that uses 0.5 kWh a slot, and on past days made 2 kWh a slot from 10:00 to 14:00."""

from datetime import datetime

import pytest

from common.forecast import Forecast, typical_demand
from common.forecast.profile import HomeProfile
from household_agent.forecast.blend import ForecastSource, blend, blend_net_metered
from tests.support.histories import NO_HISTORY, history_before
from tests.support.solar_providers import solcast_reply


def midday(kwh, otherwise=0.0):
    return [otherwise] * 20 + [kwh] * 8 + [otherwise] * 20


@pytest.fixture
def net_home(home):
    home.demand = history_before(home.day, lambda at: 0.0 if 10 <= at.hour < 14 else 0.5)
    home.pv = history_before(home.day, lambda at: 1.5 if 10 <= at.hour < 14 else 0.0)
    return home


def told_pv(home, past_kwh, coming_kwh, days_before=5):
    starts = [end - 1800 for end in home.ends(1800, days_before)]
    sunny = {start for start in starts if 10 <= datetime.fromtimestamp(start, home.day.zone).hour < 14}
    return {s: (past_kwh if s < home.day.start else coming_kwh) * (s in sunny) for s in starts}


def with_solcast(home, kwh_by_start):
    home.provider.answer = solcast_reply({start + 1800: 2 * kwh for start, kwh in kwh_by_start.items()})
    home.start("solcast").refresh()
    return home.forecast(net_metered=True)


def blended(home, *sources):
    home.start()
    base = home.forecast(net_metered=True)
    return blend_net_metered(base, sources, home.day, home.demand, home.pv, home.clock.now())


def test_a_cloudy_day_turns_export_into_import(net_home):
    result = with_solcast(net_home, told_pv(net_home, 2.0, 0.2))
    assert result.surplus_kwh == pytest.approx(midday(-0.3, -0.5))
    assert result.sources_description == "demand from history, PV from Solcast"


@pytest.mark.parametrize("told_kwh", [1.0, 2.0, 3.0])
def test_a_usual_day_gives_the_usual_surplus_however_biased_the_provider(net_home, told_kwh):
    result = with_solcast(net_home, told_pv(net_home, told_kwh, told_kwh))
    assert result.surplus_kwh == pytest.approx(midday(1.5, -0.5))
    assert min(result.demand_kwh + result.pv_kwh) >= 0


def test_gross_pv_is_not_set_against_import(net_home, caplog):
    result = with_solcast(net_home, told_pv(net_home, 2.0, 2.0, days_before=0))
    assert result.surplus_kwh == pytest.approx(midday(1.5, -0.5))
    assert result.sources_description == "demand and PV from history"
    assert "needs two past days" in caplog.text


def test_a_cold_start_is_gross_so_the_provider_counts_at_once(net_home):
    net_home.demand = net_home.pv = NO_HISTORY
    result = with_solcast(net_home, told_pv(net_home, 2.0, 2.0, days_before=0))
    assert result.pv_kwh == pytest.approx(midday(2.0))
    assert result.demand_kwh == pytest.approx(typical_demand(net_home.day, HomeProfile()), rel=0.001)
    assert result.cold_start


def test_demand_alone_is_set_against_the_pv_that_its_past_implies(net_home):
    demand = {end - 1800: 0.5 if end <= net_home.day.start else 0.8 for end in net_home.ends(1800, 5)}
    assert blended(net_home, ForecastSource("mine", demand)).surplus_kwh == pytest.approx(midday(1.2, -0.8))


def test_demand_and_pv_together_need_no_past(net_home):
    slots = net_home.day.slot_starts
    result = blended(
        net_home,
        ForecastSource("mine", dict.fromkeys(slots, 1.0)),
        ForecastSource("sun", {}, dict.fromkeys(slots, 3.0)),
    )
    assert result.surplus_kwh == pytest.approx([2.0] * 48)


def test_past_export_in_an_own_forecast_is_not_taken_for_past_pv(net_home):
    first = net_home.day.start
    imports, exports = (dict(series.known()) for series in (net_home.demand, net_home.pv))
    mine = ForecastSource("mine", imports | {first: 0.9}, exports | {first: 0.0}, net=True)
    result = blended(net_home, mine, ForecastSource("sun", {}, told_pv(net_home, 2.0, 2.0)))
    assert result.surplus_kwh == pytest.approx([-0.9, *midday(1.5, -0.5)[1:]])


def test_import_and_export_count_only_as_a_pair(home):
    first, second, third = home.day.slot_starts[:3]
    base = Forecast((0.5,) * 48, (0.1,) * 48, "history", "history")
    net = ForecastSource(
        "file", dict.fromkeys([first, second, third], 2.0), {first: 0.0, third: 0.0}, net=True
    )
    result = blend(base, [ForecastSource("topic", {}, {third: 1.0}), net], home.day)
    assert result.surplus_kwh[:3] == pytest.approx([-2.0, -0.4, 0.5])
