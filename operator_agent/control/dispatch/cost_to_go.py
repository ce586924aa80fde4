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

# The cost-to-go is computed at this many charge levels. More levels are more accurate, but take longer.
# docs/performance.md measures the result.
LEVEL_COUNT = 21
_INFEASIBLE_COST = 1e18
# Tomorrow's costs are computed in time steps of this length, to save time. That is accurate enough, because
# they are used only to put a value on the energy left in the battery at the end of today.
_COARSE_STEP_MINUTES = 120


def discrete_levels_kwh(feeder: FeederDay) -> Vector:
    """Return the evenly spaced charge levels at which the cost-to-go is computed."""
    return np.linspace(feeder.battery.reserve_kwh, feeder.battery.capacity_kwh, LEVEL_COUNT)


def cost_to_go(
    feeder: FeederDay, dispatch_cost: DispatchCost, transitions: Vector, weights: Vector, first: int
) -> Vector:
    """Return the expected future cost in cents after each slot, indexed [slot, scenario, charge level].

    Slots before `first` are filled with zeros.

    Tomorrow is assumed to have today's prices and scenarios. Energy left at the end of tomorrow is valued at
    half the typical price, less wear.
    """
    price_after = max(dispatch_cost.typical_price / 2 - dispatch_cost.wear_per_kwh, 0)
    tomorrow = _coarse_cost_to_go(
        feeder, dispatch_cost, transitions, -price_after * discrete_levels_kwh(feeder)
    )
    today = _backward_recursion(
        feeder, dispatch_cost, transitions, slice(first + 1, None, 1), weights @ tomorrow
    )
    return np.concatenate([np.zeros((first, *today.shape[1:])), today])


def daily_cost_by_scenario(feeder: FeederDay, dispatch_cost: DispatchCost) -> Vector:
    """Estimate each scenario's cost for the day in cents, with perfect foresight, starting at the reserve."""
    scenario_count, count = dispatch_cost.cost.linear.shape
    return _coarse_cost_to_go(
        feeder,
        dispatch_cost,
        np.broadcast_to(np.eye(scenario_count), (count, scenario_count, scenario_count)),
        np.zeros(LEVEL_COUNT),
    )[:, 0]


def _coarse_cost_to_go(
    feeder: FeederDay, dispatch_cost: DispatchCost, transitions: Vector, terminal_cost: Vector
) -> Vector:
    """Return the cost-to-go at the start of a day, computed in long time steps for speed."""
    stride = _COARSE_STEP_MINUTES // feeder.slot_minutes
    first: Vector = _backward_recursion(
        feeder, dispatch_cost, transitions, slice(stride // 2, None, stride), terminal_cost
    )[0]
    return first


def _backward_recursion(
    feeder: FeederDay, dispatch_cost: DispatchCost, transitions: Vector, slots: slice, terminal_cost: Vector
) -> Vector:
    """Run the backward recursion, and return the cost-to-go before each of `slots` and after the last.

    When `slots` has a step above 1, each selected slot represents that many slots.
    """
    battery, levels, transitions = feeder.battery, discrete_levels_kwh(feeder), transitions[slots]
    count, scenario_count = transitions.shape[:2]
    # A move is a change of charge level, measured in steps of the level grid.
    step_kwh = (levels[1] - levels[0]) / slots.step
    up_kwh, down_kwh = step_kwh / battery.charge_factor, step_kwh / battery.discharge_factor
    max_up, max_down = (min(dispatch_cost.max_flow_kwh / kwh, LEVEL_COUNT - 1) for kwh in (up_kwh, down_kwh))
    grid_moves = np.arange(-math.floor(max_down), math.floor(max_up) + 1)
    # The best flow is often full power, or a flow at which the price changes. Such a flow usually ends
    # between two of the discrete charge levels. Try those flows too, and interpolate their future cost
    # linearly between the two levels.
    corners = dispatch_cost.corners_kwh(slots)
    ends = np.broadcast_to(np.array([-max_down, max_up]).reshape(2, 1, 1), (2, scenario_count, count))
    off_grid_moves = np.concatenate(
        [ends, (corners / np.where(corners > 0, up_kwh, down_kwh)).clip(-max_down, max_up)]
    )
    grid_cents, off_grid_cents = (
        slots.step
        * dispatch_cost.at(moves * np.where(moves > 0, up_kwh, down_kwh), slots).transpose(2, 0, 1)[
            ..., np.newaxis
        ]
        for moves in (grid_moves.reshape(-1, 1, 1), off_grid_moves)
    )
    off_grid_moves = off_grid_moves.transpose(2, 0, 1) + LEVEL_COUNT
    below = np.floor(off_grid_moves + 1e-9).astype(int)
    share = np.maximum(off_grid_moves - below, 0).round(8)[..., np.newaxis]

    padded = np.full((scenario_count, 3 * LEVEL_COUNT + 1), _INFEASIBLE_COST)
    ahead, moved = padded[:, LEVEL_COUNT : 2 * LEVEL_COUNT], sliding_window_view(padded, LEVEL_COUNT, axis=1)
    moved_on_grid = moved[:, LEVEL_COUNT + grid_moves[0] : LEVEL_COUNT + grid_moves[-1] + 1].transpose(
        1, 0, 2
    )
    rows, self_discharge = (
        np.arange(scenario_count),
        _self_discharge_matrix(levels, feeder.retention_per_slot**slots.step),
    )
    options = np.empty((len(grid_moves) + off_grid_moves.shape[1], scenario_count, LEVEL_COUNT))
    grid_options, off_grid_options = options[: len(grid_moves)], options[len(grid_moves) :]
    costs = np.empty((count + 1, scenario_count, LEVEL_COUNT))
    costs[count] = terminal_cost - terminal_cost[0]
    for slot in reversed(range(count)):
        ahead[:] = transitions[slot] @ costs[slot + 1]
        np.add(moved_on_grid, grid_cents[slot], out=grid_options)
        low, high = moved[rows, below[slot]], moved[rows, below[slot] + 1]
        high -= low
        high *= share[slot]
        high += low
        np.add(high, off_grid_cents[slot], out=off_grid_options)
        np.matmul(options.min(axis=0), self_discharge, out=costs[slot])
    return costs


def _self_discharge_matrix(levels: Vector, retention: float) -> Vector:
    """Return a matrix that applies self-discharge to costs that are given at each charge level.

    `costs @ matrix` gives, for each level, the cost interpolated at `retention` times that level.
    """
    positions = (retention * levels - levels[0]) / (levels[1] - levels[0])
    below, columns = np.floor(positions).clip(0, LEVEL_COUNT - 2).astype(int), np.arange(LEVEL_COUNT)
    matrix = np.zeros((LEVEL_COUNT, LEVEL_COUNT))
    matrix[below, columns], matrix[below + 1, columns] = 1 - (positions - below), positions - below
    return matrix
