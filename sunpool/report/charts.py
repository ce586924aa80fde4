"""Report charts of a single day, or of the average day."""

from collections.abc import Mapping, Sequence

from operator_agent.web.charts.chart import series
from sunpool.report.figures import Figure, bar_figure, time_of_day_figure

CENTS_PER_KWH = "cents per kWh"
# Bars are labelled with the homes' names only if the names are few and short enough to fit.
_MAX_LABELLED_BARS, _MAX_NAME_LENGTH = 5, 8


def load_figure(
    before_kw: Sequence[float], after_kw: Sequence[float], slot_minutes: int, title: str = "The feeder's load"
) -> Figure:
    """Return a chart of the load through the day, with and without the battery."""
    after, before = (
        series("With the battery", "green", "area", after_kw),
        series("No battery", "ink", "dashed", before_kw),
    )
    return time_of_day_figure(title, "kW", slot_minutes, after, before)


def shared_figure(shared_kw: Sequence[float], slot_minutes: int) -> Figure:
    """Return a chart of the power that is shared between homes through the day."""
    return time_of_day_figure(
        "Shared between homes", "kW", slot_minutes, series("Shared", "green", "area", shared_kw)
    )


def battery_level_figure(charge_kwh: Sequence[float], slot_minutes: int) -> Figure:
    return time_of_day_figure(
        "The battery's charge", "kWh", slot_minutes, series("Charge", "blue", "area", charge_kwh)
    )


def price_figure(
    baseline: Sequence[float], grid: Sequence[float], battery: Sequence[float], slot_minutes: int
) -> Figure:
    return time_of_day_figure(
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
    """Return a chart that compares the members' retail prices (`own`) with the community's prices (`local`).

    Each of the two arguments is a pair: the import prices per slot, and the export prices per slot.
    """
    return time_of_day_figure(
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
    has_labels = len(names) <= _MAX_LABELLED_BARS and all(len(name) <= _MAX_NAME_LENGTH for name in names)
    return bar_figure(
        "Each member's saving", unit, names, savings, x_label="Largest first", has_labels=has_labels
    )
