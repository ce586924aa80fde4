"""The same generated days, through the study and through the daemons."""

from dataclasses import replace
from datetime import date

import pytest

from common.billing import millicents
from common.days import ONE_DAY, dates_between
from common.forecast import HISTORY_DAYS
from common.mqtt.broker import BrokerSettings
from sunpool.demo.simulation import DemoSetup, simulate
from sunpool.study.dispatch import DispatchRun, dispatch
from sunpool.study.options import Dispatch, Foresight, StudyOptions
from sunpool.study.period import choose_period
from sunpool.study.readings import generate_readings
from sunpool.study.replay import Replay, Scenario
from sunpool.study.rules import StudyRules
from sunpool.study.study_day import negotiate_day
from sunpool.study.workers import Workers
from tests.support.sharing import PLANS, TABLES
from tests.support.street import SYDNEY, at

FIRST, LAST = date(2025, 10, 4), date(2025, 10, 5)  # the second has 46 slots
HOMES = 3


@pytest.mark.parametrize("model", ["competitive", "cooperative"])
def test_they_agree_to_the_millicent(model, mosquitto, tmp_path):
    # A study calibrates to its whole period, and forecasts other homes apart. So neither is used here.
    tables = {
        "market": {"model": model},
        "tariff": {"kind": "bands", "slope": 4},
        "feeder": {},
        "battery": {"capacity_kwh": 12, "max_power_kw": 6},
    }
    sizes = {"home_count": HOMES, "member_count": HOMES, "history_days": HISTORY_DAYS + 1}
    scenario = DemoSetup(
        BrokerSettings(url=mosquitto.url), tmp_path, at(FIRST - ONE_DAY), operator=tables, **sizes
    )
    settings = scenario.operator_settings()
    readings = generate_readings(
        SYDNEY, StudyOptions(homes=HOMES, first_day=FIRST - 2 * ONE_DAY, last_day=LAST)
    )
    period = choose_period(readings, list(readings.homes), HOMES, FIRST, LAST)
    battery = settings.battery.model_starting_at(settings.battery.target_end_level_kwh)
    replay = Replay(period, StudyRules(battery, settings.market, settings.tariff), Workers())
    (studied,) = replay.run(
        [Scenario(settings.market.model, battery, HOMES, period.days, Foresight.HISTORY)], ""
    )

    with simulate(scenario) as run:
        run.advance_to(at(LAST + ONE_DAY, 1))
        accounts = run.operator.ledger.settlements
        for day, settled in zip(dates_between(FIRST, LAST), studied, strict=True):
            statements = [statement for _, statement in accounts.statements(day, day)]
            assert abs(settled.settlement.flows.battery_kwh).sum() > 5
            for statement, bill in zip(statements, settled.settlement.bills, strict=True):
                assert bill.battery and bill.amounts.items() <= dict(statement).items()
            # A statement rounds each of its parts, and the operator keeps two of them.
            kept = accounts.settlement(day).operator_millicents
            assert kept == settled.settlement.operator_millicents(statements)
            assert kept == pytest.approx(millicents(settled.settlement.revenue), abs=HOMES + 1)


def test_they_follow_the_meter_alike(mosquitto, tmp_path):
    tables = TABLES | {
        "sharing": {"plan": "home", "connection": "single", "site_plan": "gate"},
        "plans": PLANS | {"gate": PLANS["home"] | {"demand_charge": 30}},
        "battery": {"capacity_kwh": 12, "max_power_kw": 6},
        "dispatch": {"follow": True, "setpoint_seconds": 7200},
    }
    sizes = {"home_count": HOMES, "member_count": HOMES, "history_days": HISTORY_DAYS + 1}
    first = date(2025, 10, 1)  # so that the month has no peak from before the study
    scenario = DemoSetup(
        BrokerSettings(url=mosquitto.url), tmp_path, at(first - ONE_DAY), operator=tables, **sizes
    )
    with simulate(scenario) as run:
        run.advance_to(at(first + 2 * ONE_DAY, 1))
        ledger, settings = run.operator.ledger, run.operator.settings
        eve, *days = (SYDNEY.day(first + ONE_DAY * offset) for offset in (-1, 0, 1))
        assert all(all(ledger.following.followed(day)) for day in days)
        eve_plan = ledger.days.get(eve.date).plan
        flows = [ledger.meters.battery_flows(day, simulated=True) for day in days]
        battery = settings.battery.model_starting_at(ledger.meters.battery_levels(eve, simulated=True)[-1])

    readings = generate_readings(
        SYDNEY, StudyOptions(homes=HOMES, first_day=eve.date, last_day=days[-1].date)
    )
    period = choose_period(readings, list(readings.homes), HOMES, first, days[-1].date)
    replay = Replay(
        period,
        StudyRules(battery, settings.market, sharing=settings.sharing, plans=settings.plans),
        Workers(),
    )
    replayed = Scenario(
        settings.market.model, battery, HOMES, period.days, Foresight.HISTORY, dispatch=Dispatch.FOLLOW
    )
    study_days = replay.study_days(replayed)
    studied = replay.build_dispatch_run(replayed, study_days, list(map(negotiate_day, study_days)))
    # The daemon has one more plan to learn from: that of the day on which it started.
    history = [replace(each, plan=eve_plan) if each.day == eve else each for each in studied.history]
    for live, dispatched in zip(flows, dispatch(DispatchRun(studied.days, history)), strict=True):
        assert sum(map(abs, live)) > 5
        assert live == pytest.approx(dispatched.flow_kwh.tolist(), abs=0.001)
