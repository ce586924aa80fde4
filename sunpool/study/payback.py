"""Calculates whether each battery size pays for itself, for the operator, co-operative and whole community.

Only the gain that the battery adds is counted. Gains from sharing energy between homes need no battery.
"""

from collections.abc import Callable, Sequence

from sunpool.study.investment import Investment
from sunpool.study.options import StudyOptions
from sunpool.study.results import Finance, Payback, Return, SizePayback, SweepPoint, per_year

# The number of cents in one unit of the currency, such as a dollar or a euro.
CENTS_PER_UNIT = 100
# A payback time longer than this is not reported, because it comes from dividing by a gain near zero.
MAX_PAYBACK_YEARS = 100


def finance_of(options: StudyOptions) -> Finance:
    """Return the financial assumptions in the options, with the grant converted to cents."""
    stated = options.model_dump(include=set(Finance.model_fields))
    return Finance(**stated | {"grant": options.grant * CENTS_PER_UNIT})


def investment_in(point: SweepPoint, finance: Finance, cost: float = 0) -> Investment:
    """Return the battery as an investment for the co-operative (the operator and the members)."""
    return _investment_with_gain(point, point.coop_battery_benefit, finance, cost)


def _investment_with_gain(point: SweepPoint, gain: float, finance: Finance, cost: float) -> Investment:
    return Investment(finance, per_year(gain, point.days), per_year(point.wear_cost, point.days), cost)


def calculate_payback(
    points: Sequence[SweepPoint], cost_per_kwh: float, fixed_cost: float, finance: Finance
) -> Payback:
    """Appraise each battery size in `points`, skipping zero capacity. Costs are in cents."""
    sizes = []
    for point in (point for point in points if point.capacity_kwh):
        cost = fixed_cost + cost_per_kwh * point.capacity_kwh
        operator, community, coop = (
            _appraise(_investment_with_gain(point, gain, finance, cost))
            for gain in (point.battery_revenue, point.battery_benefit, point.coop_battery_benefit)
        )
        sizes.append(
            SizePayback(
                capacity_kwh=point.capacity_kwh, cost=cost, operator=operator, community=community, coop=coop
            )
        )
    return Payback(
        cost_per_kwh=cost_per_kwh,
        fixed_cost=fixed_cost,
        life_years=finance.life_years,
        sizes=sizes,
        best_for_operator_kwh=_best_capacity_kwh(sizes, lambda size: size.operator.net_gain),
        best_for_community_kwh=_best_capacity_kwh(sizes, lambda size: size.community.net_gain),
        best_for_coop_kwh=_best_capacity_kwh(sizes, lambda size: size.coop.net_present_value),
    )


def _appraise(investment: Investment) -> Return:
    """Return the investment's payback time, net present value and other measures of return."""
    yearly_gain, cost = investment.yearly_gain, investment.cost
    pays = yearly_gain > 0 and cost <= MAX_PAYBACK_YEARS * yearly_gain
    return Return(
        yearly=yearly_gain,
        payback_years=cost / yearly_gain if pays else None,
        net_gain=yearly_gain * investment.finance.life_years - cost,
        net_present_value=investment.net_present_value,
        rate_of_return_percent=investment.rate_of_return_percent,
        repaid_years=investment.repaid_years,
        break_even_cost=investment.break_even_cost,
    )


def _best_capacity_kwh(
    sizes: Sequence[SizePayback], lifetime_value: Callable[[SizePayback], float]
) -> float | None:
    """Return the capacity with the greatest lifetime value, or None if no size has a positive value.

    Payback time is not used, because it nearly always favours the smallest size.
    """
    best = max(sizes, key=lifetime_value, default=None)
    return best.capacity_kwh if best and lifetime_value(best) > 0 else None
