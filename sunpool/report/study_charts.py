"""The charts of a study's report. Money is drawn in whole units of the currency, not in cents."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from common.text.formatting import MoneyFormat, count_of
from operator_agent.web.charts.chart import Colour, Series, Style, drop_empty_series, series
from sunpool.report.figures import Figure, bar_figure, curve_figure
from sunpool.study.investment import Investment
from sunpool.study.options import Foresight
from sunpool.study.results import Gains, Payback, Study, per_year

# A study longer than two months is drawn by month, because daily bars would be too thin to read.
MAX_DAILY_BARS = 62

# The parts of a stacked bar. Each is a legend label, a colour, and the name of a field of Gains.
_BarSegments = Sequence[tuple[str, Colour, str]]
_SEGMENTS_BY_PARTY: _BarSegments = (
    ("Operator", "orange", "operator_revenue"),
    ("Members", "blue", "members_saving"),
    ("Other homes", "purple", "non_members_saving"),
)
_SEGMENTS_BY_SOURCE_OF_GAIN: _BarSegments = (
    ("Sharing alone", "green", "sharing_benefit"),
    ("The battery adds", "purple", "battery_benefit"),
)


def _money_series(name: str, colour: Colour, style: Style, cents: Iterable[float | None]) -> Series:
    return series(name, colour, style, cents, 1 / 100)


def _currency_symbol(study: Study) -> str:
    return MoneyFormat(study.currency).symbol


def _stacked_gains(study: Study, groups: Sequence[Sequence[Gains]], scale: float = 1) -> list[Series]:
    parts = (
        _SEGMENTS_BY_PARTY
        if not study.is_sharing
        else _SEGMENTS_BY_SOURCE_OF_GAIN
        if study.answer.capacity_kwh
        else _SEGMENTS_BY_SOURCE_OF_GAIN[:1]
    )
    return [
        _money_series(
            name, colour, "bars", (scale * sum(getattr(gains, field) for gains in group) for group in groups)
        )
        for name, colour, field in parts
    ]


def _split_by_sign(positive_name: str, negative_name: str, cents: Sequence[float]) -> list[Series]:
    """Split amounts into a green series of positive bars and an orange series of negative bars."""
    return drop_empty_series(
        _money_series(positive_name, "green", "bars", (each if each >= 0 else None for each in cents)),
        _money_series(negative_name, "orange", "bars", (each if each < 0 else None for each in cents)),
    )


def by_model(study: Study) -> Figure:
    """Return a bar chart of the total gains under each market model."""
    names, gains = [model.title() for model in study.models], [[result] for result in study.models.values()]
    return bar_figure(
        f"Gains in {count_of(study.days, 'day')}",
        _currency_symbol(study),
        names,
        *_stacked_gains(study, gains),
    )


def over_time(study: Study) -> Figure:
    """Return a bar chart of the gains on each day, or in each month if the study is long."""
    by_day, daily = study.days <= MAX_DAILY_BARS, study.models[study.model].daily
    groups = [
        (start, list(days))
        for start, days in groupby(daily, lambda gains: gains.day if by_day else gains.day.replace(day=1))
    ]
    labels = [f"{start.day} {start:%b}" if by_day else f"{start:%b %Y}" for start, _ in groups]
    gains = _stacked_gains(study, [days for _, days in groups])
    return bar_figure(f"Gains, by {'day' if by_day else 'month'}", _currency_symbol(study), labels, *gains)


def by_year(study: Study, investment: Investment) -> Figure:
    """Return a bar chart of the battery's cumulative cash flow at the end of each year."""
    labels = ["0", *(f"{year.end:g}" for year in investment.years)]
    ahead = _split_by_sign(
        "Ahead", "Behind", [-investment.outlay, *(year.cumulative_cash_flow for year in investment.years)]
    )
    return bar_figure(
        "The co-operative's balance",
        _currency_symbol(study),
        labels,
        *ahead,
        x_label="Years from the purchase",
    )


def by_size(study: Study) -> Figure:
    """Return a bar chart of the battery's yearly benefit at each capacity."""
    points = [point for point in study.sweeps.capacity if point.capacity_kwh]
    cash = [per_year(point.battery_revenue, point.days) for point in points]
    rest = [per_year(point.coop_battery_benefit - point.battery_revenue, point.days) for point in points]
    parts = _money_series("Operator", "orange", "bars", cash), _money_series("Members", "blue", "bars", rest)
    sizes = [f"{point.capacity_kwh:,g}" for point in points]
    return bar_figure(
        "What the battery adds in a year", _currency_symbol(study), sizes, *parts, x_label="Size, kWh"
    )


def worth_by_size(study: Study, payback: Payback) -> Figure:
    """Return a bar chart of the battery's net present value at each capacity."""
    sizes = [f"{size.capacity_kwh:,g}" for size in payback.sizes]
    worths = _split_by_sign("Pays", "Does not pay", [size.coop.net_present_value for size in payback.sizes])
    return bar_figure("Net present value", _currency_symbol(study), sizes, *worths, x_label="Size, kWh")


def by_participation(study: Study) -> Figure:
    """Return a bar chart of the yearly gains for each number of members."""
    points = study.sweeps.participation
    gains = _stacked_gains(study, [[point] for point in points], scale=per_year(1, points[0].days))
    return bar_figure(
        "Gains in a year",
        _currency_symbol(study),
        [str(point.members) for point in points],
        *gains,
        x_label="Members",
    )


def by_error(study: Study) -> Figure:
    """Return a chart of the battery's yearly benefit against the size of the forecast error."""
    noisy = [point for point in study.sweeps.error if point.forecast is Foresight.PERFECT]
    own = [point for point in study.sweeps.error if point.forecast is Foresight.HISTORY] * len(noisy)
    with_noise, with_own_forecasts = (
        [per_year(p.coop_battery_benefit, p.days) for p in points] for points in (noisy, own)
    )
    return curve_figure(
        "What the battery adds in a year",
        _currency_symbol(study),
        "Mean error at each home, %",
        [point.error_percent for point in noisy],
        _money_series("Hindsight, with random errors", "green", "line", with_noise),
        _money_series("Sunpool's own forecasts", "ink", "dashed", with_own_forecasts),
    )
