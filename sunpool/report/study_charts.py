"""The charts that only a study has. Money is drawn in whole units of the currency."""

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
from sunpool.study.options import Foresight
from sunpool.study.results import Gains, Payback, Study, SweepPoint, yearly
from sunpool.study.wording import Money, kwh

MOST_DAILY_BARS = 62
_PARTIES = (
    ("Operator", "operator_revenue", ORANGE),
    ("Members", "members_saving", BLUE),
    ("Other homes", "non_members_saving", PURPLE),
)


def _stacked(x: Sequence[object], groups: Sequence[Sequence[Gains]], scale: float = 1) -> list[Trace]:
    return [
        bars(
            name, x, [scale * sum(getattr(gains, field) for gains in group) / 100 for group in groups], colour
        )
        for name, field, colour in _PARTIES
    ]


def _a_year(points: Sequence[SweepPoint], field: str) -> list[float]:
    return [yearly(getattr(point, field), point.days) / 100 for point in points]


def by_model(study: Study) -> Figure:
    """On its side, so that the names fit a phone."""
    money = Money(study.currency)
    names = [f"{m.title()}<br><b>{money(result.community_benefit)}</b>" for m, result in study.models.items()]
    upright = _stacked(names, [[result] for result in study.models.values()])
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
    traces = _stacked(list(groups), list(groups.values()))
    return figure(traces, x, money_axis("Gain", traces))


def by_size(study: Study) -> Figure:
    points = study.sweeps.capacity
    sizes = [point.capacity_kwh for point in points]
    traces = [
        dotted("Whole community", sizes, _a_year(points, "community_benefit"), GREEN),
        dotted("Operator alone", sizes, _a_year(points, "operator_revenue"), ORANGE),
    ]
    return figure(traces, _size_axis(), money_axis("Gain a year", traces))


def net_gain_by_size(payback: Payback) -> Figure:
    sizes = [size.capacity_kwh for size in payback.sizes]
    traces, labels = [], []
    for name, party, best, colour in (
        ("Whole community", "community", payback.best_for_community_kwh, GREEN),
        ("Operator alone", "operator", payback.best_for_operator_kwh, ORANGE),
    ):
        gains = [getattr(size, party).net_gain / 100 for size in payback.sizes]
        traces.append(dotted(name, sizes, gains, colour))
        if best is not None:
            place = {"x": best, "y": gains[sizes.index(best)], "ax": 0, "ay": -26}
            labels.append({"text": f"<b>Best: {kwh(best)}</b>", "arrowcolor": colour, "arrowhead": 0} | place)
    y = money_axis(f"Ahead after {count_of(payback.life_years, 'year')}", traces)
    return figure(traces, _size_axis(), y, annotations=labels)


def _size_axis() -> dict[str, Any]:
    return axis("Battery size, kWh", rangemode="tozero", zeroline=False)


def by_participation(study: Study) -> Figure:
    points = study.sweeps.participation
    counts = [str(point.members) for point in points]
    traces = _stacked(counts, [[point] for point in points], scale=yearly(1, points[0].days))
    return figure(traces, axis("Members", type="category"), money_axis("Gain a year", traces))


def by_error(study: Study) -> Figure:
    noisy = [point for point in study.sweeps.error if point.forecast is Foresight.PERFECT]
    own = [point for point in study.sweeps.error if point.forecast is Foresight.HISTORY]
    errors = [point.error_percent for point in noisy]
    traces = [
        dotted("Hindsight, with random errors", errors, _a_year(noisy, "community_benefit"), GREEN),
        line(
            "Sunpool's own forecasts",
            errors,
            _a_year(own, "community_benefit") * len(errors),
            GREY,
            dash="dash",
        ),
    ]
    x = axis("Mean error at each home", ticksuffix="%", zeroline=False)
    return figure(traces, x, money_axis("Community's gain a year", traces))
