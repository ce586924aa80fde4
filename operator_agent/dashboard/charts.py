"""What each chart shows. static/charts.js draws these with plotly, in the colours of the page's theme."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from common.days import TradingDay
from common.wording import currency_symbol
from operator_agent.dashboard.views.day import Day
from operator_agent.dashboard.views.history import SettledDay
from operator_agent.dashboard.views.household import BilledDay, HomeDay
from operator_agent.dashboard.views.runs import Action
from operator_agent.dashboard.wording import clock_labels

Colour = Literal["green", "orange", "blue", "grey", "ink"]
# Each has its own shape, so that no two series differ by colour alone.
Style = Literal["area", "line", "dashed", "dots", "bars", "hatched"]

_SHADED: list[tuple[Action, str, Colour]] = [
    (Action.CHARGE, "Charging", "blue"),
    (Action.DISCHARGE, "Discharging", "orange"),
]


@dataclass(frozen=True)
class Series:
    name: str
    colour: Colour
    style: Style
    values: list[float | None]


@dataclass(frozen=True)
class Band:
    """Shading behind some stretches, each given as its first slot and the first after it."""

    name: str
    colour: Colour
    spans: list[tuple[int, int]]


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    labels: list[str]
    series: list[Series]
    stepped: bool = False  # each value holds from its label to the next
    ticks: list[int] = field(default_factory=list)
    now: float | None = None
    top: float | None = None
    bands: list[Band] = field(default_factory=list)

    @property
    def data(self) -> dict[str, object]:
        return asdict(self)


def _series(
    name: str, colour: Colour, style: Style, values: Iterable[float | None], scale: float = 1
) -> Series:
    return Series(
        name, colour, style, [None if value is None else round(value * scale, 3) for value in values]
    )


def _over_day(
    title: str, unit: str, day: TradingDay, now: float, series: list[Series], top: float | None = None
) -> Chart:
    """With `top`, the values are levels at the slots' edges. Otherwise they last a slot each."""
    minutes = day.wall_minutes()
    return Chart(
        title,
        unit,
        clock_labels(day),
        [each for each in series if any(value is not None for value in each.values)],
        stepped=top is None,
        ticks=[slot for slot, minute in enumerate(minutes) if minute % 360 == 0] + [day.slot_count],
        now=(now - day.start) / day.slot_seconds if day.start <= now < day.end else None,
        top=top,
    )


def day_charts(view: Day, day: TradingDay, now: float, capacity_kwh: float) -> list[Chart]:
    slots, per_hour = view.slots, 3600 / day.slot_seconds
    measured = "Simulated" if view.shadow else "Measured"
    charge = [
        _series("Planned", "green", "line", [view.initial_kwh, *(slot.charge_kwh for slot in slots)]),
        _series(measured, "ink", "dots", [None, *(slot.measured_charge_kwh for slot in slots)]),
    ]
    load = [
        _series("No battery", "grey", "dashed", (slot.baseline_load_kwh for slot in slots), per_hour),
        _series("With the battery", "green", "area", (slot.load_kwh for slot in slots), per_hour),
        _series("Metered", "ink", "dots", (slot.measured_load_kwh for slot in slots), per_hour),
    ]
    prices = [
        _series("Grid, no battery", "grey", "dashed", (slot.baseline_price for slot in slots)),
        _series("Grid", "green", "area", (slot.grid_price for slot in slots)),
        _series("Battery", "orange", "line", (slot.battery_price for slot in slots)),
    ]
    top = max(capacity_kwh, *(slot.charge_kwh for slot in slots))
    bands = [
        Band(name, colour, spans)
        for action, name, colour in _SHADED
        if (spans := [(each.first_slot, each.end_slot) for each in view.stretches if each.action is action])
    ]
    return [
        replace(_over_day("Charge", "kWh", day, now, charge, top), bands=bands),
        _over_day("Feeder load", "kW", day, now, load),
        _over_day("Prices", "cents per kWh", day, now, prices),
    ]


def home_charts(view: HomeDay, day: TradingDay, now: float) -> list[Chart]:
    slots, per_hour = view.slots, 3600 / day.slot_seconds
    before: list[float | None] = [None] * (day.slot_count - len(slots))
    trade = [
        _series("Contracted", "blue", "area", [*before, *(-slot.trade_kwh for slot in slots)], per_hour),
        _series("Metered", "ink", "dots", [*before, *(slot.metered_kwh for slot in slots)], per_hour),
    ]
    prices = [
        _series("Grid, no battery", "grey", "dashed", [*before, *(slot.baseline_price for slot in slots)]),
        _series("Battery", "orange", "line", [*before, *(slot.battery_price for slot in slots)]),
    ]
    return [
        _over_day("Power", "kW; below zero, the home sells", day, now, trade),
        _over_day("Prices", "cents per kWh", day, now, prices),
    ]


def _dates(days: Sequence[SettledDay | BilledDay]) -> list[str]:
    return [str(each.day) for each in days]


def history_charts(days: Sequence[SettledDay], currency: str) -> list[Chart]:
    gains = [
        _series("Members saved", "blue", "bars", (day.members_saving for day in days), 0.01),
        _series("Operator earned", "orange", "hatched", (day.operator_revenue for day in days), 0.01),
    ]
    error = _series("Forecast error", "green", "bars", (day.forecast_error_kwh for day in days))
    return [
        Chart("Gain each day", currency_symbol(currency).strip(), _dates(days), gains),
        Chart("Forecast error", "kWh per home and slot", _dates(days), [error]),
    ]


def saving_chart(days: Sequence[BilledDay], currency: str) -> Chart:
    saving = _series("Saving", "green", "bars", (day.saving for day in days), 0.01)
    return Chart("Saving each day", currency_symbol(currency).strip(), _dates(days), [saving])
