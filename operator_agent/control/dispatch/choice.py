"""The best flow for the rest of a slot. It is plain Python, which is quicker than numpy on so few numbers."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from operator_agent.control.dispatch.dispatch_cost import DispatchCost
from operator_agent.settings.equipment import Battery

_BELOW_RESERVE_PRICES = 3  # what a kWh missing from the reserve counts for, in usual prices

# From this flow on, the price of a further kWh is so much higher, and rises so much faster.
Bend = tuple[float, float, float]


def cheapest_flow(bends: list[Bend], price: float, rise: float, least: float, most: float) -> float:
    """Left of every bend, a further kWh at the flow x costs price + rise · x. The cost need not be convex."""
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
    """The stakes of a flow on top of what has flowed: the bends, and the price and rise left of them."""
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
    """What is to pay afterwards, from its `costs` on even levels between the reserve and the capacity."""
    step = (battery.capacity_kwh - battery.reserve_kwh) / (len(costs) - 1)
    factor, gain = battery.discharge_factor, battery.reserve_kwh - level_kwh
    slope = min((costs[1] - costs[0]) / step, -_BELOW_RESERVE_PRICES * usual_price)
    # The levels below this one are out of reach.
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
