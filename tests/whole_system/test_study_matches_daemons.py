"""The same generated days, through the study and through the daemons."""

from datetime import date

import pytest

from common.billing import millicents
from common.days import ONE_DAY, dates_between
from common.forecast import HISTORY_DAYS
from common.mqtt.broker import BrokerSettings
from sunpool.demo.simulation import Scenario, simulate
from sunpool.study.options import Foresight, StudyOptions
from sunpool.study.period import choose_period
from sunpool.study.readings import generate_readings
from sunpool.study.replay import Replay
from sunpool.study.replay import Scenario as Replayed
from sunpool.study.terms import Terms
from sunpool.study.workers import Workers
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
    scenario = Scenario(
        BrokerSettings(url=mosquitto.url), tmp_path, at(FIRST - ONE_DAY), operator=tables, **sizes
    )
    settings = scenario.operator_settings()
    readings = generate_readings(
        SYDNEY, StudyOptions(homes=HOMES, first_day=FIRST - 2 * ONE_DAY, last_day=LAST)
    )
    period = choose_period(readings, list(readings.homes), HOMES, FIRST, LAST)
    battery = settings.battery.starting_at(settings.battery.target_kwh)
    replay = Replay(period, Terms(battery, settings.market, settings.tariff), Workers())
    (studied,) = replay.run(
        [Replayed(settings.market.model, battery, HOMES, period.days, Foresight.HISTORY)], ""
    )

    with simulate(scenario) as run:
        run.advance_to(at(LAST + ONE_DAY, 1))
        accounts = run.operator.ledger.accounts
        for day, settled in zip(dates_between(FIRST, LAST), studied, strict=True):
            statements = [statement for _, statement in accounts.statements(day, day)]
            assert abs(settled.books.flows.battery_kwh).sum() > 5
            for statement, bill in zip(statements, settled.books.bills, strict=True):
                assert bill.battery and bill.amounts.items() <= dict(statement).items()
            # A statement rounds each of its parts, and the operator keeps two of them.
            kept = accounts.settlement(day).operator_millicents
            assert kept == settled.books.operator_millicents(statements)
            assert kept == pytest.approx(millicents(settled.books.revenue), abs=HOMES + 1)
