"""Computes the cost of the battery's flow where it depends on each member's load, and not only on their sum.

That is so when the battery is behind a member's meter, or the key has a limited number of rounds. The cost
then has a corner wherever one member's need is met, and under the proportional key it is curved. This module
runs the real allocation at a set of trial flows in each slot, and joins the results with straight lines.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.sharing.allocation import Allocation, AllocationRule, allocate
from operator_agent.market.rules.sharing.terms import SharingTerms

# The cost is evaluated at trial battery flows, set by the next two arrays. They were chosen by judgement, to
# be closest together where the cost bends most. Each extra trial slows the controller. In the trials where
# the site exports, the total energy offered to the homes is these multiples of their total import. Large
# multiples are needed because, with a single round of allocation, a home with a small share keeps taking more
# long after the offer exceeds the homes' total import.
_OFFERED_MULTIPLES = np.append(2 ** (np.arange(-6, 7) / 3), [5.5, 8, 16, 100])
# In the trials where the site imports, its import is these multiples of the most that it can take from the
# homes.
_IMPORT_MULTIPLES = np.array([0.25, 0.5, 0.75, 1, 1.4, 2, 4, 20])
# For a single day, which is cheaper to compute than a set of scenarios, the range between each two trial
# flows is cut into this many parts. The fit's error falls with the square of this number.
_SUBDIVISIONS = 4
# The outermost trial flows are ± this energy, which is more than any battery moves in a slot.
_EXTREME_FLOW_KWH = 1e5
_SAME_FLOW_KWH = 1e-5  # trial flows that are closer than this count as one
# Marginal prices are rounded to this many decimals, so that floating-point error does not add false corners
# to the cost.
_PRICE_DECIMALS = 5
# Trial flows are evaluated in batches of about this many values, to limit memory use in a large community.
_MAX_VALUES_AT_ONCE = 500_000


def cost_by_allocation(terms: SharingTerms, loads: HomeLoads) -> FlowCost:
    """Return the community's cost of battery flows at these loads."""
    # Rounding down would turn the cost into a staircase, whose steps are too small to plan for.
    rule = replace(terms.rule_for(loads.homes), round_down_kwh=None)
    slots = slice(None) if loads.only_slot is None else slice(loads.only_slot, loads.only_slot + 1)
    net_kwh, prices = loads.net_kwh[..., slots], _allocation_prices(terms, loads.homes, slots)
    flows = _trial_flows_kwh(rule, net_kwh)
    if net_kwh.ndim == 2:
        between = np.linspace(flows[:-1], flows[1:], _SUBDIVISIONS, endpoint=False, axis=1)
        flows = np.concatenate([*between, flows[-1:]])
    batches = np.array_split(flows, min(len(flows), 1 + len(flows) * net_kwh.size // _MAX_VALUES_AT_ONCE))
    cents = np.concatenate([_cost_cents(rule, net_kwh, prices, batch) for batch in batches])
    return _piecewise_linear_cost(flows, cents, loads.net_kwh.shape[1:])


def _piecewise_linear_cost(flows_kwh: Vector, cents: Vector, shape: tuple[int, ...]) -> FlowCost:
    """Return the piecewise linear cost through these points, broadcast to `shape`, which is [..., slot]."""
    widths = np.diff(flows_kwh, axis=0)
    slopes = (np.diff(cents, axis=0) / np.maximum(widths, _SAME_FLOW_KWH)).round(_PRICE_DECIMALS)
    # Where two trial flows coincide, the slope between them is undefined. Use the previous segment's slope
    # there.
    numbers = np.arange(len(widths)).reshape(-1, *[1] * (widths.ndim - 1))
    slopes = np.take_along_axis(slopes, np.maximum.accumulate(numbers * (widths >= _SAME_FLOW_KWH)), axis=0)
    bends = np.diff(slopes, axis=0)
    is_used = bends.reshape(len(bends), -1).any(axis=1)
    corners, bends = (
        np.broadcast_to(np.moveaxis(each[is_used], 0, -1), (*shape, is_used.sum()))
        for each in (flows_kwh[1:-1], bends)
    )
    return FlowCost(np.zeros(shape), np.broadcast_to(slopes[0], shape), corners, bends)


def _trial_flows_kwh(rule: AllocationRule, net_kwh: Vector) -> Vector:
    """Return rising battery flows, indexed [trial, ..., slot]. They include the cost's sharpest corners."""
    zeros = np.zeros(net_kwh.shape[1:])
    site_load = zeros if rule.site_row is None else net_kwh[rule.site_row]
    at_unlimited_charging = _allocate_trials(rule, net_kwh, zeros[np.newaxis] + _EXTREME_FLOW_KWH)
    imports, exports, most_taken = (
        kwh.reshape(zeros.shape)
        for kwh in (
            at_unlimited_charging.homes_total(at_unlimited_charging.import_kwh),
            at_unlimited_charging.homes_total(at_unlimited_charging.export_kwh),
            at_unlimited_charging.stored_kwh,
        )
    )
    exporting = np.minimum(exports - np.multiply.outer(_OFFERED_MULTIPLES, imports), 0)
    importing = np.multiply.outer(_IMPORT_MULTIPLES, most_taken)
    others = [
        zeros,
        site_load,
        np.maximum(exports - imports, 0),
        zeros - _EXTREME_FLOW_KWH,
        zeros + _EXTREME_FLOW_KWH,
    ]
    flows: Vector = np.sort(np.concatenate([exporting, importing, others]), axis=0) - site_load
    return flows


def _allocate_trials(rule: AllocationRule, net_kwh: Vector, flows_kwh: Vector) -> Allocation:
    """Allocate at each trial flow. The result has a column for each value of `flows_kwh`."""
    columns = np.tile(net_kwh.reshape(len(net_kwh), -1), len(flows_kwh))
    return allocate(columns, flows_kwh.ravel(), rule)


def _allocation_prices(terms: SharingTerms, homes: Sequence[str], slots: slice) -> Vector:
    """Return the community's cost for each kWh of the energies in `_cost_cents`, indexed [energy, slot]."""
    plans, is_home = [terms.plan_of(home) for home in homes], [[home != terms.site_home] for home in homes]
    taking = np.array(terms.fee[slots]) - [plan.import_price[slots] for plan in plans]
    giving = np.array([plan.export_price[slots] for plan in plans])
    site = [
        terms.charging_fee[slots],
        terms.site.import_price[slots],
        np.negative(terms.site.export_price[slots]),
    ]
    return np.vstack([taking * is_home, giving * is_home, np.array(site)])


def _cost_cents(rule: AllocationRule, net_kwh: Vector, prices: Vector, flows_kwh: Vector) -> Vector:
    """Return what the community pays to retailers and the network at each flow, up to a constant per slot."""
    energy = _allocate_trials(rule, net_kwh, flows_kwh)
    kwh = np.vstack([energy.taken_kwh, energy.given_kwh, energy.stored_kwh, *energy.site_grid_kwh])
    cents: Vector = np.einsum("ets,es->ts", kwh.reshape(len(kwh), -1, prices.shape[1]), prices)
    return cents.reshape(flows_kwh.shape)
