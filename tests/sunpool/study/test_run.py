import json
import math
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from common.days import dates_between
from common.errors import InputError
from operator_agent.market.rules.paper.calibration import SYDNEY_RETAIL_BANDS, band_means
from sunpool import load_readings, run_study
from sunpool.generated.neighbourhood import CALENDAR
from sunpool.study.options import StudyOptions
from tests.support.studies import FIRST, LAST, altered, street, study, write_meters, write_settings


def test_the_models_rank_as_their_objectives_say():
    models = study().models
    competitive, benevolent, centralized, cooperative = models.values()
    assert all(centralized.community_benefit >= result.community_benefit > 0 for result in models.values())
    assert competitive.operator_revenue >= benevolent.operator_revenue
    assert cooperative.operator_revenue >= competitive.operator_revenue
    assert all(cooperative.homes[name].saving >= home.saving for name, home in competitive.homes.items())


def test_the_baseline_is_the_meters_priced_on_the_calibrated_tariff():
    found, day = study(first_day=LAST), CALENDAR.day(LAST)
    homes = list(street().homes.values())
    load = np.sum([h.demand_kwh.on(day) for h in homes], 0) - np.sum([h.pv_kwh.on(day) for h in homes[:3]], 0)
    retail = np.array(band_means(SYDNEY_RETAIL_BANDS, day.wall_minutes()))
    shape = load * np.array([1.5 if 32 <= slot < 46 else 1 for slot in range(48)])
    price = (shape - shape.mean()) * np.ptp(retail) / np.ptp(shape) + retail.mean()
    assert found.baseline.members_cost + found.baseline.non_members_cost == pytest.approx(price @ load)
    assert found.baseline.peak_kw == pytest.approx(2 * load.max())
    assert found.baseline.reverse_flow_kwh == pytest.approx(-load[load < 0].sum())

    result = found.models["competitive"]
    flow_kwh = np.array(result.mean_load_kw) / 2 - load
    assert result.cycles == pytest.approx(-1.1 * flow_kwh[flow_kwh < 0].sum() / 12, abs=0.001)
    assert result.peak_reduction_percent == pytest.approx(100 * (1 - result.peak_kw / found.baseline.peak_kw))


def test_days_worse_off_are_counted_by_home():
    # A battery far too large leaks so much that it raises everyone's price.
    days = [study(first_day=day, last_day=day, capacity_kwh=5000) for day in dates_between(FIRST, LAST)]
    result = study(capacity_kwh=5000).models["benevolent"]
    worse = [
        sum(found.models["benevolent"].homes[name].saving < -0.5 for found in days) for name in result.homes
    ]
    assert [home.days_worse for home in result.homes.values()] == worse
    assert 0 < result.home_days_worse == sum(worse) <= result.home_days == 9
    assert study().models["centralized"].home_days_worse == 0


def test_forecasts_earn_less_than_hindsight():
    own, perfect = (study(forecast=kind).models["centralized"] for kind in ("history", "perfect"))
    assert 0 < own.community_benefit < perfect.community_benefit


def test_shares_of_a_bill_that_is_nothing_or_a_credit_are_null():
    sunny = altered(street(), lambda kwh: 20 * kwh, sides=["pv_kwh"])
    found = study(sunny, members=6)
    result = found.models["competitive"]
    assert result.non_members_saving_percent is None
    assert result.par_reduction_percent is None
    assert study(members=0).models["competitive"].members_saving_percent is None
    assert "NaN" not in json.dumps(found.model_dump(mode="json"))


def test_days_with_no_history_are_traded_on_a_typical_profile_and_named():
    young = altered(street(), lambda _: math.nan, end=CALENDAR.instant(FIRST - timedelta(days=2)))
    found = study(young, forecast="history")
    assert (found.days, found.days_cold_start) == (3, [FIRST])


def test_sweeps_change_one_thing_each():
    found = study(sweeps=["participation", "error"], sizes_kwh=[3, 6], first_day=LAST)
    sweeps, own = found.sweeps, found.models["competitive"].community_benefit
    assert [(p.capacity_kwh, p.power_kw) for p in sweeps.capacity] == [(3, 1.5), (6, 3), (12, 6)]
    assert sweeps.capacity[0].community_benefit < sweeps.capacity[1].community_benefit
    assert sweeps.capacity[2].community_benefit == sweeps.error[0].community_benefit == own
    assert sweeps.error[5].error_percent == 50 and sweeps.error[5].community_benefit < own
    by_members = {point.members: point.community_benefit for point in sweeps.participation}
    assert by_members[5] == study(members=5, first_day=LAST).models["competitive"].community_benefit


def test_an_operators_settings_give_battery_tariff_model_and_members(tmp_path):
    (tmp_path / "members.json").write_text('{"homes": {"home-05": {}, "home-02": {}}}')
    settings = write_settings(
        tmp_path,
        '[market]\nmodel = "cooperative"\n[battery]\ncapacity_kwh = 20\nmax_power_kw = 1\nreserve_kwh = 8\n'
        '[tariff]\nkind = "bands"\nslope = 0.000001\nbands = [{begins = "00:00", price = 30}]\n',
    )
    found = study(settings=settings, members=None, capacity_kwh=None, first_day=LAST)
    result, day = found.models[found.model], CALENDAR.day(LAST)
    assert (found.model, found.currency, list(result.homes)) == ("cooperative", "EUR", ["home-02", "home-05"])
    assert (found.battery.capacity_kwh, found.battery.max_power_kw) == (20, 1)
    assert min(result.mean_charge_kwh) >= 8
    others = [home for name, home in street().homes.items() if name not in result.homes]
    used_kwh = sum(sum(home.demand_kwh.on(day)) for home in others)
    assert found.baseline.non_members_cost == pytest.approx(30 * used_kwh, rel=1e-5)
    assert study(settings=settings, capacity_kwh=10, first_day=LAST).battery.reserve_kwh == 4


def test_day_ahead_prices_are_used_where_there_are_any(tmp_path):
    starts = (datetime.fromtimestamp(at, CALENDAR.zone).isoformat() for at in CALENDAR.day(LAST).slot_starts)
    (tmp_path / "prices.csv").write_text("start,cents_per_kwh\n" + "".join(f"{at},500\n" for at in starts))
    settings = write_settings(tmp_path, '[tariff]\nkind = "day-ahead"\nslope = 1\nfile = "prices.csv"\n')
    whole, early = study(settings=settings), study(settings=settings, last_day=LAST - timedelta(days=1))
    assert whole.baseline.non_members_cost > 5 * early.baseline.non_members_cost
    assert any(note.startswith("2 days were at fall-back prices") for note in whole.notes)


def test_an_enrolled_home_without_readings_is_named(tmp_path):
    (tmp_path / "members.json").write_text('{"homes": {"home-05": {}, "elm-9": {}}}')
    with pytest.raises(InputError, match="no readings for the enrolled elm-9"):
        study(settings=write_settings(tmp_path), members=None)


def test_readings_in_the_wrong_unit_are_refused():
    with pytest.raises(InputError, match="Check the unit"):
        study(altered(street(), lambda kwh: kwh * 1e9))


def test_the_generated_neighbourhood_needs_no_file(tmp_path):
    found = run_study(options=StudyOptions(homes=5, first_day=LAST, last_day=LAST))
    assert (found.sources, found.member_count, found.days_cold_start) == ([], 2, [])
    file = write_meters(tmp_path / "same.csv", street(5).homes, first=date(2025, 1, 1))
    same = study(
        load_readings(file, timezone="Australia/Sydney"),
        members=2,
        first_day=LAST,
        capacity_kwh=80,
        forecast="history",
    )
    assert same.models["competitive"].community_benefit == pytest.approx(
        found.models["competitive"].community_benefit
    )
