"""The charts that only a study has. Money is drawn in whole units of the currency."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from common.text.formatting import MoneyFormat, count_of
from operator_agent.web.charts.chart import Colour, Series, Style, series, shown
from sunpool.report.figures import Figure, bars, curve
from sunpool.study.investment import Investment
from sunpool.study.options import Foresight
from sunpool.study.results import Gains, Payback, Study, yearly

MOST_DAILY_BARS = 62

# A name, a colour, and a field of Gains.
_Parts = Sequence[tuple[str, Colour, str]]
_PARTIES: _Parts = (
    ("Operator", "orange", "operator_revenue"),
    ("Members", "blue", "members_saving"),
    ("Other homes", "purple", "non_members_saving"),
)
_SOURCES: _Parts = (
    ("Sharing alone", "green", "sharing_benefit"),
    ("The battery adds", "purple", "battery_benefit"),
)


def _money(name: str, colour: Colour, style: Style, cents: Iterable[float | None]) -> Series:
    return series(name, colour, style, cents, 1 / 100)


def _unit(study: Study) -> str:
    return MoneyFormat(study.currency).symbol


def _stacked(study: Study, groups: Sequence[Sequence[Gains]], scale: float = 1) -> list[Series]:
    parts = _PARTIES if not study.is_sharing else _SOURCES if study.answer.capacity_kwh else _SOURCES[:1]
    return [
        _money(
            name, colour, "bars", (scale * sum(getattr(gains, field) for gains in group) for group in groups)
        )
        for name, colour, field in parts
    ]


def _by_sign(above: str, below: str, cents: Sequence[float]) -> list[Series]:
    return shown(
        _money(above, "green", "bars", (each if each >= 0 else None for each in cents)),
        _money(below, "orange", "bars", (each if each < 0 else None for each in cents)),
    )


def by_model(study: Study) -> Figure:
    names, gains = [model.title() for model in study.models], [[result] for result in study.models.values()]
    return bars(f"Gains in {count_of(study.days, 'day')}", _unit(study), names, *_stacked(study, gains))


def over_time(study: Study) -> Figure:
    by_day, daily = study.days <= MOST_DAILY_BARS, study.models[study.model].daily
    groups = [
        (start, list(days))
        for start, days in groupby(daily, lambda gains: gains.day if by_day else gains.day.replace(day=1))
    ]
    labels = [f"{start.day} {start:%b}" if by_day else f"{start:%b %Y}" for start, _ in groups]
    gains = _stacked(study, [days for _, days in groups])
    return bars(f"Gains, by {'day' if by_day else 'month'}", _unit(study), labels, *gains)


def by_year(study: Study, investment: Investment) -> Figure:
    labels = ["0", *(f"{year.end:g}" for year in investment.years)]
    ahead = _by_sign("Ahead", "Behind", [-investment.outlay, *(year.ahead for year in investment.years)])
    return bars("The co-operative's balance", _unit(study), labels, *ahead, across="Years from the purchase")


def by_size(study: Study) -> Figure:
    points = [point for point in study.sweeps.capacity if point.capacity_kwh]
    cash = [yearly(point.battery_revenue, point.days) for point in points]
    rest = [yearly(point.coop_battery_benefit - point.battery_revenue, point.days) for point in points]
    parts = _money("Operator", "orange", "bars", cash), _money("Members", "blue", "bars", rest)
    sizes = [f"{point.capacity_kwh:,g}" for point in points]
    return bars("What the battery adds in a year", _unit(study), sizes, *parts, across="Size, kWh")


def worth_by_size(study: Study, payback: Payback) -> Figure:
    sizes = [f"{size.capacity_kwh:,g}" for size in payback.sizes]
    worths = _by_sign("Pays", "Does not pay", [size.coop.net_present_value for size in payback.sizes])
    return bars("Net present value", _unit(study), sizes, *worths, across="Size, kWh")


def by_participation(study: Study) -> Figure:
    points = study.sweeps.participation
    gains = _stacked(study, [[point] for point in points], scale=yearly(1, points[0].days))
    return bars(
        "Gains in a year", _unit(study), [str(point.members) for point in points], *gains, across="Members"
    )


def by_error(study: Study) -> Figure:
    noisy = [point for point in study.sweeps.error if point.forecast is Foresight.PERFECT]
    own = [point for point in study.sweeps.error if point.forecast is Foresight.HISTORY] * len(noisy)
    random, sunpools = ([yearly(p.coop_battery_benefit, p.days) for p in points] for points in (noisy, own))
    return curve(
        "What the battery adds in a year",
        _unit(study),
        "Mean error at each home, %",
        [point.error_percent for point in noisy],
        _money("Hindsight, with random errors", "green", "line", random),
        _money("Sunpool's own forecasts", "ink", "dashed", sunpools),
    )
