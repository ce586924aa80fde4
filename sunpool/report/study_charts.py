"""The charts that only a study has. Money is drawn in whole units of the currency."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from common.wording import count_of
from sunpool.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    Figure,
    Trace,
    axis,
    bars,
    dotted,
    figure,
    line,
    money_axis,
)
from sunpool.study.investment import Investment
from sunpool.study.options import Foresight
from sunpool.study.results import Gains, Payback, Study, SweepPoint, yearly
from sunpool.study.wording import kwh

MOST_DAILY_BARS = 62
_Parts = Sequence[tuple[str, str, str]]  # a name, a field of Gains, and a colour
_PARTIES = (
    ("Operator", "operator_revenue", ORANGE),
    ("Members", "members_saving", BLUE),
    ("Other homes", "non_members_saving", PURPLE),
)
_SOURCES = (("Sharing alone", "sharing_benefit", GREEN), ("The battery adds", "battery_benefit", PURPLE))


def _parts(study: Study) -> _Parts:
    if not study.is_sharing:
        return _PARTIES
    return _SOURCES if study.answer.capacity_kwh else _SOURCES[:1]


def _stacked(
    parts: _Parts, x: Sequence[object], groups: Sequence[Sequence[Gains]], scale: float = 1
) -> list[Trace]:
    return [
        bars(
            name, x, [scale * sum(getattr(gains, field) for gains in group) / 100 for group in groups], colour
        )
        for name, field, colour in parts
    ]


def _a_year(points: Sequence[SweepPoint], field: str) -> list[float]:
    return [yearly(getattr(point, field), point.days) / 100 for point in points]


def by_model(study: Study) -> Figure:
    """On its side, so that the names fit a phone."""
    names = [model.title() for model in study.models]
    upright = _stacked(_PARTIES, names, [[result] for result in study.models.values()])
    traces = [trace | {"x": trace["y"], "y": trace["x"], "orientation": "h"} for trace in upright]
    x = money_axis(f"Gain in {count_of(study.days, 'day')}", upright, showgrid=True, tickangle=0)
    return figure(traces, x, axis(autorange="reversed", showgrid=False), hovermode="y unified")


def over_time(study: Study) -> Figure:
    by_day = study.days <= MOST_DAILY_BARS
    daily = study.models[study.model].daily
    groups = {
        start.isoformat(): list(days)
        for start, days in groupby(daily, key=lambda gains: gains.day if by_day else gains.day.replace(day=1))
    }
    x = axis(
        type="date",
        tickformat="%-d %b" if by_day else "%b\n%Y",
        hoverformat="%-d %b %Y" if by_day else "%B %Y",
    )
    if len(groups) <= 7:
        x["tickvals"] = list(groups)
    traces = _stacked(_parts(study), list(groups), list(groups.values()))
    return figure(traces, x, money_axis("Gain", traces))


def by_year(investment: Investment) -> Figure:
    ends = [0, *(year.end for year in investment.years)]
    ahead = [-investment.outlay / 100, *(year.ahead / 100 for year in investment.years)]
    trace = bars("Ahead so far", ends, ahead, [GREEN if amount >= 0 else ORANGE for amount in ahead])
    x = axis("Years from the purchase", zeroline=False, dtick=math.ceil(len(ends) / 12))
    return figure([trace], x, money_axis("Ahead so far", [trace]))


def by_size(study: Study) -> Figure:
    points = study.sweeps.capacity
    sizes = [point.capacity_kwh for point in points]
    traces = [
        dotted("The co-operative", sizes, _a_year(points, "coop_battery_benefit"), GREEN),
        dotted("The operator's part", sizes, _a_year(points, "battery_revenue"), ORANGE),
    ]
    return figure(traces, _size_axis(), money_axis("The battery adds, a year", traces))


def worth_by_size(payback: Payback) -> Figure:
    """The best size is ringed, and named in the legend, where no line can cross its name."""
    sizes = [size.capacity_kwh for size in payback.sizes]
    worths = [size.coop.net_present_value / 100 for size in payback.sizes]
    cash = [size.operator.net_present_value / 100 for size in payback.sizes]
    traces = [
        dotted("The co-operative", sizes, worths, GREEN),
        dotted("The operator alone", sizes, cash, ORANGE),
    ]
    if (best := payback.best_for_coop_kwh) is not None:
        ring = {"symbol": "circle-open", "size": 16, "color": GREEN, "line": {"width": 2}}
        mark = dotted(f"Best: {kwh(best)}", [best], [worths[sizes.index(best)]], GREEN)
        traces.append(mark | {"mode": "markers", "marker": ring, "hoverinfo": "skip"})
    return figure(traces, _size_axis(), money_axis("Net present value", traces))


def _size_axis() -> dict[str, Any]:
    return axis("Battery size, kWh", rangemode="tozero", zeroline=False)


def by_participation(study: Study) -> Figure:
    points = study.sweeps.participation
    counts = [str(point.members) for point in points]
    traces = _stacked(_parts(study), counts, [[point] for point in points], scale=yearly(1, points[0].days))
    return figure(traces, axis("Members", type="category"), money_axis("Gain a year", traces))


def by_error(study: Study) -> Figure:
    noisy = [point for point in study.sweeps.error if point.forecast is Foresight.PERFECT]
    own = [point for point in study.sweeps.error if point.forecast is Foresight.HISTORY]
    errors = [point.error_percent for point in noisy]
    traces = [
        dotted("Hindsight, with random errors", errors, _a_year(noisy, "coop_battery_benefit"), GREEN),
        line(
            "Sunpool's own forecasts",
            errors,
            _a_year(own, "coop_battery_benefit") * len(errors),
            GREY,
            dash="dash",
        ),
    ]
    x = axis("Mean error at each home", ticksuffix="%", zeroline=False)
    return figure(traces, x, money_axis("The battery adds, a year", traces))
