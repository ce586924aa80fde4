import numpy as np

from common.billing.sharing import SlotPrices, sharing_bill
from operator_agent.market.rules.sharing.bills import sharing_bills


def test_the_operators_bills_equal_each_gateways_own_to_the_last_bit():
    chance = np.random.default_rng(0)
    net = chance.uniform(-2, 2, (200, 96)).round(3) * (chance.random((200, 96)) > 0.1)
    shared = (net * chance.choice([0, 0.37, 1], net.shape)).round(6)
    prices, credits = chance.uniform(-10, 60, (4, *net.shape)), (-chance.random(200)).tolist()
    assert sharing_bills(net, shared, prices, credits) == [
        sharing_bill(net[row].tolist(), shared[row].tolist(), SlotPrices(*prices[:, row].tolist()), credit)
        for row, credit in enumerate(credits)
    ]
