"""Both daemons agree loads' hours on Mosquitto, and settle the credits."""

from datetime import date

import numpy as np
from pytest import approx

from common.days import ONE_DAY, dates_between
from common.mqtt.broker import BrokerSettings
from household_agent.market.audit import audit
from sunpool.demo.simulation import DemoSetup, simulate
from sunpool.generated.loads import generated_loads
from sunpool.generated.neighbourhood import home_names
from tests.support.sharing import TABLES
from tests.support.street import assert_books_balance, at, disagreements

DAYS = dates_between(date(2025, 10, 4), date(2025, 10, 6))  # the second has 46 slots


def test_credits_follow_the_meters_and_the_books_balance(mosquitto, tmp_path):
    sizes = {"home_count": 6, "member_count": 6, "solar_count": 5, "history_days": 3}
    scenario = DemoSetup(
        BrokerSettings(url=mosquitto.url),
        tmp_path,
        at(DAYS[0] - ONE_DAY, 23, 30),
        operator=TABLES | {"battery": {"capacity_kwh": 2, "max_power_kw": 1}},
        loads=generated_loads(home_names(6), cars=1, tanks=2),
        **sizes,
    )
    with simulate(scenario) as run:
        run.advance_to(at(DAYS[-1] - ONE_DAY, 21))
        run.silent_meters.add("home-06")
        run.advance_to(at(DAYS[-1] + ONE_DAY, 2))
        ledger, paid = run.operator.ledger, []
        assert run.operator.faults.sentences == []
        for name, home in run.homes.items():
            assert disagreements(ledger, name, home.records) == home.faults.sentences == []
        for day in DAYS:
            books, plan = assert_books_balance(ledger, day), ledger.days.plan(day)
            statements = dict(ledger.settlements.statements(day, day))
            outside = books.details.fees_millicents + books.details.site_millicents
            assert books.grid_millicents == outside + sum(s.own_plan_millicents for s in statements.values())
            assert plan.moving_gain > 0
            assert plan.moved_kwh == approx(
                np.sum([h.moved_kwh for h in plan.homes.values() if h.moved_kwh], axis=0)
            )
            for name, statement in statements.items():
                offered = ledger.days.participation(day, name).contract.adjustment_millicents
                assert offered <= statement.adjustment_millicents <= 0
                assert statement.total_millicents <= statement.baseline_millicents
                assert name in scenario.loads or offered == 0
            paid.append((statements["home-06"], ledger.days.participation(day, "home-06").contract))
    (honest, contract), _, (unread, unearned) = paid
    assert honest.adjustment_millicents < 0.8 * contract.adjustment_millicents < 0
    assert unearned.adjustment_millicents < unread.adjustment_millicents == 0
    assert "adjustment amount" in audit(honest.model_copy(update={"adjustment_millicents": 0}), contract, {})
