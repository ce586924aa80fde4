"""Simple payback: no interest, upkeep or fading. Wear is not taken off, because the price pays for it."""

from collections.abc import Callable, Sequence

from sunpool.study.results import Payback, Return, SizePayback, SweepPoint, yearly

# Past this, a payback time is the quotient of a gain too near zero to mean anything.
LONGEST_PAYBACK_YEARS = 100


def work_out_payback(
    points: Sequence[SweepPoint], cost_per_kwh: float, fixed_cost: float, life_years: float
) -> Payback:
    """Costs are in cents."""

    def on(cost: float, gain: float, days: int) -> Return:
        per_year = yearly(gain, days)
        pays = per_year > 0 and cost <= LONGEST_PAYBACK_YEARS * per_year
        return Return(
            yearly=per_year,
            payback_years=cost / per_year if pays else None,
            net_gain=per_year * life_years - cost,
        )

    sizes = []
    for point in points:
        cost = fixed_cost + cost_per_kwh * point.capacity_kwh
        operator, community = (
            on(cost, gain, point.days) for gain in (point.battery_revenue, point.battery_benefit)
        )
        sizes.append(
            SizePayback(capacity_kwh=point.capacity_kwh, cost=cost, operator=operator, community=community)
        )
    return Payback(
        cost_per_kwh=cost_per_kwh,
        fixed_cost=fixed_cost,
        life_years=life_years,
        sizes=sizes,
        best_for_operator_kwh=_best(sizes, lambda size: size.operator.net_gain),
        best_for_community_kwh=_best(sizes, lambda size: size.community.net_gain),
    )


def _best(sizes: Sequence[SizePayback], net_gain: Callable[[SizePayback], float]) -> float | None:
    """The quickest payback nearly always belongs to the smallest size, so the gain over its life decides."""
    best = max(sizes, key=net_gain)
    return best.capacity_kwh if net_gain(best) > 0 else None
