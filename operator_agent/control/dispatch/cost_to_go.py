"""What a charge level is worth: a recursion backwards over the slots, for every possible day at once.

After each slot a day may go on as any other that is like it. That is sampling stochastic dynamic
programming: it knows that a heavy afternoon lasts, and does not pretend to know the evening.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from operator_agent.control.dispatch.dispatch_cost import DispatchCost
from operator_agent.market.optimiser.day import FeederDay, Vector

LEVELS = 21
_OUT_OF_REACH = 1e18
# Tomorrow only has to put a price on what is left at midnight.
_ROUGH_STEP_MINUTES = 120


def levels_kwh(feeder: FeederDay) -> Vector:
    return np.linspace(feeder.battery.reserve_kwh, feeder.battery.capacity_kwh, LEVELS)


def cost_to_go(
    feeder: FeederDay, dispatch_cost: DispatchCost, transitions: Vector, weights: Vector, first: int
) -> Vector:
    """[slot, possible day, level]: the cents to pay after each slot from `first` on, if that day follows.

    Tomorrow is taken to have today's prices and possible loads.
    """
    price_after = max(dispatch_cost.usual_price / 2 - dispatch_cost.wear_per_kwh, 0)
    tomorrow = _roughly(feeder, dispatch_cost, transitions, -price_after * levels_kwh(feeder))
    today = _backwards(feeder, dispatch_cost, transitions, slice(first + 1, None, 1), weights @ tomorrow)
    return np.concatenate([np.zeros((first, *today.shape[1:])), today])


def cost_of_each_day(feeder: FeederDay, dispatch_cost: DispatchCost) -> Vector:
    """Roughly, for possible days that are each known in advance, from an empty battery."""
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
    """The costs before each of the slots, and after the last. Each slot stands for `slots.step` of them."""
    battery, levels, transitions = feeder.battery, levels_kwh(feeder), transitions[slots]
    count, days = transitions.shape[:2]
    # Moves are counted in steps of the grid of levels.
    step_kwh = (levels[1] - levels[0]) / slots.step
    up_kwh, down_kwh = step_kwh / battery.charge_factor, step_kwh / battery.discharge_factor
    most_in, most_out = (min(dispatch_cost.most_flow_kwh / kwh, LEVELS - 1) for kwh in (up_kwh, down_kwh))
    whole = np.arange(-math.floor(most_out), math.floor(most_in) + 1)
    # The best flow often lies between levels: at full power, or where a price changes.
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
    """The matrix that reads a function of the level at what is left of each level."""
    places = (retention * levels - levels[0]) / (levels[1] - levels[0])
    below, columns = np.floor(places).clip(0, LEVELS - 2).astype(int), np.arange(LEVELS)
    matrix = np.zeros((LEVELS, LEVELS))
    matrix[below, columns], matrix[below + 1, columns] = 1 - (places - below), places - below
    return matrix
