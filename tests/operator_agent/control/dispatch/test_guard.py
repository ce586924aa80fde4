"""The dispatcher with faulty sensors, slow reports and throttled solar. Loads are in kW."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from pytest import approx

from common.protocol.messages import RunningSlot
from operator_agent.control.commissioning_record import save_result
from operator_agent.control.drivers.driver import BatteryError
from tests.support.site import DAY, FLAT, STEP_SECONDS, Site
from tests.support.street import at

BATTERY = {"capacity_kwh": 120, "max_power_kw": 50}
LIMITS = {"max_import_kw": 60, "max_export_kw": 20}
CHEAP_NOW = {
    "home": {"import": [{"begins": "07:00", "price": 60}, {"begins": "22:00", "price": 10}], "export": 5}
}
FAULTS = {
    "stuck below zero": lambda feeder_kw, battery_kw: -0.5,
    "stuck above zero": lambda feeder_kw, battery_kw: 0.5,
    "unsigned": lambda feeder_kw, battery_kw: abs(feeder_kw),
    "blind": lambda feeder_kw, battery_kw: feeder_kw - battery_kw,
    "reversed": lambda feeder_kw, battery_kw: -feeder_kw,
}


def limited_site(folder, hour, level_kwh=70, limits=LIMITS, **options):
    site = Site(folder, hour, level_kwh, battery=BATTERY, feeder=FLAT["feeder"] | limits, **options)
    site.delay_seconds = 10
    return site


def is_doubted(site):
    return any("does not respond" in sentence for sentence in site.faults.sentences)


def longest_seconds(flags):
    return STEP_SECONDS * max((len(list(run)) for flag, run in groupby(flags) if flag), default=0)


def wandering_load(chance, minutes, mean_kw, spread_kw):
    """A load at each step, which wanders with a time constant of about two minutes."""
    loads_kw = [0.0]
    for kick in chance.normal(0, 0.28 * spread_kw, minutes * 12 - 1):
        loads_kw.append(0.96 * loads_kw[-1] + kick)
    return mean_kw + np.array(loads_kw)


def replay(site, loads_kw):
    """The battery's power at each step, and whether the meter was then doubted."""
    steps = [(site.run(STEP_SECONDS / 60, kw)[0], is_doubted(site)) for kw in loads_kw]
    return map(np.array, zip(*steps, strict=True))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_meter_is_doubted_within_five_minutes_and_trusted_when_it_recovers(tmp_path, fault):
    site = limited_site(tmp_path, 21, plans=CHEAP_NOW)
    healthy, before_kw = site.reading, site.run(5, 20)[-1]
    site.reading = FAULTS[fault]
    # The dip makes the feeder export, which an unsigned meter needs in order to go wrong.
    powers_kw, doubted = replay(site, [20] * 12 + [14] * 120)
    assert doubted[-1] and powers_kw[-1] == approx(0, abs=0.01)
    assert not (abs(powers_kw - before_kw) >= 10)[: max(doubted.argmax() - 61, 0)].any()
    site.reading = healthy
    site.run(12, 20)
    assert site.faults.sentences == [] and site.dispatcher.decision.followed


def test_a_stuck_meter_is_doubted_without_feeder_limits_too(tmp_path):
    site = limited_site(tmp_path, 21, limits={}, plans=CHEAP_NOW)
    site.run(5, 20)
    site.reading = FAULTS["stuck below zero"]
    site.run(22, 20)
    assert is_doubted(site) and "keeps to the plan" in site.dispatcher.decision.reason


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", [*FAULTS, "frozen", "silent"])
def test_the_battery_never_holds_the_feeder_past_a_limit_for_five_minutes(tmp_path, fault, seed):
    chance = np.random.default_rng([seed, len(fault)])
    site = limited_site(tmp_path, (5, 19)[seed % 2], (10, 100)[seed % 2], plans=CHEAP_NOW)
    site.delay_seconds, site.inverter.report_seconds = chance.choice([0, 15, 30]), chance.choice([5, 20, 30])
    site.run(4, 15)
    frozen_kw = 15 + site.inverter.power_kw
    site.reading = FAULTS.get(fault, lambda *_: frozen_kw)
    loads_kw = wandering_load(chance, 25, (45, 5)[seed % 2], 5)
    powers_kw, _ = replay(site, [None] * len(loads_kw) if fault == "silent" else loads_kw)
    feeder_kw = loads_kw + powers_kw
    assert longest_seconds((feeder_kw > 60) & (powers_kw > 0.1)) <= 300
    assert longest_seconds((feeder_kw < -20) & (powers_kw < -0.1)) <= 300


@pytest.mark.parametrize(("seed", "delay_seconds"), [(0, 0), (1, 15), (2, 60), (3, 120)])
def test_a_healthy_meter_with_a_noisy_load_is_not_doubted(tmp_path, seed, delay_seconds):
    site = limited_site(tmp_path, 18, 110)
    site.delay_seconds, site.noise_kw = delay_seconds, 1
    loads_kw = wandering_load(np.random.default_rng(seed), 60, 15, 5) + np.linspace(0, 25, 720)
    powers_kw, doubted = replay(site, loads_kw)
    assert not doubted.any() and powers_kw.mean() < -10


@pytest.mark.parametrize("report_seconds", [20, 30])
def test_slow_battery_reports_do_not_unbalance_the_slots(tmp_path, report_seconds):
    site = Site(tmp_path, 21, level_kwh=75, plans=CHEAP_NOW)
    site.inverter.report_seconds = report_seconds
    loads_kw = np.repeat([15, 35, 15], [300, 360, 60])
    powers_kw, _ = replay(site, loads_kw)
    assert (loads_kw + powers_kw).reshape(2, -1).mean(axis=1) / 2 == approx([0, 0], abs=0.2)


@pytest.mark.parametrize("delay_seconds", [0, 15, 30])
def test_a_load_step_past_the_limit_is_met_within_the_meter_s_lag_and_15_s(tmp_path, delay_seconds):
    site = limited_site(tmp_path, 5, 100, limits={"max_import_kw": 60}, plans=CHEAP_NOW)
    site.delay_seconds = delay_seconds
    site.run(10, 50)
    assert (90 + site.run(6, 90) > 60.05).sum() * STEP_SECONDS <= delay_seconds + 15


def test_solar_power_that_is_throttled_at_the_export_limit_is_found_and_stored(tmp_path):
    site = limited_site(tmp_path, 10, 14, limits={"max_export_kw": 0})
    site.reading = lambda feeder_kw, _: max(feeder_kw, 0)
    powers_kw = site.run(60, -30)
    assert powers_kw.mean() > 26 and np.maximum(powers_kw - 30, 0).mean() < 1
    assert site.faults.sentences == []


def test_one_gateway_s_report_cannot_take_the_feeder_past_its_limit(tmp_path):
    site = Site(tmp_path, 5, 0, plans=CHEAP_NOW, feeder={"max_import_kw": 30})
    for minute in range(1, 6):
        report = RunningSlot(start=at(DAY, 5), seconds=60 * minute, net_wh=-500 * minute)
        site.dispatcher.load_estimator.on_home_report("home-01", report, 50)
        power_kw = site.run(1, None)[-1]
    assert power_kw > 0 and 2 * site.ledger.days.get(DAY).plan.baseline_load_kwh[10] + power_kw <= 30.01


def test_a_battery_that_failed_commissioning_stays_idle_unless_overruled(tmp_path):
    site = Site(tmp_path, 21, plans=CHEAP_NOW)
    save_result(site.ledger, site.settings, "", ["It charges when told to discharge."], site.clock.now())
    assert not site.run(1, 20).any() and "failed commissioning" in site.dispatcher.decision.idle_reason
    site.restart(dispatch=FLAT["dispatch"] | {"ignore_failed_commissioning": True})
    assert site.run(1, 20)[-1] < -10


def test_a_set_point_that_did_not_reach_the_battery_is_shown_as_unconfirmed(tmp_path):
    def cut_link(*_):
        raise BatteryError("The battery cannot be reached.")

    site = Site(tmp_path, 21, plans=CHEAP_NOW)
    site.inverter.command = cut_link
    site.run(0.5, 20)
    assert "has not confirmed" in site.dispatcher.decision.reason


def stick_reported_power(site, power_kw):
    read = site.inverter.read
    site.inverter.read = lambda now: replace(read(now), power_kw=power_kw)


@pytest.mark.parametrize(("hour", "level_kwh", "load_kw", "stuck_kw"), [(5, 10, 40, 45), (19, 100, -5, -45)])
def test_a_stuck_power_report_does_not_hold_the_feeder_past_a_limit(
    tmp_path, hour, level_kwh, load_kw, stuck_kw
):
    site = limited_site(tmp_path, hour, level_kwh, plans=CHEAP_NOW)
    site.run(4, 15)
    stick_reported_power(site, stuck_kw)
    powers_kw = site.run(20, load_kw)
    is_past = (load_kw + powers_kw > 60) | (load_kw + powers_kw < -20)
    assert longest_seconds(is_past) <= 300 and is_past.mean() < 0.25


@pytest.mark.parametrize("limits", [{"max_export_kw": 0}, {"max_export_kw": 0, "max_import_kw": 200}])
def test_a_meter_stuck_at_the_export_limit_by_day_does_not_fill_the_battery(tmp_path, limits):
    site = limited_site(tmp_path, 10, 14, limits=limits)
    site.run(2, 5)
    site.reading = lambda *_: 0
    before_kwh = site.inverter.level_kwh
    site.run(5, 5)
    assert is_doubted(site) and site.inverter.level_kwh - before_kwh < 3
    site.run(10, 5)
    assert is_doubted(site) and "throttle" not in site.dispatcher.decision.reason


def test_a_live_meter_is_trusted_while_more_solar_is_throttled_than_the_battery_can_take(tmp_path):
    site = limited_site(tmp_path, 10, 14, limits={"max_export_kw": 0})
    site.reading, site.noise_kw = lambda feeder_kw, _: max(feeder_kw, 0), 0.05
    assert site.run(20, -80)[-1] > 40 and site.faults.sentences == []


def test_a_meter_with_no_sign_stays_doubted_while_the_feeder_imports(tmp_path):
    site = limited_site(tmp_path, 19, 100, plans=CHEAP_NOW)
    site.reading, site.noise_kw = FAULTS["unsigned"], 0.1
    site.run(7, -8)
    assert is_doubted(site)
    _, doubted = replay(site, [20] * 12 * 20)
    assert doubted.all()


def test_the_delayed_effect_of_one_test_does_not_pass_a_reversed_meter_in_the_next(tmp_path):
    site = limited_site(tmp_path, 5, 10, plans=CHEAP_NOW)
    site.delay_seconds = 120
    site.run(6, 15)
    site.reading = FAULTS["reversed"]
    loads_kw = wandering_load(np.random.default_rng(0), 15, 45, 1)
    powers_kw, doubted = replay(site, loads_kw)
    assert doubted.any() and longest_seconds(loads_kw + powers_kw > 60) <= 300
