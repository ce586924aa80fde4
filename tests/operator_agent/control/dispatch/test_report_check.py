"""Gateways' reports that are frozen or wrong. Loads are in kW."""

from pytest import approx

from common.protocol.messages import RunningSlot
from operator_agent.control.dispatch.members_load import MembersLoad
from tests.support.site import DAY, FLAT, Site
from tests.support.street import at

USUAL_KW = {"steady": 1.0, "lively": 1.0}


def report(load, minute, **homes_kw):
    for home, kw in homes_kw.items():
        running = RunningSlot(start=60 * minute, seconds=60, net_wh=round(kw * 1000 / 60))
        load.on_report(home, running, 50)
    return load.loads_kw(60 * minute + 60, None, USUAL_KW, 2)


def test_a_frozen_report_is_replaced_by_its_forecast_until_it_changes():
    load = MembersLoad(other_homes=0)
    for minute in range(62):
        members_kw, _ = report(load, minute, steady=6, lively=3 + 0.3 * (minute % 2))
        assert (load.report_check.fault is None) == (minute < 60)
    assert "from steady have not changed" in load.report_check.fault
    assert members_kw == approx(1 + 3.3) and list(load.reported_kw(62 * 60)) == ["lively"]
    assert load.reported_range_kw[1] == approx(6 + 3.3)
    assert report(load, 62, steady=3, lively=3)[0] == approx(6) and load.report_check.fault is None


def test_a_steady_report_that_is_near_its_forecast_is_not_doubted():
    load = MembersLoad(other_homes=0)
    for minute in range(70):
        report(load, minute, steady=0.9)
    assert load.report_check.fault is None


def test_a_report_that_the_feeder_s_meter_contradicts_is_named_in_the_faults(tmp_path):
    site = Site(tmp_path, 19, feeder=FLAT["feeder"] | {"other_homes": 10})
    plan = site.ledger.days.get(DAY).plan

    def run(minutes, extra_kw):
        for minute in minutes:
            running = RunningSlot(start=at(DAY, 19), seconds=60 * minute, net_wh=700 * minute)
            site.dispatcher.load_estimator.on_home_report("home-01", running, 50)
            site.run(1, 2 * plan.baseline_load_kwh[38] + extra_kw)

    run(range(1, 14), 0)
    (sentence,) = site.faults.sentences
    assert "from home-01 disagree with the feeder's meter" in sentence
    assert site.dispatcher.decision.followed.members_kw == approx(2 * plan.members_kwh[38], abs=1)
    run(range(14, 17), 41)
    assert site.faults.sentences == []
