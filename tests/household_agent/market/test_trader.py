from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.protocol.messages import NoContract
from household_agent.market.trader import REMEMBERED_DAYS, Trader
from tests.support.payloads import DAY, contract, offer


@pytest.fixture
def trader():
    """Return a trader that has answered the opening offer."""
    forecasts = iter([[2.0, -1.0], [5.0, 5.0]])
    trader = Trader(lambda _: next(forecasts))
    assert trader.on_offer(offer(), 0).trade_kwh == [2, -1]
    return trader


def test_the_forecast_is_frozen_for_a_negotiation_and_fresh_for_the_next(trader):
    assert trader.on_offer(offer(round=2, battery_price=[16.0, 20.0]), 0).trade_kwh == [1.5, -0.5]
    assert trader.on_offer(offer(negotiation=11), 0).trade_kwh == [5, 5]


def test_a_repeated_offer_gets_the_same_answer(trader):
    assert trader.on_offer(offer(), 0) is trader.positions[DAY]


@pytest.mark.parametrize(
    ("stale", "now"),
    [
        (offer(negotiation=9), 0),
        (offer(battery_price=[1.0, 1.0]), 0),
        (offer(round=2), 2000),
        (offer(round=2, start=1800), 0),
        (offer(negotiation=11, round=2), 0),
    ],
)
def test_a_stale_or_contradictory_offer_is_ignored(trader, stale, now):
    assert trader.on_offer(stale, now) is None
    assert trader.positions[DAY].offer == offer()


def test_a_day_with_a_contract_is_not_negotiated_again(trader):
    assert trader.days_awaiting_verdict() == [DAY]
    assert trader.on_verdict(contract()).mismatch is None
    assert trader.on_verdict(contract()) is None
    assert trader.on_offer(offer(negotiation=99), 0) is None
    assert trader.days_awaiting_verdict() == []


@given(st.floats(-1e6, 1e6), st.floats(1e-9, 1e6), st.floats(-1e7, 1e7), st.integers(0, 10**9))
def test_no_offer_takes_a_home_outside_its_bounds(price, slope, load, count):
    wild = offer(
        battery_price=[price] * 2, price_slope=[slope] * 2, other_load_kwh=[load] * 2, home_count=count
    )
    sold, bought = Trader(lambda _: [2.0, -1.0]).on_offer(wild, 0).trade_kwh
    assert 0 <= sold <= 2 and -1 <= bought <= 0


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        (contract(trade_kwh=[2.5, -1.0]), "more than this home"),
        (contract(trade_kwh=[1.0, -1.0]), "amounts"),
        (contract(battery_price=[17.0, 18.0]), "prices"),
        (contract(round=2), "not for the offer"),
        (contract(day=DAY + timedelta(days=1)), "no record"),
    ],
)
def test_a_contract_that_is_not_the_homes_answer_is_flagged(trader, wrong, complaint):
    assert complaint in trader.on_verdict(wrong).mismatch


@pytest.mark.parametrize(
    "second", [contract(adjustment_millicents=5), NoContract(day=DAY, negotiation=11, reason="")]
)
def test_a_second_verdict_is_flagged_and_the_first_kept(trader, second):
    trader.on_verdict(contract())
    verdict = trader.on_verdict(second)
    assert verdict.contract == contract() and "different contract" in verdict.mismatch


def test_memory_is_bounded():
    trader = Trader(lambda _: [2.0, -1.0])
    for number in range(50):
        day = {"day": DAY + timedelta(days=number), "negotiation": number}
        trader.on_offer(offer(**day), 0)
        trader.on_verdict(contract(**day))
    assert len(trader.positions) == len(trader.verdicts) == REMEMBERED_DAYS
    assert trader.days_awaiting_verdict() == []


def test_a_day_whose_verdict_is_forgotten_is_not_awaited_again(trader):
    trader.on_verdict(contract())
    for later in range(1, REMEMBERED_DAYS + 1):
        trader.on_verdict(NoContract(day=DAY + timedelta(days=later), negotiation=10 + later, reason=""))
    assert trader.days_awaiting_verdict() == []
