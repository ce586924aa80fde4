"""The battery behind a member's meter."""

import json
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from pydantic import ValidationError

from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Flows
from operator_agent.market.rules.sharing import site_cost
from operator_agent.market.rules.sharing.settlement import SharingSettlement
from sunpool.case import read_case
from sunpool.demo.broker import embedded_broker
from sunpool.demo.one_day import trade_over_mqtt
from sunpool.in_memory import plan_in_memory
from tests.support.cases import seeds
from tests.support.sharing import sharing_case, taken_in_rounds

RULES = [
    {"key": "proportional"},
    {"key": "fixed", "rounds": 1},
    {"key": "equal", "rounds": 5},
    {"key": "none"},
]


@given(seeds)
@settings(max_examples=40)
def test_the_cost_of_a_flow_is_what_it_takes_from_the_settled_benefit(seed):
    case = sharing_case(seed, homes=5, slots=12, connection="separate", **RULES[seed % 4])
    homes, chance = list(case.homes), np.random.default_rng(seed)
    market = case.market().model_copy(update={"site_home": homes[0] if seed % 3 else None})
    net, flow = chance.normal(0.3, 1, (5, 12)), chance.normal(0, 3, 12)
    settlement = SharingSettlement(market, Flows(homes, net, net.sum(axis=0), flow), 0.5, {})
    with patch.object(site_cost, "_SUBDIVISIONS", 40):  # so that the fit's own error does not hide a mistake
        cents = site_cost.cost_by_allocation(market, HomeLoads(homes, net)).at(flow)
        one_slot = site_cost.cost_by_allocation(market, HomeLoads(homes, net, only_slot=7)).at(flow)
    assert one_slot[7] == pytest.approx(cents[7], abs=1e-3)
    assert cents.sum() == pytest.approx(settlement.without_battery[0] - settlement.community_benefit, abs=2)


def test_the_site_is_still_the_site_over_mqtt_where_homes_have_aliases():
    plain = sharing_case(3, homes=4, slots=24, connection="separate", key="equal", rounds=1)
    site = list(plain.homes)[-1]
    case = plain.model_copy(update={"sharing": plain.sharing.model_copy(update={"site_home": site})})
    with embedded_broker() as broker:
        plan = trade_over_mqtt(case, None, broker, lambda _: None)
    assert plan == plan_in_memory(case, None) != plan_in_memory(plain, None)
    assert plan.homes[site].cost == 0


def test_a_site_home_that_is_not_a_home_is_refused():
    with pytest.raises(ValidationError, match="not one of the homes"):
        sharing_case(1, connection="separate", site_home="nobody")


@pytest.mark.parametrize(
    "name", ["plant-one-round", "plant-five-rounds", "own-meter-proportional", "own-meter-one-round"]
)
def test_a_reference_day_is_met_with_exact_bills_in_memory_and_over_mqtt(name, shared):
    folder = shared / "allocation/cases"
    case, expected = (
        read_case(folder / f"{name}.json"),
        json.loads((folder / "expected.json").read_text())[name],
    )
    plan = plan_in_memory(case, None)
    assert plan.sharing_benefit == pytest.approx(expected["sharing_benefit"], abs=0.006)
    assert plan.battery_benefit >= 0.99 * expected["attainable_battery_benefit"]
    costs, revenue = bills_by_the_rule(case, plan.battery_flow_kwh)
    assert [home.cost for home in plan.homes.values()] == pytest.approx(costs, abs=0.001)
    assert plan.operator_revenue == pytest.approx(revenue, abs=0.005)
    with embedded_broker() as broker:
        assert trade_over_mqtt(case, None, broker, lambda _: None) == plan


def bills_by_the_rule(case, flow_kwh):
    """Return each home's cost and the operator's revenue, slot by slot. All are on the community's plan."""
    terms, shares = case.sharing, [home.share for home in case.homes.values()]
    site, costs, revenue = list(case.homes).index(terms.site_home), np.zeros(len(shares)), 0
    for slot, flow in enumerate(flow_kwh):
        net = np.array([-home.surplus_kwh[slot] for home in case.homes.values()])
        net[site] += flow
        imports, exports = np.maximum(net, 0), np.maximum(-net, 0)
        if terms.rounds:
            taken = np.array(taken_in_rounds(net.tolist(), shares, terms.rounds))
        else:
            taken = imports * min(exports.sum() / (imports.sum() or 1), 1)
        given = exports * taken.sum() / (exports.sum() or 1)
        buy, sell, fee = terms.import_price[slot], terms.export_price[slot], terms.fee[slot]
        margin = (1 - terms.operator_share) * (buy - sell - fee) / 2
        local, retail = (
            taken * (buy - margin) - given * (sell + margin),
            (imports - taken) * buy - (exports - given) * sell,
        )
        is_home = np.arange(len(net)) != site
        costs += (local + retail) * is_home
        revenue += (local - taken * fee) @ is_home - retail[site] - taken[site] * terms.charging_fee[slot]
    return costs, revenue


@pytest.mark.parametrize("rule", [{"rounds": 1}, {"site_home": "a"}])
def test_a_market_that_needs_each_home_s_load_refuses_to_work_without(rule):
    market = sharing_case(1, slots=12, connection="separate", key="fixed").market().model_copy(update=rule)
    with pytest.raises(RuntimeError, match="at_home_loads"):
        market.flow_cost(None, np.ones(12), np.ones(12))
    with pytest.raises(RuntimeError, match="at_home_loads"):
        market.site_import_kwh(np.ones(12), np.ones(12))


def test_a_battery_stores_what_one_round_leaves_before_it_imports():
    case = sharing_case(1, slots=12, connection="separate", key="fixed", rounds=1)
    loads = HomeLoads(["a", "b"], np.repeat([[-4.0], [4.0]], 12, axis=1))
    market = case.market().at_home_loads(loads)
    assert market.site_import_kwh(np.zeros(12), np.full(12, 3.0)) == pytest.approx(1)
    assert market.flow_at_peak_kwh(np.zeros(12), 5) == pytest.approx(7)
