"""The tables of a battery's investment appraisal: cash flow by year, sizes, and price sensitivity."""

import math

from common.text.formatting import MoneyFormat, format_capacity, format_payback, format_percent
from sunpool.study.comparison import Rows
from sunpool.study.investment import Investment
from sunpool.study.payback import investment_in
from sunpool.study.results import Study, SweepPoint, per_year

_BATTERY_PRICE_MULTIPLES = (0.5, 0.75, 1, 1.25, 1.5)


def year_rows(investment: Investment, currency: str) -> Rows:
    """Return a table of the battery's cash flow in each year of its life."""
    money = MoneyFormat(currency).for_table([investment.cost, investment.yearly_gain])
    return [
        ["Year", "The battery adds", "Upkeep and wear", "Left", "Ahead so far"],
        ["Purchase", "", "", money(-investment.outlay), money(-investment.outlay)],
        *(
            [
                f"{year.end:g}",
                *map(money, (year.gain, year.upkeep_and_wear, year.net_cash_flow, year.cumulative_cash_flow)),
            ]
            for year in investment.years
        ),
    ]


def size_rows(study: Study) -> Rows:
    """Return a table of the financial return of each battery capacity that was tried."""
    money = MoneyFormat(study.currency, decimals=0)
    if study.payback:
        return [
            ["Size", "Price", "Adds a year", "Repaid in", "Net present value", "Return"],
            *(
                [
                    format_capacity(size.capacity_kwh),
                    money(size.cost),
                    money(size.coop.yearly),
                    format_payback(size.coop.repaid_years),
                    money(size.coop.net_present_value),
                    format_percent(size.coop.rate_of_return_percent),
                ]
                for size in study.payback.sizes
            ),
        ]
    rows = [["Size", "Adds a year", "Operator's part", "Pays if under", "Per kWh"]]
    for point in (point for point in study.sweeps.capacity if point.capacity_kwh):
        gains = (per_year(cents, point.days) for cents in (point.coop_battery_benefit, point.battery_revenue))
        break_even = investment_in(point, study.finance).break_even_cost
        limits = [money(break_even), money(break_even / point.capacity_kwh)] if break_even else ["never", ""]
        rows.append([format_capacity(point.capacity_kwh), *map(money, gains), *limits])
    return rows


def import_price_rows(study: Study) -> Rows:
    """Return a table of the yearly gains at each energy price that was tried."""
    money, points = MoneyFormat(study.currency, decimals=0), study.sweeps.price
    rows = [["", *(_price_heading(study, point) for point in points)]]
    if study.is_sharing:
        rows.append(["Sharing gains, a year", *(money(per_year(p.sharing_benefit, p.days)) for p in points)])
    if study.answer.capacity_kwh:
        investments = [investment_in(point, study.finance) for point in points]
        limits = (investment.break_even_cost for investment in investments)
        rows.append(["The battery adds, a year", *(money(each.yearly_gain) for each in investments)])
        rows.append(
            [
                "It pays if it costs under",
                *(money(break_even) if break_even else "never" for break_even in limits),
            ]
        )
    return rows


def battery_price_rows(study: Study) -> Rows:
    """Return a table of the battery's net present value at several purchase prices.

    The prices are multiples of the purchase price that the user gave. If the user gave none, they are
    multiples of the break-even price. Return an empty list if there is nothing to show.
    """
    money, size_kwh, payback = (
        MoneyFormat(study.currency, decimals=0),
        study.answer.capacity_kwh,
        study.payback,
    )
    if not size_kwh:
        return []
    if payback:
        costs = [multiple * payback.installed_price(size_kwh) for multiple in _BATTERY_PRICE_MULTIPLES]
    else:
        per_kwh = (investment_in(study.answer, study.finance).break_even_cost or 0) / size_kwh
        costs = [
            _round_to_two_significant_figures(multiple * per_kwh) * size_kwh
            for multiple in _BATTERY_PRICE_MULTIPLES
        ]
    if not any(costs):
        return []
    points = study.sweeps.price or [study.answer]
    return [
        ["Battery, installed", "Per kWh", *(_price_heading(study, point) for point in points)],
        *(
            [
                money(cost),
                money(cost / size_kwh),
                *(money(investment_in(point, study.finance, cost).net_present_value) for point in points),
            ]
            for cost in costs
        ),
    ]


def _round_to_two_significant_figures(cents: float) -> float:
    """Round to two significant figures."""
    return round(cents, 1 - math.floor(math.log10(cents))) if cents else 0


def _price_heading(study: Study, point: SweepPoint) -> str:
    change, what = point.price_change_percent, "Imports" if study.is_sharing else "Energy"
    return f"{what} {abs(change):g}% {'dearer' if change > 0 else 'cheaper'}" if change else "As assumed"
