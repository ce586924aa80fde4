"""The charts of a day, or of a mean day."""

from collections.abc import Mapping, Sequence

from operator_agent.web.charts.chart import series
from sunpool.report.figures import Figure, bars, through_the_day

CENTS_PER_KWH = "cents per kWh"
_MOST_NAMED_BARS, _LONGEST_NAME = 5, 8


def load_figure(
    before_kw: Sequence[float], after_kw: Sequence[float], slot_minutes: int, title: str = "The feeder's load"
) -> Figure:
    after, before = (
        series("With the battery", "green", "area", after_kw),
        series("No battery", "ink", "dashed", before_kw),
    )
    return through_the_day(title, "kW", slot_minutes, after, before)


def shared_figure(shared_kw: Sequence[float], slot_minutes: int) -> Figure:
    return through_the_day(
        "Shared between homes", "kW", slot_minutes, series("Shared", "green", "area", shared_kw)
    )


def charge_figure(charge_kwh: Sequence[float], slot_minutes: int) -> Figure:
    return through_the_day(
        "The battery's charge", "kWh", slot_minutes, series("Charge", "blue", "area", charge_kwh)
    )


def price_figure(
    baseline: Sequence[float], grid: Sequence[float], battery: Sequence[float], slot_minutes: int
) -> Figure:
    return through_the_day(
        "Prices",
        CENTS_PER_KWH,
        slot_minutes,
        series("Grid, no battery", "grey", "line", baseline),
        series("Grid", "green", "line", grid),
        series("Battery", "orange", "dashed", battery),
    )


def local_price_figure(
    own: Sequence[Sequence[float]], local: Sequence[Sequence[float]], slot_minutes: int
) -> Figure:
    """Each pair is an import price and an export price."""
    return through_the_day(
        "Prices",
        CENTS_PER_KWH,
        slot_minutes,
        series("Buy, own plan", "green", "dashed", own[0]),
        series("Buy locally", "green", "line", local[0]),
        series("Sell locally", "orange", "line", local[1]),
        series("Sell, own plan", "orange", "dashed", own[1]),
    )


def savings_figure(cents_by_home: Mapping[str, float], unit: str) -> Figure:
    names = sorted(cents_by_home, key=lambda name: -cents_by_home[name])
    savings = series("Saving", "blue", "bars", map(cents_by_home.get, names), 1 / 100)
    is_named = len(names) <= _MOST_NAMED_BARS and all(len(name) <= _LONGEST_NAME for name in names)
    return bars("Each member's saving", unit, names, savings, across="Largest first", is_named=is_named)
