"""Finds the cheapest battery flow for the rest of a slot.

The cost is a piecewise quadratic function of one number, the energy that flows into the battery. It is the
slot's own cost plus the cost-to-go of the resulting charge level, and need not be convex. The exact minimum
is found by visiting the pieces from left to right and keeping the best. With so few numbers, plain Python is
faster than numpy.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from operator_agent.control.dispatch.dispatch_cost import DispatchCost
from operator_agent.settings.equipment import Battery

# Each kWh by which the battery is below its reserve level costs at least this many times the typical price.
# The factor was set by judgement, high enough that refilling the reserve pays at ordinary prices.
_BELOW_RESERVE_PRICE_FACTOR = 3

# A breakpoint of the cost: the flow in kWh at which it lies, the jump in the marginal price there, and the
# change in the marginal price's slope.
Bend = tuple[float, float, float]


def cheapest_flow(
    bends: list[Bend], price: float, price_slope: float, min_kwh: float, max_kwh: float
) -> float:
    """Return the flow between `min_kwh` and `max_kwh` that has the lowest cost.

    To the left of all the bends, the marginal price at a flow of x kWh is price + price_slope · x.
    """
    best = at = min_kwh
    lowest = cost = 0.0
    for corner, step, slope_change in [*sorted(bends), (max_kwh, 0, 0)]:
        end = corner if corner < max_kwh else max_kwh
        if end > at:
            if price + price_slope * at < 0:
                minimum_at = end if price + price_slope * end < 0 else -price / price_slope
                minimum_cost = cost + (minimum_at - at) * (price + price_slope * (minimum_at + at) / 2)
                if minimum_cost < lowest:
                    lowest, best = minimum_cost, minimum_at
            cost += (end - at) * (price + price_slope * (end + at) / 2)
            at = end
        price += step - slope_change * corner
        price_slope += slope_change
    return best


def slot_bends(dispatch_cost: DispatchCost, slot: int, flowed_kwh: float) -> tuple[list[Bend], float, float]:
    """Describe the slot's cost as a function of further battery flow, after the `flowed_kwh` so far.

    Returns (bends, price, price_slope). The bends are the cost's breakpoints. For a flow x below the lowest
    breakpoint, the marginal price is price + price_slope · x.
    """
    cost = dispatch_cost.cost
    price_slope = 2 * (float(cost.square[slot]) + dispatch_cost.regularisation)
    price = float(cost.linear[slot]) + price_slope * flowed_kwh - dispatch_cost.wear_per_kwh
    pairs = zip(cost.corners_kwh[slot].tolist(), cost.bends[slot].tolist(), strict=True)
    bends = [
        (0.0, dispatch_cost.wear_per_kwh, 0.0),
        *((corner - flowed_kwh, bend, 0.0) for corner, bend in pairs),
    ]
    for soft_limit in dispatch_cost.soft_limits:
        corner = float(soft_limit.flow_kwh[slot]) - flowed_kwh
        bends.append((corner, soft_limit.slope, 2 * soft_limit.sign * soft_limit.square))
        if soft_limit.sign < 0:
            price -= soft_limit.slope + 2 * soft_limit.square * corner
            price_slope += 2 * soft_limit.square
    return bends, price, price_slope


def level_bends(
    battery: Battery, costs: Sequence[float], level_kwh: float, typical_price: float, max_flow_kwh: float
) -> Iterator[Bend]:
    """Yield the breakpoints of the expected future cost (cost-to-go) as a function of the battery's flow.

    Only flows within ±`max_flow_kwh` are covered.

    `costs` holds the cost-to-go at evenly spaced charge levels from the reserve to the capacity.
    """
    step = (battery.capacity_kwh - battery.reserve_kwh) / (len(costs) - 1)
    factor, gain = battery.discharge_factor, battery.reserve_kwh - level_kwh
    slope = min((costs[1] - costs[0]) / step, -_BELOW_RESERVE_PRICE_FACTOR * typical_price)
    # Skip the levels that are too low to reach in this slot.
    first = min(max(int((-gain - max_flow_kwh * factor) / step), 0), len(costs) - 2)
    gain += first * step
    yield -max_flow_kwh, slope * factor, 0
    for lower, higher in pairwise([*costs[first:], 2 * costs[-1] - costs[-2]]):
        if gain > 0 and factor != battery.charge_factor:
            yield 0, slope * (battery.charge_factor - factor), 0
            factor = battery.charge_factor
        if gain > max_flow_kwh * factor:
            return
        next_slope = (higher - lower) / step
        yield gain / factor, (next_slope - slope) * factor, 0
        slope, gain = next_slope, gain + step
