"""The dispatcher against its own effect on the meter. Loads are in kW, and negative is a surplus."""

import math

import numpy as np
import pytest
from pytest import approx

from common.days import ONE_DAY
from common.protocol.messages import RunningSlot
from operator_agent.ledger import Ledger
from operator_agent.monitoring.status.health import assess_health
from tests.support.site import DAY, FLAT, Site, turns
from tests.support.street import SYDNEY, at

COUNTER = {"topic": "meter", "unit": "kWh", "json_path": "in", "export_json_path": "out"}
BANDS = [{"begins": "07:00", "price": 27}, {"begins": "14:00", "price": 60}, {"begins": "22:00", "price": 16}]
DEMAND = {"plans": {"home": {"import": 20, "export": 5, "demand_charge": 40}}}


def cloud(minute):
    return 10 if 12 <= minute < 18 else -15


@pytest.mark.parametrize(
    ("site", "meter"),
    [
        ({}, {}),
        ({}, {"delay_seconds": 15, "noise_kw": 2}),
        ({}, {"delay_seconds": 90}),
        ({}, {"delay_seconds": 10, "every_seconds": 120}),
        ({"lag_seconds": 20, "measures_power": False}, {"delay_seconds": 15}),
        ({"feeder": {"meter": {"grid": COUNTER}}}, {"is_counter": True, "every_seconds": 10}),
        ({"dispatch": {"follow": True}}, {"delay_seconds": 15}),
    ],
    ids=["ideal", "noisy", "late", "seldom", "slow inverter", "counter", "shadow"],
)
def test_a_cloud_is_followed_and_made_up_for_without_hunting(tmp_path, site, meter):
    site = Site(tmp_path, 12, **site)
    vars(site).update(meter)
    powers = site.run(30, cloud)
    assert powers[12 * 17] == approx(-10, abs=3) and powers[-1] == approx(15, abs=4)
    assert turns(powers[12 * 8 :], 4) <= 2
    assert powers.mean() == approx(10, abs=1)
    assert site.faults.sentences == []


@pytest.mark.parametrize("period_minutes", [3, 10])
def test_a_load_that_swings_is_not_amplified_by_a_late_meter(tmp_path, period_minutes):
    site = Site(tmp_path, 12, level_kwh=20)
    site.delay_seconds, site.noise_kw = 60, 1
    powers = site.run(50, lambda minute: -15 + 8 * math.sin(2 * math.pi * minute / period_minutes))
    assert np.abs(powers[12 * 10 :] - 15).max() < 13


def test_it_does_not_flap_between_flows_that_are_nearly_as_good(tmp_path):
    site = Site(tmp_path, 12, level_kwh=5, plans={"home": {"import": BANDS, "export": 5}})
    site.delay_seconds, site.noise_kw = 15, 2
    powers = site.run(90, -15)
    assert powers.max() > 25 and turns(powers[12:], 4) <= 4


def test_a_stale_meter_falls_back_to_the_plan_and_says_so(tmp_path):
    site = Site(tmp_path, 19)
    assert site.run(5, 7)[-1] == approx(-7, abs=0.3)
    powers = site.run(30, None)
    decision, course = site.dispatcher.decision, site.ledger.days.battery_schedule(DAY)
    assert decision.followed is None and "keeps to the plan" in decision.reason
    assert powers[-1] == approx(2 * course.flow_kwh[39]) and course.drift_kwh
    assert site.faults.sentences == [decision.reason]
    site.run(2, 7)
    assert site.dispatcher.decision.followed and site.faults.sentences == []


def test_a_restart_goes_on_with_the_slot_and_the_ledger_knows_which_were_followed(tmp_path):
    site = Site(tmp_path, 12)
    before = site.run(14, cloud)
    site.dispatcher.close()
    site.restart()
    after = site.run(16, lambda minute: cloud(minute + 14))
    assert np.concatenate([before, after]).mean() == approx(10, abs=0.3)
    assert np.flatnonzero(site.ledger.following.followed(SYDNEY.day(DAY))).tolist() == [24]


@pytest.mark.parametrize(("earlier_kw", "is_defended"), [(20, True), (200, False)])
def test_the_month_s_peak_survives_a_restart(tmp_path, earlier_kw, is_defended):
    site = Site(tmp_path, 17, level_kwh=70, **DEMAND)
    site.run(31, earlier_kw)
    site.dispatcher.close()
    site.clock.jump_to(at(DAY + ONE_DAY, 19))
    site.street.trade(DAY + ONE_DAY)
    site.restart()
    site.run(2, 100)
    assert ("demand charge" in site.dispatcher.decision.reason) == is_defended


def test_making_up_for_a_lull_does_not_overload_the_line(tmp_path):
    plans = {"home": {"import": BANDS, "export": 5}}
    site = Site(tmp_path, 13, level_kwh=0, plans=plans, feeder=FLAT["feeder"] | {"max_import_kw": 50})
    site.run(45, 5)
    assert 40 + site.run(15, 40)[12 * 4 :].max() <= 50


def test_a_quiet_start_to_a_slot_does_not_license_an_overload_at_its_end(tmp_path):
    plans = {"home": {"import": BANDS, "export": 5}}
    site = Site(tmp_path, 13, level_kwh=80, plans=plans, feeder=FLAT["feeder"] | {"max_import_kw": 50})
    site.run(20, 0)
    assert 70 + site.run(9, 70)[12 * 4 :].max() <= 50
    assert "import limit" in site.dispatcher.decision.reason


def test_a_limit_that_was_really_exceeded_is_reported_without_following_too(tmp_path):
    site = Site(tmp_path, 20, dispatch={"mode": "mqtt"}, feeder=FLAT["feeder"] | {"max_import_kw": 110})

    def said():
        findings = assess_health(site.settings, site.ledger, site.clock.now(), is_running=True)
        return [finding for finding in findings if "was exceeded" in finding.sentence]

    site.ledger.meters.add_feeder({at(DAY, 18): 55.0}, overrule=False)
    assert said() == []
    site.ledger.meters.add_feeder({at(DAY, 19): 60.0}, overrule=False)
    assert said()[0].ok is False and "in 1 slot: the feeder carried 120.0 kW from 19:00" in said()[0].sentence
    site.clock.advance(86_400)
    assert said()[0].ok is None and said()[0].sentence.startswith("Yesterday")


@pytest.mark.parametrize("follow", [False, True])
def test_a_raised_reserve_is_planned_for_at_once_today_and_tomorrow(tmp_path, follow):
    site = Site(tmp_path, 19, dispatch={"mode": "mqtt", "follow": follow})
    site.street.trade(DAY + ONE_DAY)
    days, site.inverter.level_kwh = site.ledger.days, site.ledger.days.battery_schedule(DAY).level_before(38)
    assert site.run(1, 20)[-1] < 0
    site.restart(battery=FLAT["battery"] | {"reserve_kwh": 75})
    assert site.run(1, 20)[-1] > 10
    assert (
        days.battery_schedule(DAY).settings_changed
        and min(days.battery_schedule(DAY).level_kwh[42:]) >= 75 - 1e-4
    )
    assert min(days.battery_schedule(DAY + ONE_DAY).level_kwh) >= 75 - 1e-4
    site.restart()
    site.run(1, 20)
    assert days.replan_count(DAY + ONE_DAY) == 1


def test_a_lowered_import_limit_is_planned_for_at_once(tmp_path):
    site = Site(
        tmp_path, 0, level_kwh=20, dispatch={"mode": "mqtt"}, plans={"home": {"import": BANDS, "export": 5}}
    )
    plan = site.ledger.days.get(DAY).plan
    limit_kw = 2 * max(plan.load_kwh) - 3
    site.restart(feeder={"max_import_kw": limit_kw})
    site.run(1, None)
    assert (
        2 * np.add(site.ledger.days.battery_schedule(DAY).flow_kwh, plan.baseline_load_kwh).max()
        <= limit_kw + 1e-3
    )


def test_without_a_meter_it_follows_the_gateways_that_report_and_forecasts_the_rest(tmp_path):
    site = Site(tmp_path, 19, feeder={"other_homes": 10})
    site.run(1, None)
    assert "No meter or gateway" in site.dispatcher.decision.reason and site.faults.sentences == []
    usual_kw = {
        home: 2 * place.expected_kwh[38] for home, place in site.ledger.days.participations(DAY).items()
    }
    for home, net_wh in (("home-01", 50), ("home-02", 10**9), ("a-stranger", 500)):
        site.dispatcher.load_estimator.on_home_report(
            home, RunningSlot(start=at(DAY, 19), seconds=60, net_wh=net_wh), 8
        )
    site.run(1, None)
    expected_kw = sum(usual_kw.values()) - usual_kw["home-01"] - usual_kw["home-02"] + 3 + 8
    assert site.dispatcher.decision.followed.members_kw == approx(expected_kw)
    site.run(3, None)
    assert site.dispatcher.decision.followed is None


def test_the_members_get_their_share_of_what_a_meter_that_sees_others_too_finds(tmp_path):
    site = Site(tmp_path, 19, feeder=FLAT["feeder"] | {"other_homes": 10})
    plan = site.ledger.days.get(DAY).plan
    site.run(10, 2 * plan.baseline_load_kwh[38] + 5)
    assert site.dispatcher.decision.followed.members_kw == approx(2 * plan.members_kwh[38] + 4, abs=0.01)


def test_the_battery_is_driven_while_another_program_holds_the_ledger(tmp_path_factory, monkeypatch):
    monkeypatch.setattr("operator_agent.control.dispatch.dispatcher._LEDGER_WAIT_SECONDS", 0)
    free, held = (Site(tmp_path_factory.mktemp(name), 12) for name in ("free", "held"))
    for site in (free, held):
        site.run(1, cloud)
    with Ledger(held.settings) as other, other.database.transaction():
        assert list(held.run(3, cloud)) == list(free.run(3, cloud))
    flows = []
    for site in (free, held):
        site.dispatcher.close()
        flows.append(site.ledger.meters.battery_flows(site.settings.calendar.day_at(site.clock.now()), False))
    assert flows[1] == approx(flows[0]) and any(flows[0]) and held.faults.sentences == []
