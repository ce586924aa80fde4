"""Both machines, as bytes on a network that loses, repeats, delays and replays, with homes dropping out."""

import heapq
import itertools
import random
from datetime import date

import pytest

from common.market_model import Model
from common.mqtt.message import Message
from common.protocol.codec import ProtocolError, decode, encode_from_home, encode_to_home
from common.protocol.messages import FROM_HOMES, FROM_OPERATOR
from common.protocol.paper import Offer
from common.protocol.topics import Topics
from operator_agent.market.negotiation.events import NegotiationInput, Outcome
from operator_agent.market.negotiation.negotiation import Negotiation
from operator_agent.market.negotiation.wire import messages_for
from operator_agent.market.roster import Invitee
from operator_agent.market.rules.paper.strategy import MAX_ROUNDS
from sunpool.in_memory import fixed_forecast_trader
from tests.support.cases import generated_case

TOPICS, DAY = Topics("test"), date(2025, 1, 1)


class BadNetwork:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.case = generated_case(seed, homes=8, slots=12, losses="net")
        self.traders = {
            home: fixed_forecast_trader(surplus) for home, surplus in self.case.surpluses_kwh.items()
        }
        self.loss = self.chance.choice([0, 0.2, 0.6])
        self.gone_at = {
            home: self.chance.choice([1e9, 1e9, self.chance.uniform(0, 90)]) for home in self.traders
        }
        self.flying, self.order, self.now = [], itertools.count(), 0.0

    def send(self, message):
        addressees = (
            [None]
            if TOPICS.sender(message.topic)
            else [home for home in self.traders if TOPICS.is_addressed_to(home, message.topic)]
        )
        for addressee in addressees:
            for _ in range(0 if self.chance.random() < self.loss else self.chance.choice([1, 1, 2, 3])):
                copy = (
                    Message(message.topic, message.payload[:-9]) if self.chance.random() < 0.03 else message
                )
                delay = self.chance.expovariate(self.chance.choice([2, 2, 0.05]))
                heapq.heappush(self.flying, (self.now + delay, next(self.order), addressee, copy))

    def negotiate(self, number, crash_at=1e9):
        model = self.chance.choice([Model.COMPETITIVE, Model.BENEVOLENT, Model.COOPERATIVE])
        invitees = dict.fromkeys(self.traders, Invitee())
        negotiation = Negotiation(
            NegotiationInput(number, DAY, 0, self.case.feeder, self.case.market(model), invitees), self.now
        )
        deadline = self.now + MAX_ROUNDS * 20
        events = negotiation.open(self.now)
        while self.now < crash_at:
            assert self.now <= deadline + 1e-6
            for event in events:
                for message in messages_for(TOPICS, event):
                    self.send(message)
                if isinstance(event, Outcome):
                    return event
            if self.flying and self.flying[0][0] < negotiation.wake_at:
                events = self.deliver(negotiation)
            else:
                self.now = negotiation.wake_at
                events = negotiation.tick(self.now)
        return None

    def deliver(self, negotiation=None):
        self.now, _, home, message = heapq.heappop(self.flying)
        try:
            payload = decode(message, FROM_HOMES + FROM_OPERATOR)
        except ProtocolError:
            return []
        if home is None:
            return negotiation.receive(TOPICS.sender(message.topic), payload, self.now) if negotiation else []
        if self.now < self.gone_at[home]:
            if not isinstance(payload, Offer):
                self.traders[home].on_verdict(payload)
            elif position := self.traders[home].on_offer(payload, self.now):
                self.send(encode_from_home(TOPICS, home, position.answer))
        return []


@pytest.mark.parametrize("batch", range(4))
def test_negotiation_always_ends_and_both_sides_agree_on_every_contract(batch):
    contracts = absences = 0
    for seed in range(40 * batch, 40 * batch + 40):
        network = BadNetwork(seed)
        # The first negotiation is usually cut short, and its messages still haunt the second.
        outcome = network.negotiate(1, crash_at=network.chance.uniform(0, 5)) or network.negotiate(2)
        network.gone_at = dict.fromkeys(network.traders, 1e9)
        for _ in range(100):
            while network.flying:
                network.deliver()
            for home, trader in network.traders.items():
                if trader.days_awaiting_verdict():
                    network.send(encode_to_home(TOPICS, home, outcome.contract_message(home)))
        for home, trader in network.traders.items():
            verdict = trader.verdicts.get(DAY)
            assert (verdict.contract if verdict else None) == outcome.contracts.get(home), seed
            assert verdict is None or verdict.mismatch is None, seed
        assert outcome.plan.homes.keys() == outcome.contracts.keys()
        contracts, absences = contracts + len(outcome.contracts), absences + len(outcome.absences)
    assert contracts > 50 and absences > 20
