"""What each size returns, and to whom. Only what the battery adds is counted, never what sharing gains."""

from collections.abc import Callable, Sequence

from sunpool.study.investment import Investment
from sunpool.study.options import StudyOptions
from sunpool.study.results import Finance, Payback, Return, SizePayback, SweepPoint, yearly

CENTS_PER_UNIT = 100
# Past this, a payback time is the quotient of a gain too near zero to mean anything.
LONGEST_PAYBACK_YEARS = 100


def finance_of(options: StudyOptions) -> Finance:
    stated = options.model_dump(include=set(Finance.model_fields))
    return Finance(**stated | {"grant": options.grant * CENTS_PER_UNIT})


def investment_in(point: SweepPoint, finance: Finance, cost: float = 0) -> Investment:
    """For the co-operative."""
    return _investment(point, point.coop_battery_benefit, finance, cost)


def _investment(point: SweepPoint, gain: float, finance: Finance, cost: float) -> Investment:
    return Investment(finance, yearly(gain, point.days), yearly(point.wear_cost, point.days), cost)


def work_out_payback(
    points: Sequence[SweepPoint], cost_per_kwh: float, fixed_cost: float, finance: Finance
) -> Payback:
    """Costs are in cents. Having no battery is not one of the sizes."""
    sizes = []
    for point in (point for point in points if point.capacity_kwh):
        cost = fixed_cost + cost_per_kwh * point.capacity_kwh
        operator, community, coop = (
            _return_on(_investment(point, gain, finance, cost))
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
        best_for_operator_kwh=_best(sizes, lambda size: size.operator.net_gain),
        best_for_community_kwh=_best(sizes, lambda size: size.community.net_gain),
        best_for_coop_kwh=_best(sizes, lambda size: size.coop.net_present_value),
    )


def _return_on(investment: Investment) -> Return:
    per_year, cost = investment.yearly_gain, investment.cost
    pays = per_year > 0 and cost <= LONGEST_PAYBACK_YEARS * per_year
    return Return(
        yearly=per_year,
        payback_years=cost / per_year if pays else None,
        net_gain=per_year * investment.finance.life_years - cost,
        net_present_value=investment.net_present_value,
        rate_of_return_percent=investment.rate_of_return_percent,
        repaid_years=investment.repaid_years,
        break_even_cost=investment.break_even_cost,
    )


def _best(sizes: Sequence[SizePayback], worth: Callable[[SizePayback], float]) -> float | None:
    """The quickest payback nearly always belongs to the smallest size, so the gain over its life decides."""
    best = max(sizes, key=worth, default=None)
    return best.capacity_kwh if best and worth(best) > 0 else None
