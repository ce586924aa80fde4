from datetime import date
from functools import cache

import numpy as np
import pytest
from pytest import approx

from common.days import Calendar
from common.market_model import Model
from sunpool.generated.neighbourhood import CALENDAR
from sunpool.study.options import Dispatch, Foresight, StudyOptions
from sunpool.study.period import choose_period
from sunpool.study.readings import generate_readings
from sunpool.study.replay import Replay, Scenario
from sunpool.study.rules import read_rules
from sunpool.study.summary import total_gains
from sunpool.study.workers import Workers
from tests.support.sharing import TOML
from tests.support.studies import FIRST, LAST, altered, street, study, write_settings

SHARING = (
    '[market]\nmodel = "sharing"\n[sharing]\nplan = "home"\nconnection = "{}"\n[plans.home]\nexport = 5\n'
)
SINGLE, FLAT = SHARING.format("single"), "import = 32\n"
BANDS = 'import = [{ begins = "14:00", price = 60 }, { begins = "22:00", price = 17 }]\n'
BATTERY = "[battery]\ncapacity_kwh = 12\nmax_power_kw = 6\nretention_per_day = 0.995\n"


@cache
def fortnight(slot_minutes=30):
    days = {"first_day": date(2025, 9, 23), "last_day": LAST}
    return generate_readings(Calendar(CALENDAR.zone, slot_minutes), StudyOptions(homes=6, **days))


def replayed(
    folder, tables, readings=None, first=FIRST, dispatch=Dispatch.FOLLOW, forecast=Foresight.HISTORY
):
    readings = readings or street()
    rules = read_rules(write_settings(folder, tables), readings.calendar)
    period = choose_period(readings, list(readings.homes), 6, first, LAST)
    scenario = Scenario(rules.market.model, rules.battery, 6, period.days, forecast, dispatch=dispatch)
    return Replay(period, rules, Workers()).run([scenario], "")[0]


def flows_kwh(days):
    return np.concatenate([day.settlement.flows.battery_kwh for day in days])


def benefit(days):
    return sum(day.settlement.community_benefit - day.settlement.without_battery[0] for day in days)


@pytest.mark.parametrize(
    "tables",
    [
        SINGLE + BANDS + "demand_charge = 30\n",
        '[tariff]\nkind = "bands"\nslope = 4\n[feeder]\nmax_import_kw = 9\n',
    ],
    ids=["sharing", "competitive"],
)
@pytest.mark.parametrize("slot", [13, 37, 48, 75])
def test_the_controller_sees_the_current_slot_and_nothing_later(tmp_path, tables, slot):
    from_then_on = altered(
        street(), lambda kwh: 3 * kwh + 0.5, CALENDAR.instant(FIRST) + 1800 * slot, sides=["demand_kwh"]
    )
    flows, changed = (
        flows_kwh(replayed(tmp_path, tables + BATTERY, each)) for each in (street(), from_then_on)
    )
    assert (flows[:slot] == changed[:slot]).all() and flows[:slot].any()
    assert np.abs(flows - changed)[slot : slot + 12].max() > 0.1


@pytest.mark.parametrize("prices", [FLAT, BANDS, FLAT + "demand_charge = 40\n"])
def test_following_earns_more_than_the_plan(tmp_path, prices):
    plan, follow = (
        benefit(replayed(tmp_path, SINGLE + prices + BATTERY, fortnight(), date(2025, 9, 23), each))
        for each in Dispatch
    )
    assert follow > 1.03 * plan > 0


@pytest.mark.parametrize("slot_minutes", [5, 60])
def test_with_hindsight_it_earns_about_what_the_best_plans_do_at_any_slot_length(tmp_path, slot_minutes):
    tables, readings = SINGLE + BANDS + BATTERY, fortnight(slot_minutes)
    plan, follow = (
        benefit(replayed(tmp_path, tables, readings, date(2025, 10, 2), each, Foresight.PERFECT))
        for each in Dispatch
    )
    assert follow > 0.98 * plan


def test_a_battery_on_a_connection_of_its_own_pays_a_demand_charge_where_that_is_worth_it(tmp_path):
    def bought_kwh(cents):
        tables = SHARING.format("separate") + BANDS + f"demand_charge = {cents}\n" + BATTERY
        dark = altered(street(), lambda _: 0, sides=["pv_kwh"])
        return np.maximum(flows_kwh(replayed(tmp_path, tables, dark)), 0).sum()

    assert bought_kwh(20) > 25 and bought_kwh(2000) < 1


def test_the_level_is_carried_from_day_to_day_and_stays_in_bounds(tmp_path):
    days = replayed(tmp_path, SINGLE + BANDS + BATTERY + "reserve_kwh = 2\nwear_cost_per_kwh = 3\n")
    flows, levels = flows_kwh(days), np.concatenate([day.charge_kwh for day in days])
    gains = flows * np.where(flows > 0, 0.9, 1.1)
    assert levels[1:] == approx(0.995 ** (1 / 48) * levels[:-1] + gains[1:])
    assert levels.min() == approx(2, abs=0.01) and levels.max() <= 12 and np.abs(flows).max() <= 3 + 1e-9
    assert sum(day.wear_cost for day in days) == approx(-3 * flows[flows < 0].sum())


def test_a_limit_that_the_plan_did_not_see_coming_is_counted_and_following_holds_it(tmp_path):
    afternoon = CALENDAR.instant(LAST) + 15 * 3600
    readings = altered(street(), lambda kwh: kwh + 1.5, afternoon, afternoon + 3600, sides=["demand_kwh"])
    idle = replayed(tmp_path, SINGLE + FLAT + "[battery]\ncapacity_kwh = 0\n", readings)
    limit_kw = 2 * idle[-1].settlement.flows.load_kwh.max() - 2.5
    tables = SINGLE + FLAT + BATTERY + f"[feeder]\nmax_import_kw = {limit_kw}\n"
    for dispatch in Dispatch:
        days = replayed(tmp_path, tables, readings, dispatch=dispatch)
        over = [2 * day.settlement.flows.load_kwh.max() > limit_kw + 1e-6 for day in days]
        assert [day.relaxed for day in days] == over == [False, False, dispatch is Dispatch.PLAN]


def test_an_export_limit_is_held_by_leaving_room(tmp_path):
    free = replayed(tmp_path, SINGLE + FLAT + BATTERY)
    limit_kw = -2 * min(day.settlement.flows.load_kwh.min() for day in free) - 1.5
    days = replayed(tmp_path, SINGLE + FLAT + BATTERY + f"[feeder]\nmax_export_kw = {limit_kw}\n")
    assert -2 * min(day.settlement.flows.load_kwh.min() for day in days) <= limit_kw


@pytest.mark.parametrize(
    ("tables", "asked", "expected"),
    [
        ("", None, "plan"),
        ("", "follow", "follow"),
        ("dispatch.follow = true\n", None, "follow"),
        (TOML, None, "follow"),
        (TOML, "plan", "plan"),
        (TOML + "dispatch.follow = false\n", None, "plan"),
    ],
)
def test_the_option_comes_first_then_the_settings_then_the_model(tmp_path, tables, asked, expected):
    settings = write_settings(tmp_path)
    settings.write_text(tables + settings.read_text())
    found = study(settings=settings, dispatch=asked, last_day=FIRST)
    assert found.dispatch == expected and (found.model is Model.SHARING) == ("sharing" in tables)


def test_what_the_site_would_earn_alone_is_not_the_operators_gain(tmp_path):
    site = f'key = "equal"\nrounds = 1\nsite_home = "{next(iter(street().homes))}"\n[plans.home]'
    days = replayed(tmp_path, SHARING.format("separate").replace("[plans.home]", site) + FLAT + BATTERY)
    gains = total_gains(days)
    assert gains.operator_revenue + gains.members_saving == approx(gains.community_benefit)
    assert gains.operator_revenue != approx(sum(day.settlement.revenue for day in days))
    assert gains.battery_benefit > 0


@pytest.mark.parametrize(
    "tables",
    [SINGLE + BANDS + "demand_charge = 30\n", SHARING.format("separate") + BANDS],
    ids=["single", "separate"],
)
def test_following_under_sharing_gives_the_same_result_without_negotiating(tmp_path, monkeypatch, tables):
    direct = replayed(tmp_path, tables + BATTERY)
    monkeypatch.setattr(Scenario, "needs_negotiation", True)
    negotiated = replayed(tmp_path, tables + BATTERY)
    assert negotiated[0].revenue_by_round
    assert not direct[0].revenue_by_round
    assert flows_kwh(direct).any()
    assert flows_kwh(direct).tolist() == flows_kwh(negotiated).tolist()
    assert total_gains(direct) == total_gains(negotiated)
