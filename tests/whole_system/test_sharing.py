"""Both daemons under `sharing`, on Mosquitto and a fast clock."""

from datetime import date

import numpy as np
import pytest

from common.billing.statement_export import as_text
from common.billing.statement_rows import statement_rows
from common.days import ONE_DAY, dates_between
from common.mqtt.broker import BrokerSettings
from common.protocol.paper import Statement
from common.protocol.sharing import SharingStatement
from common.tariffs import RetailPlan
from household_agent.market.audit import audit, check_retail_plan
from household_agent.status.view import sensor_values_at
from operator_agent.monitoring.status.health import assess_health
from operator_agent.settings.members import Member
from sunpool.demo.simulation import DemoSetup, simulate
from tests.support.sharing import PLANS, TABLES
from tests.support.street import SYDNEY, assert_books_balance, at, disagreements

DAY = date(2025, 10, 5)  # 46 slots


def scenario(mosquitto, folder, start, **operator):
    tables = TABLES | {"battery": {"capacity_kwh": 12, "max_power_kw": 6}} | operator
    sizes = {"home_count": 5, "member_count": 3, "solar_count": 2, "history_days": 3}
    members = {"home-02": Member(plan="flat")}
    return DemoSetup(
        BrokerSettings(url=mosquitto.url), folder, start, operator=tables, members=members, **sizes
    )


def assert_all_agree(run):
    assert run.operator.faults.sentences == []
    for name, home in run.homes.items():
        assert disagreements(run.operator.ledger, name, home.records) == home.faults.sentences == []


def test_a_week_with_a_clock_change(mosquitto, tmp_path):
    week = dates_between(DAY - ONE_DAY * 4, DAY + ONE_DAY * 2)
    with simulate(scenario(mosquitto, tmp_path, at(week[0] - ONE_DAY, 11))) as run:
        run.advance_to(at(week[-1] + ONE_DAY, 2))
        ledger = run.operator.ledger
        assert_all_agree(run)
        for day in week:
            books, truth = assert_books_balance(ledger, day), run.metered(day)
            assert ledger.days.absences(day) == dict.fromkeys(run.homes)
            assert (books.revision, books.estimated) == (1, False) and books.details.supplied_kwh > 1
            outside = books.details.fees_millicents + books.details.site_millicents
            for row, (name, statement) in enumerate(ledger.settlements.statements(day, day)):
                net = truth.demand_kwh[row] - truth.pv_kwh[row]
                own = RetailPlan.model_validate(PLANS["flat" if name == "home-02" else "home"]).on(
                    SYDNEY.day(day)
                )
                baseline = net @ np.where(net > 0, own.import_price, own.export_price)
                assert statement.baseline_millicents == pytest.approx(1000 * baseline, abs=1)
                assert statement.total_millicents < statement.baseline_millicents
                outside += statement.own_plan_millicents
            assert books.grid_millicents == outside

        records, now = run.homes["home-02"].records, run.clock.now()
        view = sensor_values_at(records, SYDNEY.day_at(now), now)
        assert (view.grid_price, view.export_price, view.local_import_price) == (26, 14, 17 - 2.25)
        (statement,), contract = records.trades.statements(DAY, DAY), records.trades.verdict(DAY).contract
        for field, fault in (
            ("local_import_price", "not those of the contract"),
            ("shared_kwh", "shares more"),
        ):
            assert fault in audit(statement.model_copy(update={field: [99.0] * 46}), contract, {})
        assert "taken amount" in audit(statement.model_copy(update={"taken_millicents": 1}), contract, {})
        assert check_retail_plan(statement, RetailPlan.model_validate(PLANS["flat"]), SYDNEY) is None
        assert "import price as 26 cents" in check_retail_plan(statement, RetailPlan(import_price=24), SYDNEY)


def test_a_community_switches_on_a_date_and_keeps_its_old_statements(mosquitto, tmp_path):
    market = {"model": "cooperative", "sharing_from": DAY}
    with simulate(scenario(mosquitto, tmp_path, at(DAY - ONE_DAY, 20), market=market)) as run:
        run.advance_to(at(DAY + ONE_DAY, 2))
        assert_all_agree(run)
        statements = list(run.operator.ledger.settlements.statements(date.min, date.max, "home-01"))
        assert [type(statement) for _, statement in statements] == [Statement, SharingStatement]
        text = as_text(statement_rows(statements), "AUD")
        assert text.index("No battery") < text.index("\n2025-10-04") < text.index("Plan alone")


def test_with_no_battery_the_bills_are_owed_and_a_late_reading_moves_the_months_peak(mosquitto, tmp_path):
    tables = {
        "battery": {"capacity_kwh": 0},
        "sharing": {"connection": "single", "plan": "home", "site_plan": "gate"},
        "plans": PLANS | {"gate": {"import": 20, "export": 5, "demand_charge": 40}},
    }
    days = dates_between(date(2025, 6, 29), date(2025, 7, 1))
    with simulate(scenario(mosquitto, tmp_path, at(days[0] - ONE_DAY, 23, 30), **tables)) as run:
        run.silent_meters.add("home-03")
        run.advance_to(at(days[0], 3))
        run.silent_meters.clear()
        run.advance_to(at(days[-1] + ONE_DAY, 2))
        ledger = run.operator.ledger

        def demand_cents(*days):
            return sum(assert_books_balance(ledger, day).details.demand_millicents for day in days) / 1000

        def peak_kw(*days):
            nets = (
                [s.net_wh for _, s in dict(ledger.settlements.statements(day, day)).items()] for day in days
            )
            return max(np.sum(net, axis=0).max() for net in nets) / 500

        assert demand_cents(*days[:2]) == pytest.approx(40 * 2 * peak_kw(*days[:2]), abs=0.002)
        assert demand_cents(days[2]) == pytest.approx(40 * peak_kw(days[2]), abs=0.002)
        statement = dict(ledger.settlements.statements(days[0], days[0]))["home-02"]
        assert statement.estimated and not statement.shadow
        assert statement.owed_millicents == statement.total_millicents + 90_000
        findings = assess_health(run.operator.settings, ledger, run.clock.now(), is_running=True)
        assert not any("battery" in finding.sentence for finding in findings)

        unread = dict(ledger.settlements.statements(days[0], days[0]))["home-03"].estimated_slots[0]
        ledger.meters.add_readings("home-03", {at(days[0]) + 1800 * unread: 15_000})
        run.advance_to(at(days[-1] + ONE_DAY, 4))
        assert peak_kw(*days[:2]) > 30
        assert demand_cents(*days[:2]) == pytest.approx(40 * 2 * peak_kw(*days[:2]), abs=0.002)
