"""Computes the cost of the battery's flow where it depends on each member's load, and not only on their sum.

That is so when the battery is behind a member's meter, or the key has a limited number of rounds. The cost
then has a corner wherever one member's need is met, and under the proportional key it is curved. This module
runs the real allocation at a set of trial flows in each slot, and joins the results with straight lines.
"""

from dataclasses import replace

import numpy as np

from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.sharing.allocation import Allocation, AllocationRule, allocate
from operator_agent.market.rules.sharing.terms import SharingTerms

# The trial flows. They were chosen by judgement, to be closest together where the cost bends most. Every
# further flow makes the controller's recursion slower.
# While the site exports: all the energy on offer, as a multiple of what the homes import. Under one round,
# a home with a large need or a small share still takes more at many times the homes' import.
_OFFERED_MULTIPLES = np.append(2 ** (np.arange(-6, 7) / 3), [5.5, 8, 16, 100])
# While the site imports: its import, as a multiple of the most that it can take from the homes.
_IMPORT_MULTIPLES = np.array([0.25, 0.5, 0.75, 1, 1.4, 2, 4, 20])
_FAR_KWH = 1e5  # more than any battery moves in a slot
_SAME_FLOW_KWH = 1e-5  # trial flows that are closer than this count as one
_PRICE_DECIMALS = 5  # removes floating-point error, which would make a straight line look bent
_MAX_VALUES_AT_ONCE = 500_000  # bounds the memory that a large community needs


def cost_by_allocation(terms: SharingTerms, loads: HomeLoads, subdivisions: int = 1) -> FlowCost:
    """Return the community's cost of battery flows at these loads.

    For a closer fit, the range between each two trial flows is cut into `subdivisions` parts.
    """
    # Rounding down would turn the cost into a staircase, whose steps are too small to plan for.
    rule = replace(terms.rule_for(loads.homes), round_down_kwh=None)
    flows = _trial_flows_kwh(rule, loads.net_kwh)
    between = np.linspace(flows[:-1], flows[1:], subdivisions, endpoint=False, axis=1)
    flows = np.concatenate([between.reshape(-1, *flows.shape[1:]), flows[-1:]])
    batches = np.array_split(
        flows, min(len(flows), 1 + len(flows) * loads.net_kwh.size // _MAX_VALUES_AT_ONCE)
    )
    cents = np.concatenate([_cost_cents(terms, rule, loads, batch) for batch in batches])
    widths = np.diff(flows, axis=0)
    slopes = (np.diff(cents, axis=0) / np.maximum(widths, _SAME_FLOW_KWH)).round(_PRICE_DECIMALS)
    for index in range(1, len(slopes)):
        slopes[index] = np.where(widths[index] < _SAME_FLOW_KWH, slopes[index - 1], slopes[index])
    corners, bends = flows[1:-1], np.diff(slopes, axis=0)
    is_used = bends.reshape(len(bends), -1).any(axis=1)
    return FlowCost(
        0 * slopes[0], slopes[0], *(np.moveaxis(each[is_used], 0, -1) for each in (corners, bends))
    )


def _trial_flows_kwh(rule: AllocationRule, net_kwh: Vector) -> Vector:
    """Return rising battery flows, indexed [trial, ..., slot]. They include the cost's sharpest corners."""
    zeros = np.zeros(net_kwh.shape[1:])
    site_load = zeros if rule.site_row is None else net_kwh[rule.site_row]
    greedy = _allocate_trials(rule, net_kwh, zeros[np.newaxis] + _FAR_KWH)
    imports, exports, most_taken = (
        kwh.reshape(zeros.shape)
        for kwh in (
            greedy.homes_total(greedy.import_kwh),
            greedy.homes_total(greedy.export_kwh),
            greedy.stored_kwh,
        )
    )
    exporting = np.minimum(exports - np.multiply.outer(_OFFERED_MULTIPLES, imports), 0)
    importing = np.multiply.outer(_IMPORT_MULTIPLES, most_taken)
    others = [zeros, site_load, np.maximum(exports - imports, 0), zeros - _FAR_KWH, zeros + _FAR_KWH]
    flows: Vector = np.sort(np.concatenate([exporting, importing, others]), axis=0) - site_load
    return flows


def _allocate_trials(rule: AllocationRule, net_kwh: Vector, flows_kwh: Vector) -> Allocation:
    """Allocate at each trial flow. The result has a column for each value of `flows_kwh`."""
    columns = np.tile(net_kwh.reshape(len(net_kwh), -1), len(flows_kwh))
    return allocate(columns, flows_kwh.ravel(), rule)


def _cost_cents(terms: SharingTerms, rule: AllocationRule, loads: HomeLoads, flows_kwh: Vector) -> Vector:
    """Return what the community pays to retailers and the network at each flow, up to a constant per slot."""
    energy, slot_count = _allocate_trials(rule, loads.net_kwh, flows_kwh), flows_kwh.shape[-1]

    def value(kwh: Vector, prices: Vector) -> Vector:
        cents: Vector = np.einsum("hts,hs->ts", kwh.reshape(len(kwh), -1, slot_count), prices)
        return cents.reshape(flows_kwh.shape)

    plans = [terms.plan_of(home) for home in loads.homes]
    taking = np.array(terms.fee) - [plan.import_price for plan in plans]
    giving = np.array([plan.export_price for plan in plans], dtype=float)
    if rule.site_row is not None:
        taking[rule.site_row] = giving[rule.site_row] = 0
    site_kwh = np.array([energy.stored_kwh, *energy.site_grid_kwh])
    site_prices = np.array(
        [terms.charging_fee, terms.site.import_price, np.negative(terms.site.export_price)]
    )
    return value(energy.taken_kwh, taking) + value(energy.given_kwh, giving) + value(site_kwh, site_prices)
