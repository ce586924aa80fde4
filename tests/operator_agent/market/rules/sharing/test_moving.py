"""The rounds, between the real state machines."""

from collections import deque
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from common.errors import InputError
from common.protocol.codec import encode_from_home
from common.protocol.topics import Topics
from household_agent.loads.placing import Need
from operator_agent.daemon.inbox import BURST_MESSAGES, BYTES_PER_MESSAGE
from operator_agent.market.negotiation.events import Broadcast, NegotiationInput, Outcome
from operator_agent.market.negotiation.negotiation import Negotiation
from operator_agent.market.roster import Absence, Invitee
from operator_agent.market.rules.market import DEADLINE_ROUNDS
from operator_agent.market.rules.sharing.strategy import MAX_ROUNDS
from operator_agent.settings.equipment import GridLimits
from sunpool.case import parse_case
from sunpool.case.sharing import SharingCase
from sunpool.in_memory import (
    fixed_forecast_trader,
    negotiate_in_memory,
    plan_in_memory,
    schedule_at_own_prices,
)
from tests.support.flexible_days import case_with_loads, community_cost, least_cost
from tests.support.sharing import sharing_case


def negotiated(case, tamper=lambda home, answer: answer, seconds_each=0, market=None):
    """The outcome, the traders, and when it ended. An answer that `tamper` makes None is lost."""
    market, surpluses = market or case.market(), case.surpluses_kwh
    loads = schedule_at_own_prices(market, surpluses, case.needs)
    traders = {home: fixed_forecast_trader(surplus, loads.get(home)) for home, surplus in surpluses.items()}
    agenda = NegotiationInput(
        1, date(2025, 1, 1), 0, case.feeder, market, dict.fromkeys(traders, Invitee(rating_kw=200))
    )
    negotiation, now = Negotiation(agenda, 0), 0
    events = deque(negotiation.open(now))
    while True:
        if not events:
            now = negotiation.wake_at
            events += negotiation.tick(now)
        elif isinstance(event := events.popleft(), Outcome):
            return event, traders, now
        elif isinstance(event, Broadcast):
            now += seconds_each
            for home in event.homes or traders:
                answer = tamper(home, traders[home].on_offer(event.offer, 0).answer)
                events += negotiation.receive(home, answer, now) if answer else []


def in_round_one(case, market=None):
    market = market or case.market()
    loads = schedule_at_own_prices(market, case.surpluses_kwh, case.needs)
    firsts = {home: own.surplus_kwh(own.first) for home, own in loads.items()}
    return negotiate_in_memory(case.feeder, market, case.surpluses_kwh | firsts).plan


def gap_closed(case):
    early, least = least_cost(case, early=True), least_cost(case)
    return (early - community_cost(plan_in_memory(case, None))) / (early - least)


@pytest.mark.parametrize("seed", range(6))
def test_the_rounds_close_the_gap_to_the_least_cost(seed):
    case = case_with_loads(seed, homes=10)
    early, least = least_cost(case, early=True), least_cost(case)
    # The floor of 0.2 cents is for one of these days, which has only six cents to gain.
    assert -1e-3 <= community_cost(plan_in_memory(case, None)) - least <= max(0.02 * (early - least), 0.2)


def test_they_do_so_with_separate_connections_and_a_fee():
    assert 0.95 <= gap_closed(case_with_loads(1, homes=6, connection="separate", fee=6)) <= 1 + 1e-6


@pytest.mark.parametrize("seed", range(24))
def test_on_any_terms_moving_leaves_neither_the_community_nor_a_mover_worse_off(seed):
    chance, plain = np.random.default_rng(seed), sharing_case(seed, homes=5, slots=8).model_dump()
    for home in list(plain["homes"].values())[:3]:
        most = chance.choice([0, 2, 4], 8)
        home["loads"] = [
            {"name": "any", "energy_kwh": chance.uniform(0, 0.6) * most.sum(), "max_kwh": most.tolist()}
        ]
    case = SharingCase.model_validate(plain | {"grid": {}})
    (outcome, traders, _), first = negotiated(case), in_round_one(case)
    plan = case.with_flexible_loads(outcome.plan)
    gain = community_cost(first) + first.wear_cost - community_cost(plan) - plan.wear_cost
    assert plan.rounds <= 30 and plan.moving_gain == approx(gain, abs=1e-4) and gain >= -1e-6
    for name, home in plan.homes.items():
        assert traders[name].on_verdict(outcome.contract_message(name)).mismatch is None
        assert home.adjustment <= 0 and home.cost <= home.baseline_cost + 1e-9
        if home.moved_kwh:
            assert home.cost <= first.homes[name].baseline_cost + 1e-6
        else:
            assert home.adjustment == 0
        for load in case.homes[name].loads:
            assert sum(home.flexible_kwh) == approx(load.energy_kwh, abs=1e-6)
            assert (np.array(home.flexible_kwh) <= np.array(load.max_kwh) + 1e-6).all()


def test_a_home_that_moves_is_made_whole_and_gains():
    case = case_with_loads(0, homes=10)
    plan, first = plan_in_memory(case, None), in_round_one(case)
    movers = [name for name, home in plan.homes.items() if home.moved_kwh]
    assert movers and all(plan.homes[name].cost < first.homes[name].cost for name in movers)
    assert plan.operator_revenue > first.operator_revenue


def test_like_on_off_loads_spread_over_the_sun_and_do_not_herd():
    case = case_with_loads(0, homes=24)
    sunny = np.clip(np.sin((np.arange(48) - 14) / 20 * np.pi), 0, 1) * (np.arange(48) < 40)
    surpluses = {f"flat-{number}": [-0.2] * 48 for number in range(23)} | {"barn": (20 * sunny).tolist()}
    needs = {home: [Need(5.4, [1.8] * 48, 1.8, 2)] for home in list(surpluses)[:23]}
    empty = case.battery.model_copy(update={"capacity_kwh": 0, "initial_kwh": 0})
    feeder, market = case.feeder.model_copy(update={"battery": empty}), case.market()
    plan = negotiate_in_memory(
        feeder, market, surpluses, schedule_at_own_prices(market, surpluses, needs)
    ).plan
    assert np.maximum(plan.load_kwh, 0).sum() - np.maximum(4.6 - 20 * sunny, 0).sum() < 0.05 * 23 * 5.4


@pytest.mark.parametrize("held_by", ["limit", "demand charge"])
def test_loads_that_would_all_start_together_are_spread(held_by):
    case = case_with_loads(0, homes=10)
    market, peak_kw = case.market(), 2 * max(in_round_one(case).load_kwh)
    if held_by == "limit":
        case = case.model_copy(update={"grid": GridLimits(max_import_kw=peak_kw / 2)})
    else:
        market = market.model_copy(update={"site": replace(market.site, demand_charge=40)})
    assert 2 * max(negotiated(case, market=market)[0].plan.load_kwh) <= peak_kw / 2 + 1e-6


def test_only_homes_with_loads_answer_after_round_one_and_with_none_there_is_one_round():
    plain = case_with_loads(0, homes=10).model_dump()
    for home in list(plain["homes"].values())[2:]:
        home["loads"] = []
    case = SharingCase.model_validate(plain)
    outcome, _, _ = negotiated(case)
    assert [closed.asked for closed in outcome.rounds] == [10] + [len(case.needs)] * (outcome.plan.rounds - 1)
    assert outcome.plan.rounds > 2 and len(outcome.contracts) == 10
    assert in_round_one(case).rounds == 1


@pytest.mark.parametrize(
    ("change", "absence"),
    [
        (None, Absence.FELL_SILENT),
        (lambda kwh: [kwh[0] + 1, *kwh[1:]], Absence.INCONSISTENT),
        (lambda kwh: [kwh[0] + 500, kwh[1] - 500, *kwh[2:]], Absence.BEYOND_RATING),
        (lambda kwh: kwh[1:], Absence.MALFORMED),
    ],
)
def test_a_home_that_fails_a_round_leaves_and_the_others_go_on(change, absence):
    def tamper(home, answer):
        if (home, answer.round) != ("home-0", 4):
            return answer
        return change and answer.model_copy(update={"trade_kwh": change(answer.trade_kwh)})

    outcome, traders, _ = negotiated(case_with_loads(0, homes=10), tamper)
    assert outcome.absences == {"home-0": absence}
    assert outcome.plan.moving_gain > 0 and outcome.plan.homes["home-0"].moved_kwh is None
    assert not any(
        trader.on_verdict(outcome.contract_message(home)).mismatch for home, trader in traders.items()
    )


def test_slow_homes_get_fewer_rounds_and_the_deadline_holds():
    outcome, _, ended = negotiated(case_with_loads(0, homes=10), seconds_each=19)
    assert ended <= DEADLINE_ROUNDS * 20 and outcome.plan.rounds == 6 and outcome.plan.moving_gain > 0


def test_closing_answers_that_are_worse_than_round_one_are_not_contracted():
    case = case_with_loads(0, homes=10)
    last = negotiated(case)[0].plan.rounds

    def spoil(home, answer):
        kwh = answer.trade_kwh
        spoilt = [kwh[0] + 50, *kwh[1:36], kwh[36] - 50, *kwh[37:]]
        return answer.model_copy(update={"trade_kwh": spoilt}) if answer.round == last else answer

    outcome, traders, _ = negotiated(case, spoil)
    assert {(each.round, each.adjustment_millicents) for each in outcome.contracts.values()} == {(1, 0)}
    assert not any(
        trader.on_verdict(outcome.contract_message(home)).mismatch for home, trader in traders.items()
    )


def test_a_home_disputes_a_move_that_it_never_answered():
    outcome, traders, _ = negotiated(case_with_loads(0, homes=10))
    home, contract = next(pair for pair in outcome.contracts.items() if pair[1].moved_kwh)
    halved = contract.model_copy(update={"moved_kwh": [kwh / 2 for kwh in contract.moved_kwh]})
    assert "move is not the one" in traders[home].on_verdict(halved).mismatch


def test_a_negotiation_on_the_shortest_slots_stays_far_within_the_inboxs_allowance():
    sizes = []

    def weigh(home, answer):
        sizes.extend([len(encode_from_home(Topics("t"), home, answer).payload)] * (home == "home-0"))
        return answer

    negotiated(case_with_loads(0, homes=2, slot_minutes=5), weigh, seconds_each=19)
    assert len(sizes) > 2 and MAX_ROUNDS * (1 + max(sizes) // BYTES_PER_MESSAGE) <= BURST_MESSAGES / 3


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"energy_kwh": 500}, "'car' cannot get 500 kWh"),
        ({"max_kwh": [99]}, r"loads\.0\.max_kwh has 1 values"),
    ],
)
def test_a_case_with_an_impossible_load_is_refused(change, reason):
    plain = case_with_loads(0, homes=2).model_dump()
    plain["homes"]["home-0"]["loads"][0].update(change)
    with pytest.raises(InputError, match=reason):
        parse_case(plain, "the case", None)
