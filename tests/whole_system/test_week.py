"""Both daemons on Mosquitto, on a fast clock: meter messages in, statements out."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from common.clock import ManualClock
from common.days import ONE_DAY, dates_between
from common.mqtt.broker import BrokerSettings
from common.readings import ReadOptions
from household_agent.metering.history_import import import_history
from operator_agent.monitoring.status.health import assess_health
from operator_agent.settings.members import Member
from sunpool.demo.simulation import DemoSetup, simulate
from tests.support.street import SYDNEY, assert_books_balance, at, disagreements
from tests.support.sunspec_server import SunSpecServer

BATTERY = {"capacity_kwh": 20, "max_power_kw": 10}


def scenario(mosquitto, folder, start, history_days=0, **operator):
    broker = BrokerSettings(url=mosquitto.url)
    sizes = {"home_count": 8, "member_count": 3, "history_days": history_days}
    return DemoSetup(broker, folder, start, operator={"battery": BATTERY} | operator, **sizes)


@pytest.mark.parametrize(
    ("change", "slots", "model"),
    [(date(2025, 10, 5), 46, "competitive"), (date(2026, 4, 5), 50, "cooperative")],
)
def test_a_week_with_a_clock_change(mosquitto, tmp_path, change, slots, model):
    week = dates_between(change - ONE_DAY * 4, change + ONE_DAY * 2)
    with simulate(scenario(mosquitto, tmp_path, at(week[0] - ONE_DAY, 11), market={"model": model})) as run:
        run.advance_to(at(week[-1] + ONE_DAY, 2))
        ledger = run.operator.ledger
        assert run.operator.faults.sentences == []
        assert len(ledger.days.plan(change).load_kwh) == slots
        assert "cold start" in ledger.days.get(week[0]).notes[0] and not ledger.days.get(week[-1]).notes
        for day in week:
            traded, books, truth = ledger.days.get(day), assert_books_balance(ledger, day), run.metered(day)
            net_kwh = truth.demand_kwh - truth.pv_kwh
            assert traded.committed_at == at(day - ONE_DAY, 12)
            assert traded.initial_kwh == pytest.approx(ledger.days.plan(day - ONE_DAY).charge_kwh[-1])
            assert (books.revision, books.estimated) == (1, False)
            assert ledger.meters.battery_levels(SYDNEY.day(day), True) == pytest.approx(
                traded.plan.charge_kwh, abs=0.02
            )

            flow_kwh = ledger.meters.battery_flows(SYDNEY.day(day), True)
            assert flow_kwh == pytest.approx(traded.plan.battery_flow_kwh, abs=0.02)
            load = net_kwh.sum(axis=0) + flow_kwh
            # A tariff that was calibrated to a typical load is never applied to the feeder's real one.
            assert traded.market.guessed == bool(traded.notes)
            assert (books.load_kwh == pytest.approx(load, abs=1e-5)) != traded.market.guessed
            price = np.multiply(traded.market.price_slope, books.load_kwh) + traded.market.price_base
            assert books.details.grid_price == pytest.approx(price, abs=1e-5)
            assert books.grid_millicents / 1000 == pytest.approx(
                price @ (load - net_kwh[3:].sum(axis=0)), abs=0.01
            )
            for row, (name, statement) in enumerate(ledger.settlements.statements(day, day)):
                contract = ledger.days.contract_message(day, name)
                trade = np.array(contract.trade_kwh)
                owed = price @ (trade + net_kwh[row]) - trade @ contract.battery_price
                assert statement.total_millicents - contract.adjustment_millicents == pytest.approx(
                    1000 * owed, abs=3
                )
                assert (contract.adjustment_millicents != 0) == (model == "cooperative")
        for name, home in run.homes.items():
            assert disagreements(ledger, name, home.records) == []
            assert home.faults.sentences == []


def test_a_real_battery_that_drifts_gets_a_new_course_and_contracts_stand(mosquitto, tmp_path):
    day = date(2025, 6, 10)
    clock = ManualClock(at(day - ONE_DAY, 22))
    lossier = {"charge_factor": 0.7, "discharge_factor": 1.3}
    with SunSpecServer(clock, capacity_kwh=20, level_kwh=5, max_power_kw=10, **lossier) as inverter:
        dispatch = {"mode": "sunspec", "host": "127.0.0.1", "port": inverter.port, "setpoint_seconds": 7200}
        with simulate(scenario(mosquitto, tmp_path, clock.now(), 3, dispatch=dispatch), clock) as run:
            ledger = run.operator.ledger
            run.advance_to(at(day))
            contracts = ledger.days.participations(day)
            run.advance_to(at(day + ONE_DAY))
            assert ledger.days.battery_schedule(day).from_slot > 0
            assert inverter.state()[0] == pytest.approx(5, abs=0.8)
            run.advance_to(at(day + ONE_DAY, 4))
            assert ledger.days.participations(day) == contracts
            truth, books = run.metered(day), assert_books_balance(ledger, day)
            assert books.baseline_load_kwh == pytest.approx(
                (truth.demand_kwh - truth.pv_kwh).sum(axis=0), abs=0.02
            )
            assert not any(statement.shadow for _, statement in ledger.settlements.statements(day, day))
            assert inverter.state()[1] != 0
        assert inverter.state()[1] == 0


def test_missing_readings_give_an_estimate_and_late_ones_a_correction(mosquitto, tmp_path):
    day = date(2025, 6, 10)
    with simulate(scenario(mosquitto, tmp_path, at(day - ONE_DAY, 22), 3)) as run:
        ledger, home = run.operator.ledger, run.homes["home-01"]
        run.advance_to(at(day, 8))
        run.silent_meters.add("home-01")
        run.advance_to(at(day, 14))
        run.silent_meters.clear()
        run.advance_to(at(day + ONE_DAY, 1))
        (first,) = home.records.trades.statements(day, day)
        assert first.estimated and first.estimated_slots and ledger.settlements.settlement(day).estimated

        truth, export = run.metered(day), tmp_path / "export.csv"
        rows = zip(SYDNEY.day(day).wall_minutes(), truth.demand_kwh[0], truth.pv_kwh[0], strict=True)
        lines = [f"{day} {minute // 60:02}:{minute % 60:02},{demand},{pv}" for minute, demand, pv in rows]
        export.write_text("\n".join(["start,demand_kwh,pv_kwh", *lines]))
        assert import_history(home.settings, export, ReadOptions(), None).slots == len(first.estimated_slots)
        run.advance_to(at(day + ONE_DAY, 3))

        kept, correction = home.records.trades.statements(day, day)
        assert (kept, correction.revision, correction.estimated) == (first, 2, False)
        assert correction.total_millicents != first.total_millicents
        assert assert_books_balance(ledger, day).revision == 2
        assert len(list(ledger.settlements.statements(day, day, "home-02"))) == 1
        assert disagreements(ledger, "home-01", home.records) == []


def test_a_paused_home_declines_at_once_and_is_still_billed(mosquitto, tmp_path):
    day = date(2025, 6, 10)
    with simulate(scenario(mosquitto, tmp_path, at(day - ONE_DAY, 11))) as run:
        home = run.homes["home-02"]
        home.records.set_paused(True)
        run.advance_to(at(day - ONE_DAY, 13))
        home.records.set_paused(False)
        run.advance_to(at(day + ONE_DAY, 1))
        assert run.operator.ledger.days.absences(day) == {
            "home-01": None,
            "home-02": "declined",
            "home-03": None,
        }
        (statement,) = home.records.trades.statements(day, day)
        assert statement.battery_millicents == 0 != statement.grid_millicents
        assert home.records.trades.verdict(day + ONE_DAY).contract


def test_a_gateway_that_has_lost_its_records_fetches_its_statements_again(mosquitto, tmp_path):
    day = date(2025, 6, 10)
    with simulate(scenario(mosquitto, tmp_path, at(day, 20))) as run:
        run.advance_to(at(day + ONE_DAY * 2, 1))
        held = run.homes["home-01"].records.trades.statements(date.min, date.max)
    shutil.rmtree(tmp_path / "home-01")
    with simulate(scenario(mosquitto, tmp_path, at(day + ONE_DAY * 2, 1, 30))) as run:
        run.advance()
        trades = run.homes["home-01"].records.trades
        assert len(held) == 2 and trades.statements(date.min, date.max) == held
        assert "no record of offering" in trades.describe_disputes(day)[0]


def test_a_start_just_before_midnight_is_no_fault(mosquitto, tmp_path):
    with simulate(scenario(mosquitto, tmp_path, at(date(2025, 6, 10), 23, 30))) as run:
        findings = assess_health(run.operator.settings, run.operator.ledger, run.clock.now(), is_running=True)
    assert [finding.ok for finding in findings if finding.sentence.startswith("To")][:2] == [None, True]


def test_after_the_ledger_is_restored_a_home_gets_new_statements_and_sends_what_was_lost(mosquitto, tmp_path):
    day, backup = date(2025, 6, 10), tmp_path / "backup.sqlite"
    with simulate(scenario(mosquitto, tmp_path, at(day, 20))) as run:
        run.advance_to(at(day, 22))
        run.operator.ledger.database.back_up(backup)
        run.advance_to(at(day + ONE_DAY, 2))
        (original,) = run.homes["home-01"].records.trades.statements(day, day)
    shutil.rmtree(tmp_path / "data")
    (tmp_path / "data").mkdir()
    backup.rename(tmp_path / "data/ledger.sqlite")
    with simulate(scenario(mosquitto, tmp_path, at(day + ONE_DAY, 2, 30))) as run:
        trades = run.homes["home-01"].records.trades
        assert "had already billed this day" in trades.describe_disputes(day)[0]
        run.advance_to(at(day + ONE_DAY, 5))
        billed = [
            statement for _, statement in run.operator.ledger.settlements.statements(day, day, "home-01")
        ]
        assert trades.statements(day, day) == [original, *billed] and trades.describe_disputes(day) == []
        assert billed[0].estimated_slots and billed[-1].net_wh == original.net_wh


def test_readings_refused_for_a_wrong_rating_are_taken_once_it_is_mended(mosquitto, tmp_path):
    day = date(2025, 6, 10)
    with simulate(
        replace(scenario(mosquitto, tmp_path, at(day, 18)), members={"home-01": Member(rating_kw=0.01)})
    ) as run:
        run.advance_to(at(day, 20))
        assert run.homes["home-01"].records.readings.count("refused") > 0
    with simulate(scenario(mosquitto, tmp_path, at(day, 20))) as run:
        assert None not in run.operator.ledger.meters.readings(day)["home-01"][36:40]


def test_an_inverter_at_its_limit_is_booked_at_that_limit(mosquitto, tmp_path):
    day = date(2025, 6, 10)
    clock = ManualClock(at(day, 17))
    with SunSpecServer(clock, models=(124,), capacity_kwh=20, level_kwh=20, max_power_kw=0.5) as inverter:
        dispatch = {"mode": "sunspec", "host": "127.0.0.1", "port": inverter.port, "setpoint_seconds": 7200}
        with simulate(scenario(mosquitto, tmp_path, clock.now(), dispatch=dispatch), clock) as run:
            run.advance_to(at(day, 21))
            assert "at its limit" in " ".join(run.operator.faults.sentences)
            booked_kwh = sum(run.operator.ledger.meters.battery_flows(SYDNEY.day(day), False))
            assert booked_kwh == pytest.approx(inverter.state()[0] - 20, abs=0.05) and booked_kwh < -1
