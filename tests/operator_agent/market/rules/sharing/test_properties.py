from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings

from common.billing.sharing import SlotPrices, sharing_bill
from household_agent.market.audit import audit
from operator_agent.market.rules.market import Flows
from sunpool.in_memory import negotiate_in_memory, plan_in_memory
from tests.support.cases import seeds
from tests.support.sharing import by_the_rule, sharing_case

HEADING = {"day": date(2026, 1, 1), "serial": 1, "follows": 0, "revision": 1, "start": 0, "shadow": False}


def metered_otherwise(seed):
    """A traded day whose meters, and whose battery, then do something else altogether."""
    case, chance = sharing_case(seed), np.random.default_rng([seed, 3])
    outcome = negotiate_in_memory(case.feeder, case.market(), case.surpluses_kwh)
    shape = len(case.homes), case.slot_count
    net = (chance.normal(0, 1.5, shape) * chance.integers(0, 3, shape)).round(3)
    flows = Flows(list(case.homes), net, net.sum(axis=0), chance.normal(0, 3, case.slot_count))
    return case, outcome, case.market().settle(outcome.plan, flows)


@given(seeds)
@settings(max_examples=100)
def test_the_books_are_those_of_the_rule_and_nobody_is_worse_off_in_any_slot(seed):
    case, _, settlement = metered_otherwise(seed)
    flows, market = settlement.flows, case.market()
    net = dict(zip(case.homes, flows.net_kwh.tolist(), strict=True))
    costs, baselines, revenue = by_the_rule(case, net, flows.battery_kwh.tolist())
    assert settlement.revenue == pytest.approx(revenue, abs=0.005)
    for row, home in enumerate(case.homes):
        assert settlement.costs[row] == pytest.approx(sum(costs[home]), abs=0.002)
        assert settlement.baseline_costs[row] == pytest.approx(sum(baselines[home]))
        prices = market.prices_for(market.plan_of(home))
        for slot, shared in enumerate(settlement.allocation.shared_kwh[row]):
            one = SlotPrices(**{name: [price[slot]] for name, price in prices.items()})
            cost = sharing_bill([net[home][slot]], [shared], one, 0).total
            assert cost == pytest.approx(costs[home][slot], abs=1e-4) and cost <= baselines[home][slot]


@given(seeds)
def test_energy_given_equals_energy_taken(seed):
    _, _, settlement = metered_otherwise(seed)
    energy, net = settlement.allocation, settlement.flows.net_kwh
    taken, given = (np.maximum(sign * energy.shared_kwh, 0).sum(axis=0) for sign in (1, -1))
    assert taken + energy.stored_kwh == pytest.approx(given + energy.supplied_kwh, abs=1e-6)
    assert (energy.shared_kwh <= np.maximum(net, 0)).all() and (energy.shared_kwh >= np.minimum(net, 0)).all()


@given(seeds)
def test_statements_add_up_pass_the_homes_check_and_leave_the_operator_its_revenue(seed):
    case, outcome, settlement = metered_otherwise(seed)
    statements = []
    for row, home in enumerate(case.homes):
        net_wh = np.rint(1000 * settlement.flows.net_kwh[row]).astype(int).tolist()
        own = {"slot_minutes": case.slot_minutes, "net_wh": net_wh, "estimated_slots": []}
        statements.append(each := settlement.statement(row, 0, HEADING | own))
        assert (
            each.taken_millicents + each.given_millicents + each.own_plan_millicents == each.total_millicents
        )
        assert each.total_millicents <= each.baseline_millicents
        assert audit(each, outcome.contracts[home], {}) is None
    assert settlement.operator_millicents(statements) == pytest.approx(
        1000 * settlement.revenue, abs=len(statements) + 2
    )


@given(seeds)
def test_the_cost_of_a_flow_is_what_it_takes_from_the_communitys_benefit(seed):
    case = sharing_case(seed, key=["proportional", "none"][seed % 2])
    plan, market = plan_in_memory(case, None), case.market()
    net = -np.array(list(case.surpluses_kwh.values())).reshape(-1, case.slot_count)
    flow = np.random.default_rng(seed).normal(0, 4, case.slot_count)
    settlement = market.settle(plan, Flows(list(case.homes), net, net.sum(axis=0), flow))
    cost = market.flow_cost(plan, plan.members_kwh, plan.members_kwh).at(flow).sum()
    assert settlement.community_benefit == pytest.approx(plan.sharing_benefit - cost, abs=0.01)


def test_a_fixed_local_price_never_costs_a_home_more_than_its_plan():
    prices = SlotPrices([30, 30], [12, 12], local_import_price=[45, 45], local_export_price=[8, 8])
    bill = sharing_bill([2, -3], [1, -3], prices, 0)
    assert (bill.taken, bill.given, bill.total, bill.baseline) == (30, -36, 24, 24)
