"""Computes the cost-to-go: the expected future cost of holding each charge level after each slot.

The method is sampling stochastic dynamic programming. The charge level is discretised, and Bellman's
recursion runs backwards over the slots for all load scenarios at once. Within a slot, the scenario's load is
taken as known and the cheapest move between levels is chosen. Between slots, the day may switch to another
scenario, with a higher probability the more alike their recent loads are. The result therefore expects a high
afternoon load to persist, without assuming that the evening's load is known.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from operator_agent.control.dispatch.dispatch_cost import DispatchCost
from operator_agent.market.optimiser.day import FeederDay, Vector

# The number of charge levels in the grid, a trade between accuracy and time. docs/performance.md measures the
# result.
LEVELS = 21
_OUT_OF_REACH = 1e18
# Tomorrow is solved in coarse steps to save time, because it serves only to value the energy left at
# midnight.
_ROUGH_STEP_MINUTES = 120


def levels_kwh(feeder: FeederDay) -> Vector:
    return np.linspace(feeder.battery.reserve_kwh, feeder.battery.capacity_kwh, LEVELS)


def cost_to_go(
    feeder: FeederDay, dispatch_cost: DispatchCost, transitions: Vector, weights: Vector, first: int
) -> Vector:
    """Return the cost in cents after each slot from `first` on, indexed [slot, scenario, level].

    Tomorrow is assumed to have today's prices and scenarios. Energy left at the end of tomorrow is valued at
    half the typical price, less wear.
    """
    price_after = max(dispatch_cost.usual_price / 2 - dispatch_cost.wear_per_kwh, 0)
    tomorrow = _roughly(feeder, dispatch_cost, transitions, -price_after * levels_kwh(feeder))
    today = _backwards(feeder, dispatch_cost, transitions, slice(first + 1, None, 1), weights @ tomorrow)
    return np.concatenate([np.zeros((first, *today.shape[1:])), today])


def cost_of_each_day(feeder: FeederDay, dispatch_cost: DispatchCost) -> Vector:
    """Estimate each scenario's cost for the day in cents, with perfect foresight, starting at the reserve."""
    days, count = dispatch_cost.cost.linear.shape
    return _roughly(
        feeder, dispatch_cost, np.broadcast_to(np.eye(days), (count, days, days)), np.zeros(LEVELS)
    )[:, 0]


def _roughly(feeder: FeederDay, dispatch_cost: DispatchCost, transitions: Vector, last: Vector) -> Vector:
    stride = _ROUGH_STEP_MINUTES // feeder.slot_minutes
    first: Vector = _backwards(feeder, dispatch_cost, transitions, slice(stride // 2, None, stride), last)[0]
    return first


def _backwards(
    feeder: FeederDay, dispatch_cost: DispatchCost, transitions: Vector, slots: slice, last: Vector
) -> Vector:
    """Run the backward recursion, and return the cost-to-go before each of `slots` and after the last.

    When `slots` has a step above 1, each selected slot represents that many slots.
    """
    battery, levels, transitions = feeder.battery, levels_kwh(feeder), transitions[slots]
    count, days = transitions.shape[:2]
    # A move is a change of charge level, measured in steps of the level grid.
    step_kwh = (levels[1] - levels[0]) / slots.step
    up_kwh, down_kwh = step_kwh / battery.charge_factor, step_kwh / battery.discharge_factor
    most_in, most_out = (min(dispatch_cost.most_flow_kwh / kwh, LEVELS - 1) for kwh in (up_kwh, down_kwh))
    whole = np.arange(-math.floor(most_out), math.floor(most_in) + 1)
    # Also try moves that end between grid levels, because the best flow is often at full power or at a flow
    # where the price changes. Their cost-to-go is interpolated linearly.
    corners = dispatch_cost.corners_kwh(slots)
    ends = np.broadcast_to(np.array([-most_out, most_in]).reshape(2, 1, 1), (2, days, count))
    between = np.concatenate(
        [ends, (corners / np.where(corners > 0, up_kwh, down_kwh)).clip(-most_out, most_in)]
    )
    whole_cents, between_cents = (
        slots.step
        * dispatch_cost.at(moves * np.where(moves > 0, up_kwh, down_kwh), slots).transpose(2, 0, 1)[
            ..., np.newaxis
        ]
        for moves in (whole.reshape(-1, 1, 1), between)
    )
    between = between.transpose(2, 0, 1) + LEVELS
    below = np.floor(between + 1e-9).astype(int)
    share = np.maximum(between - below, 0).round(8)[..., np.newaxis]

    padded = np.full((days, 3 * LEVELS + 1), _OUT_OF_REACH)
    ahead, moved = padded[:, LEVELS : 2 * LEVELS], sliding_window_view(padded, LEVELS, axis=1)
    moved_whole = moved[:, LEVELS + whole[0] : LEVELS + whole[-1] + 1].transpose(1, 0, 2)
    rows, leak = np.arange(days), _leak(levels, feeder.retention_per_slot**slots.step)
    options = np.empty((len(whole) + between.shape[1], days, LEVELS))
    whole_options, between_options = options[: len(whole)], options[len(whole) :]
    costs = np.empty((count + 1, days, LEVELS))
    costs[count] = last - last[0]
    for slot in reversed(range(count)):
        ahead[:] = transitions[slot] @ costs[slot + 1]
        np.add(moved_whole, whole_cents[slot], out=whole_options)
        low, high = moved[rows, below[slot]], moved[rows, below[slot] + 1]
        high -= low
        high *= share[slot]
        high += low
        np.add(high, between_cents[slot], out=between_options)
        np.matmul(options.min(axis=0), leak, out=costs[slot])
    return costs


def _leak(levels: Vector, retention: float) -> Vector:
    """Return the matrix that interpolates a function of the level at each level after self-discharge."""
    places = (retention * levels - levels[0]) / (levels[1] - levels[0])
    below, columns = np.floor(places).clip(0, LEVELS - 2).astype(int), np.arange(LEVELS)
    matrix = np.zeros((LEVELS, LEVELS))
    matrix[below, columns], matrix[below + 1, columns] = 1 - (places - below), places - below
    return matrix
