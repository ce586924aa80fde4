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

# The least penalty for each kWh below the reserve, as a multiple of the typical price. Set by judgement: high
# enough that refilling the reserve is worthwhile at ordinary prices.
_BELOW_RESERVE_PRICES = 3

# A breakpoint of the cost: the flow in kWh at which it lies, the jump in the marginal price there, and the
# change in the marginal price's slope.
Bend = tuple[float, float, float]


def cheapest_flow(bends: list[Bend], price: float, rise: float, least: float, most: float) -> float:
    """Return the flow between `min_kwh` and `max_kwh` that has the lowest cost.

    To the left of all the bends, the marginal price at a flow of x kWh is price + price_slope · x.
    """
    best = at = least
    lowest = cost = 0.0
    for corner, step, steeper in [*sorted(bends), (most, 0, 0)]:
        end = corner if corner < most else most
        if end > at:
            if price + rise * at < 0:
                flattest = end if price + rise * end < 0 else -price / rise
                there = cost + (flattest - at) * (price + rise * (flattest + at) / 2)
                if there < lowest:
                    lowest, best = there, flattest
            cost += (end - at) * (price + rise * (end + at) / 2)
            at = end
        price += step - steeper * corner
        rise += steeper
    return best


def slot_bends(dispatch_cost: DispatchCost, slot: int, flowed_kwh: float) -> tuple[list[Bend], float, float]:
    """Describe the slot's cost as a function of the flow that is added to `flowed_kwh`.

    Returns the bends, and the marginal price and its slope to the left of all of them.
    """
    cost = dispatch_cost.cost
    rise = 2 * (float(cost.square[slot]) + dispatch_cost.gentleness)
    price = float(cost.linear[slot]) + rise * flowed_kwh - dispatch_cost.wear_per_kwh
    pairs = zip(cost.corners_kwh[slot].tolist(), cost.bends[slot].tolist(), strict=True)
    bends = [
        (0.0, dispatch_cost.wear_per_kwh, 0.0),
        *((corner - flowed_kwh, bend, 0.0) for corner, bend in pairs),
    ]
    for ceiling in dispatch_cost.ceilings:
        corner = float(ceiling.flow_kwh[slot]) - flowed_kwh
        bends.append((corner, ceiling.slope, 2 * ceiling.sign * ceiling.square))
        if ceiling.sign < 0:
            price -= ceiling.slope + 2 * ceiling.square * corner
            rise += 2 * ceiling.square
    return bends, price, rise


def level_bends(
    battery: Battery, costs: Sequence[float], level_kwh: float, usual_price: float, reach_kwh: float
) -> Iterator[Bend]:
    """Yield the bends of the cost-to-go as a function of the flow, for flows within ±`max_flow_kwh`.

    `costs` holds the cost-to-go at evenly spaced charge levels from the reserve to the capacity.
    """
    step = (battery.capacity_kwh - battery.reserve_kwh) / (len(costs) - 1)
    factor, gain = battery.discharge_factor, battery.reserve_kwh - level_kwh
    slope = min((costs[1] - costs[0]) / step, -_BELOW_RESERVE_PRICES * usual_price)
    # Skip the levels that are too low to reach in this slot.
    first = min(max(int((-gain - reach_kwh * factor) / step), 0), len(costs) - 2)
    gain += first * step
    yield -reach_kwh, slope * factor, 0
    for lower, higher in pairwise([*costs[first:], 2 * costs[-1] - costs[-2]]):
        if gain > 0 and factor != battery.charge_factor:
            yield 0, slope * (battery.charge_factor - factor), 0
            factor = battery.charge_factor
        if gain > reach_kwh * factor:
            return
        following = (higher - lower) / step
        yield gain / factor, (following - slope) * factor, 0
        slope, gain = following, gain + step
