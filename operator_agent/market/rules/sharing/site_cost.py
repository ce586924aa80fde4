"""Computes the cost of battery flows in markets where that cost depends on each member's own load.

Individual loads matter when the battery is behind a member's meter, or when shared energy is divided in a
limited number of rounds. The cost's slope then changes at each flow that exactly meets one member's need, and
proportional division makes the cost curved. This module approximates the cost: it runs the real allocation at
several trial flows in each slot, and joins the results with straight lines.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.sharing.allocation import Allocation, AllocationRule, allocate
from operator_agent.market.rules.sharing.terms import SharingTerms

# The cost is sampled at several trial battery flows. This array sets the trials in which the battery's site
# exports: each value is the energy offered to the homes, as a multiple of the homes' total import. The values
# were chosen by judgement to be densest where the cost bends most, and few because each trial takes time.
# Large multiples are needed for allocation in a single round. There a home gets only its fixed share of the
# offer, so a home with a small share is fully supplied only by a very large offer.
_OFFERED_MULTIPLES = np.append(2 ** (np.arange(-6, 7) / 3), [5.5, 8, 16, 100])
# This array sets the trial flows in which the battery's site imports. Each value is the site's import, as a
# multiple of the most energy that the homes can supply to the site.
_IMPORT_MULTIPLES = np.array([0.25, 0.5, 0.75, 1, 1.4, 2, 4, 20])
# When there is only one load scenario, there is time for more trial flows. Each gap between neighbouring
# trial flows is then divided into this many parts. The approximation error falls with the square of this
# number.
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
    # Ignore the rule that rounds each allocation down. Rounding would add many tiny steps to the cost
    # function, and they are too small to affect the plan.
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
    """Return the battery flows at which to sample the cost, in ascending order, indexed [trial, ..., slot].

    They include the flows at which the cost's slope changes most.
    """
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
    """Divide the shared energy once per trial battery flow. The result has a column per `flows_kwh` value."""
    columns = np.tile(net_kwh.reshape(len(net_kwh), -1), len(flows_kwh))
    return allocate(columns, flows_kwh.ravel(), rule)


def _allocation_prices(terms: SharingTerms, homes: Sequence[str], slots: slice) -> Vector:
    """Return the community's cost in cents per kWh for each kind of energy flow, with a column per slot.

    The rows are: the shared energy that each home takes, the shared energy that each home gives, and then the
    energy that the battery's site stores from homes, buys from its retailer and sells to its retailer.
    """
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
    """Return what the community pays to retailers and the network at each battery flow.

    Costs that do not depend on the battery's flow are left out.
    """
    energy = _allocate_trials(rule, net_kwh, flows_kwh)
    kwh = np.vstack([energy.taken_kwh, energy.given_kwh, energy.stored_kwh, *energy.site_grid_kwh])
    cents: Vector = np.einsum("ets,es->ts", kwh.reshape(len(kwh), -1, prices.shape[1]), prices)
    return cents.reshape(flows_kwh.shape)
