"""Keys in rounds, rounding down, un-netted energy, and the distributor's own figures."""

import csv
import math
from dataclasses import replace
from datetime import date
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from pydantic import ValidationError

from common.days import Calendar
from operator_agent.market.rules.market import Flows
from operator_agent.market.rules.sharing.allocation import AllocationRule, allocate
from operator_agent.market.rules.sharing.market import sharing_market
from operator_agent.market.rules.sharing.settlement import SharingSettlement
from operator_agent.settings.sharing import SharingSettings
from tests.support.cases import seeds
from tests.support.sharing import taken_in_rounds
from tests.support.street import SYDNEY

PRICES = {"local_import_price": 20, "local_export_price": 12}


@given(seeds)
def test_rounds_that_round_down_match_exact_fractions(seed):
    chance = np.random.default_rng(seed)
    hundredths, shares = (
        chance.integers(-150, 90, (6, 20)),
        chance.integers(0, 4, 6) + np.eye(6, dtype=int)[0],
    )
    rounds = int(chance.integers(1, 6))
    energy = allocate(hundredths / 100, np.zeros(20), AllocationRule("fixed", 1.0 * shares, rounds, 0.01))
    for slot, net in enumerate(hundredths.T.tolist()):
        exact = taken_in_rounds(list(map(Fraction, net)), shares.tolist(), rounds, math.floor)
        assert 100 * energy.taken_kwh[:, slot] == pytest.approx(exact, abs=1e-9)
    assert energy.given_kwh.sum(axis=0) == pytest.approx(energy.taken_kwh.sum(axis=0))


def test_many_rounds_approach_the_key_with_endless_rounds():
    net, rule = np.random.default_rng(1).normal(0.2, 1, (5, 30)), AllocationRule("fixed", np.arange(1.0, 6))
    endless, many = (allocate(net, np.zeros(30), replace(rule, rounds=n)).taken_kwh for n in (None, 400))
    assert many == pytest.approx(endless, abs=1e-6)


def test_the_czech_sample_is_matched_in_every_slot(shared):
    lines = (shared / "allocation/files/edc-in-out.csv").read_text(encoding="utf-8-sig").splitlines()[1:]
    kwh = np.array(
        [[float(cell.replace(",", ".")) for cell in row[3:11]] for row in csv.reader(lines, delimiter=";")]
    )
    measured, left = kwh.T[::2], kwh.T[1::2]
    # The file does not state its key. These shares and the single round were inferred from its first slots.
    rule = AllocationRule("fixed", np.array([0.0, 40, 40, 20]), 1, 0.01)
    assert allocate(-measured, 0 * measured[0], rule).shared_kwh == pytest.approx(left - measured, abs=1e-9)


def settle(settings, net_kwh, **flows):
    """Settle a day without a retail plan, on which only the first slot has any energy."""
    day = Calendar(SYDNEY.zone, 30).day(date(2026, 1, 5))
    market = sharing_market(SharingSettings(**PRICES | settings), {}, 0.5, day, {}, None)
    net, *others = (np.outer(kwh, np.eye(48)[0]) for kwh in (net_kwh, *flows.values()))
    metered = Flows(["a", "b"], net, net.sum(axis=0), np.zeros(48), **dict(zip(flows, others, strict=True)))
    return SharingSettlement(market, metered, 0.5, {})


@pytest.mark.parametrize(
    ("netting", "taken", "given"), [("slot", [0, 20], [-12, 0]), ("none", [20, 40], [-36, 0])]
)
def test_a_member_takes_and_gives_in_one_slot_unless_it_is_netted(netting, taken, given):
    settlement = settle({"netting": netting}, [-1, 4], two_way_kwh=[2, 0])
    assert [bill.taken for bill in settlement.bills] == pytest.approx(taken)
    assert [bill.given for bill in settlement.bills] == pytest.approx(given)
    assert [bill.saving for bill in settlement.bills] == [0, 0]


def test_the_distributors_figures_are_billed_and_the_operator_bears_their_imbalance():
    figures = {"taken_kwh": [0, 0.7001], "given_kwh": [0.75, 0]}
    settlement = settle({"allocation": "distributor"}, [-1, 4], **figures)
    assert settlement.revenue == pytest.approx(0.7001 * 20 - 0.75 * 12)
    assert settlement.details.imbalance_kwh == pytest.approx(0.0499)
    assert settle({}, [-1, 4], **figures).revenue == pytest.approx(20 - 12)


def test_the_key_estimates_a_figure_that_the_distributor_has_not_given():
    settings = {"allocation": "distributor", "key": "equal", "rounds": 1}
    settlement = settle(settings, [-1, 4], taken_kwh=[0, np.nan], given_kwh=[0.75, 0])
    assert settlement.allocation.shared_kwh[:, 0] == pytest.approx([-0.75, 0.5])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rounds": 5}, "need key"),
        ({"connection": "single", "site_home": "roof"}, "no meter of its own"),
        ({"connection": "single", "allocation": "distributor"}, "allocates nothing"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        SharingSettings(**settings)
