from datetime import date

import numpy as np
import pytest

from common.market_model import Model
from operator_agent.market.negotiation.events import Broadcast, NegotiationInput, Outcome, Remind
from operator_agent.market.negotiation.negotiation import Negotiation
from operator_agent.market.roster import Absence, Invitee
from operator_agent.market.rules.paper.strategy import MAX_ROUNDS
from sunpool.in_memory import fixed_forecast_trader
from tests.support.cases import generated_case, plan_for

USUAL = [0.7] * 24


class Table:
    """A negotiation in which `mischief(home, answer)` gives what each home really sends."""

    def __init__(self, mischief=lambda home, answer: [answer], homes=4, model=Model.COMPETITIVE):
        self.case = generated_case(11, homes=homes, slots=24, losses="net")
        self.traders = {
            home: fixed_forecast_trader(surplus) for home, surplus in self.case.surpluses_kwh.items()
        }
        invitees = dict.fromkeys(self.traders, Invitee(USUAL, rating_kw=10))
        self.negotiation = Negotiation(
            NegotiationInput(5, date(2025, 1, 1), 0, self.case.feeder, self.case.market(model), invitees), 0
        )
        self.now, self.offers, self.reminded = 0.0, [], []
        events = self.negotiation.open(0)
        for _ in range(200):
            if not events:
                self.now = self.negotiation.wake_at
                events = self.negotiation.tick(self.now)
            event = events.pop(0)
            if isinstance(event, Outcome):
                self.outcome = event
                return
            if isinstance(event, Remind):
                self.reminded.append(event.homes)
            if isinstance(event, Broadcast):
                self.offers.append(event.offer)
                for home, trader in self.traders.items():
                    for answer in mischief(home, trader.on_offer(event.offer, 0).answer):
                        events += self.negotiation.receive(home, answer, self.now)
        pytest.fail("the negotiation did not end")


def from_first_home(round_number, **changes):
    def mischief(home, answer):
        if (home, answer.round) != ("home-0", round_number):
            return [answer]
        return [answer.model_copy(update=changes)] if changes else []

    return mischief


def test_the_opening_offer_draws_out_each_surplus_and_two_rounds_suffice():
    table = Table()
    opening = table.offers[0]
    assert not any(opening.battery_grid_kwh)
    assert opening.battery_price == pytest.approx(
        table.case.market(Model.COMPETITIVE).grid_price(np.array(table.case.other_load_kwh))
    )
    for home, surplus in table.case.surpluses_kwh.items():
        assert table.outcome.surpluses_kwh[home] == pytest.approx(surplus)
    assert (table.outcome.plan.rounds, table.now, table.reminded) == (2, 0, [])


@pytest.mark.parametrize(
    ("mischief", "absence"),
    [
        (from_first_home(1), Absence.SILENT),
        (from_first_home(2), Absence.FELL_SILENT),
        (from_first_home(1, trade_kwh=None), Absence.DECLINED),
        (from_first_home(1, trade_kwh=[1.0]), Absence.MALFORMED),
        (from_first_home(2, trade_kwh=[0.0] * 25), Absence.MALFORMED),
        (from_first_home(1, trade_kwh=[1e7] * 24), Absence.BEYOND_RATING),
        (from_first_home(2, trade_kwh=[0.0] * 24), Absence.INCONSISTENT),
        (from_first_home(1, negotiation=4), Absence.SILENT),
        (from_first_home(1, day=date(2024, 12, 31)), Absence.SILENT),
        (from_first_home(2, round=1), Absence.FELL_SILENT),
    ],
)
def test_a_faulty_home_loses_its_place_and_its_usual_load_stays_on_the_feeder(mischief, absence):
    table = Table(mischief)
    assert table.outcome.absences == {"home-0": absence}
    assert table.outcome.contract_message("home-0").reason == absence.sentence
    others = {name: home for name, home in table.case.homes.items() if name != "home-0"}
    other_load = np.add(table.case.other_load_kwh, USUAL).tolist()
    without = plan_for(table.case.model_copy(update={"homes": others, "other_load_kwh": other_load}))
    assert table.outcome.plan.load_kwh == pytest.approx(without.load_kwh)
    assert table.outcome.plan.homes == without.homes


def test_a_second_answer_and_a_strangers_change_nothing():
    table = Table(lambda home, answer: [answer, answer.model_copy(update={"trade_kwh": [0.0] * 24})])
    assert table.outcome.plan == Table().outcome.plan
    assert (
        table.negotiation.receive("stranger", table.traders["home-0"].positions[date(2025, 1, 1)].answer, 0)
        == []
    )
    assert table.negotiation.tick(1e9) == []


def test_an_answer_rounded_to_whole_watt_hours_is_accepted():
    table = Table(
        lambda _, answer: [answer.model_copy(update={"trade_kwh": [round(x, 3) for x in answer.trade_kwh]})]
    )
    assert not table.outcome.absences


def test_only_the_silent_are_reminded():
    table = Table(from_first_home(1))
    assert table.reminded and all(homes == ["home-0"] for homes in table.reminded)


def test_a_silent_crowd_is_reminded_a_few_at_a_time_and_in_turn():
    table = Table(lambda *_: [], homes=500)
    assert max(map(len, table.reminded)) == 200
    assert {home for homes in table.reminded[:3] for home in homes} == table.traders.keys()


def test_with_nobody_answering_the_battery_trades_with_the_grid_alone():
    outcome = Table(lambda *_: []).outcome
    assert (outcome.contracts, outcome.plan.rounds) == ({}, 1)
    assert outcome.plan.operator_revenue > 0


@pytest.mark.parametrize("model", [Model.COMPETITIVE, Model.COOPERATIVE])
def test_under_endless_churn_the_last_offer_stands(model):
    table = Table(
        lambda home, answer: [] if home == f"home-{answer.round}" else [answer], homes=9, model=model
    )
    outcome = table.outcome
    assert (outcome.plan.rounds, len(outcome.contracts)) == (MAX_ROUNDS, 3)
    assert outcome.plan.battery_price == table.offers[-1].battery_price
    for home, contract in outcome.contracts.items():
        assert table.traders[home].on_verdict(contract).mismatch is None


def paced(seconds_of, homes=12):
    """The outcome and when it came, if each answer takes `seconds_of(number of the home, round)`."""
    case = generated_case(11, homes=homes, slots=24, losses="net")
    traders = {home: fixed_forecast_trader(surplus) for home, surplus in case.surpluses_kwh.items()}
    invitees = dict.fromkeys(traders, Invitee(USUAL))
    market = case.market(Model.COMPETITIVE)
    negotiation = Negotiation(NegotiationInput(5, date(2025, 1, 1), 0, case.feeder, market, invitees), 0)
    now, flying, events = 0.0, [], negotiation.open(0)
    for _ in range(1000):
        for event in events:
            if isinstance(event, Outcome):
                return event, now
            if isinstance(event, Broadcast):
                offer = event.offer
                flying = sorted(
                    (now + seconds_of(number, offer.round), home, trader.on_offer(offer, 0).answer)
                    for number, (home, trader) in enumerate(traders.items())
                )
        if flying and flying[0][0] < negotiation.wake_at:
            now, home, answer = flying.pop(0)
            events = negotiation.receive(home, answer, now)
        else:
            now = negotiation.wake_at
            events = negotiation.tick(now)
    pytest.fail("the negotiation did not end")


def test_a_round_waits_while_answers_are_still_arriving():
    outcome, _ = paced(lambda number, _: 4.5 * number)
    assert not outcome.absences
    assert [closed.seconds for closed in outcome.rounds] == [49.5, 49.5]


def test_one_late_home_does_not_hold_a_round_open_for_another():
    outcome, _ = paced(lambda number, _: {0: 19.9, 1: 21}.get(number, 1))
    assert outcome.absences == {"home-1": Absence.SILENT}
    assert outcome.rounds[0].seconds == 20


def test_answers_that_never_stop_arriving_leave_time_for_the_contracts():
    outcome, ended = paced(lambda number, round_number: (2.9 + round_number / 2) * number, homes=40)
    assert (ended, [closed.answered for closed in outcome.rounds]) == (120, [18, 16])
    assert len(outcome.contracts) == 16


@pytest.mark.parametrize("seed", range(10))
def test_at_any_pace_it_ends_before_its_offers_expire(seed):
    chance = np.random.default_rng(seed)
    longest = chance.uniform(15, 70, MAX_ROUNDS + 1)
    _, ended = paced(lambda _, round_number: chance.uniform(0, longest[round_number]), homes=30)
    assert ended <= Table().offers[0].expires_at
