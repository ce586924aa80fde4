"""Charts of one day, for the community and for a single home."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from common.days import TradingDay
from common.text.formatting import clock_labels
from operator_agent.web.charts.chart import Band, Chart, Colour, Series, Style, drop_empty_series, series
from operator_agent.web.views.day import Day
from operator_agent.web.views.household import HouseholdPage
from operator_agent.web.views.narrative.battery_runs import Action
from operator_agent.web.views.narrative.moves import Move
from operator_agent.web.views.shared_day import SharedDay

_SHADED_ACTIONS: list[tuple[Action, str, Colour]] = [
    (Action.CHARGE, "Charging", "blue"),
    (Action.DISCHARGE, "Discharging", "orange"),
]
_PRICE_UNIT = "cents per kWh"


class _DayChartBuilder:
    """Builds charts whose horizontal axis is the time slots of one day.

    When daylight saving time ends, the hour that occurs twice appears twice on the axis.
    """

    def __init__(self, day: TradingDay, now: float) -> None:
        self._day, self._now = day, now

    def chart(self, title: str, unit: str, *all_series: Series, top: float | None = None) -> Chart:
        """Build a chart of the series over the day's slots, with a tick every six hours."""
        day, labels = self._day, clock_labels(self._day)
        ticks = [slot for slot, minute in enumerate(day.wall_minutes()) if minute % 360 == 0] + [
            day.slot_count
        ]
        return Chart(
            title,
            unit,
            labels[:-1] if top is None else labels,
            drop_empty_series(*all_series),
            [(slot, labels[slot]) for slot in ticks],
            top,
            now=(self._now - day.start) / day.slot_seconds if day.start <= self._now < day.end else None,
        )

    def price_series(self, name: str, colour: Colour, style: Style, values: Iterable[float | None]) -> Series:
        return series(name, colour, style, self._pad_to_whole_day(values))

    def power_series(self, name: str, colour: Colour, style: Style, kwh: Iterable[float | None]) -> Series:
        """Build a series in kW from each slot's energy in kWh."""
        return series(name, colour, style, self._pad_to_whole_day(kwh), 3600 / self._day.slot_seconds)

    def _pad_to_whole_day(self, values: Iterable[float | None]) -> list[float | None]:
        """Prepend None for each slot before trading began, so that the list covers the whole day."""
        known_values = list(values)
        return [*[None] * (self._day.slot_count - len(known_values)), *known_values]

    def sharing_prices_chart(self, plan: str | None, *prices: Iterable[float]) -> Chart:
        """Chart the local buying and selling prices, and the retail prices too if `plan` is given.

        `plan` is the retail plan's label for the legend. `prices` holds four series, in this order: retail
        buying, retail selling, local buying and local selling.
        """
        buy, sell, local_buy, local_sell = prices
        series = [
            self.price_series(f"Buy, {plan}", "orange", "dashed", buy),
            self.price_series("Buy locally", "orange", "line", local_buy),
            self.price_series("Sell locally", "blue", "line", local_sell),
            self.price_series(f"Sell, {plan}", "blue", "dashed", sell),
        ]
        return self.chart("Prices", _PRICE_UNIT, *(series if plan else series[1:3]))

    def moved_load_chart(self, move: Move) -> Chart:
        return self.chart(
            "Flexible loads",
            "kW",
            self.power_series("Moved to", "purple", "bars", (max(kwh, 0) for kwh in move.moved_kwh)),
            self.power_series("Moved from", "purple", "pale", (min(kwh, 0) for kwh in move.moved_kwh)),
        )


def day_charts(view: Day, day: TradingDay, now: float, capacity_kwh: float) -> Iterator[Chart]:
    builder, slots, shared = _DayChartBuilder(day, now), view.slots, view.sharing
    if view.stretches:
        yield _battery_level_chart(builder, view, capacity_kwh)
    if shared:
        yield _members_power_chart(builder, shared, "as planned" if view.negotiated else "as first known")
    if view.move:
        yield builder.moved_load_chart(view.move)
    if view.stretches:
        yield builder.chart(
            "Feeder load",
            "kW",
            builder.power_series("No battery", "grey", "dashed", (slot.baseline_load_kwh for slot in slots)),
            builder.power_series("With the battery", "green", "area", (slot.load_kwh for slot in slots)),
            builder.power_series("Metered", "ink", "dots", (slot.measured_load_kwh for slot in slots)),
        )
    if shared:
        yield _community_prices_chart(builder, shared)
    else:
        yield builder.chart(
            "Prices",
            _PRICE_UNIT,
            builder.price_series(
                "Grid, no battery", "grey", "dashed", (slot.baseline_price for slot in slots)
            ),
            builder.price_series("Grid", "green", "area", (slot.grid_price for slot in slots)),
            builder.price_series("Battery", "orange", "line", (slot.battery_price for slot in slots)),
        )


def _battery_level_chart(builder: _DayChartBuilder, view: Day, capacity_kwh: float) -> Chart:
    planned = series(
        "Planned", "green", "line", [view.initial_kwh, *(slot.charge_kwh for slot in view.slots)]
    )
    levels = [None, *(slot.measured_charge_kwh for slot in view.slots)]
    measured = series("Simulated" if view.shadow else "Measured", "ink", "dots", levels)
    bands = [
        Band(name, colour, spans)
        for action, name, colour in _SHADED_ACTIONS
        if (spans := [(each.first_slot, each.end_slot) for each in view.stretches if each.action is action])
    ]
    return replace(builder.chart("Charge", "kWh", planned, measured, top=capacity_kwh), bands=bands)


def _members_power_chart(builder: _DayChartBuilder, shared: SharedDay, basis: str) -> Chart:
    slots = shared.slots
    bought = (s.import_kwh - s.between_homes_kwh - s.supplied_kwh for s in slots)
    sold = (s.between_homes_kwh + s.stored_kwh - s.export_kwh for s in slots)
    return builder.chart(
        f"Members' power, {basis}",
        "kW",
        builder.power_series("From neighbours", "sun", "bars", (slot.between_homes_kwh for slot in slots)),
        builder.power_series("From the battery", "green", "bars", (slot.supplied_kwh for slot in slots)),
        builder.power_series("From the grid", "grey", "bars", bought),
        builder.power_series("To the battery", "green", "pale", (-slot.stored_kwh for slot in slots)),
        builder.power_series("To the grid", "grey", "pale", sold),
    )


def _community_prices_chart(builder: _DayChartBuilder, shared: SharedDay) -> Chart:
    prices = [
        (s.import_price, s.export_price, s.local_import_price, s.local_export_price) for s in shared.slots
    ]
    chart = builder.sharing_prices_chart(
        "retail" if shared.has_retail_plan else None, *zip(*prices, strict=True)
    )
    buy, sell = [s.site_import_price for s in shared.slots], [s.site_export_price for s in shared.slots]
    if list(zip(buy, sell, strict=True)) == [own[:2] for own in prices]:
        return chart
    site = (
        builder.price_series("Buy, the site", "green", "line", buy),
        builder.price_series("Sell, the site", "green", "dashed", sell),
    )
    return replace(chart, series=[*chart.series, *site])


def home_charts(page: HouseholdPage, day: TradingDay, now: float) -> Iterator[Chart]:
    if not (page.priced and (bill := page.view.bill)):
        return
    builder, slots, prices = _DayChartBuilder(day, now), page.priced.slots, page.priced.sharing_prices
    local, rest = [slot.local_kwh for slot in slots], [slot.grid_kwh for slot in slots]
    if prices:
        power = [
            builder.power_series("Shared locally", "green", "bars", local),
            builder.power_series("The grid", "grey", "pale", rest),
        ]
    else:
        power = [builder.power_series("Agreed with the operator", "green", "area", local)]
    metered = [slot.net_kwh for slot in slots] if bill.billed and not prices else page.metered_kwh
    if not (bill.billed and prices):
        power.append(builder.power_series("Billed" if bill.billed else "Metered", "ink", "dots", metered))
    yield builder.chart("Power" if bill.billed else "Expected power", "kW; below zero is export", *power)
    if page.view.move:
        yield builder.moved_load_chart(page.view.move)
    title = "Prices billed" if bill.billed else "Prices" if prices else "Expected prices"
    if prices:
        yield replace(
            builder.sharing_prices_chart("own plan" if bill.has_baseline else None, *prices), title=title
        )
    else:
        yield builder.chart(
            title,
            _PRICE_UNIT,
            builder.price_series(
                "Grid, no battery", "grey", "dashed", (slot.baseline_price for slot in slots)
            ),
            builder.price_series("Grid", "green", "line", (slot.grid_price for slot in slots)),
            builder.price_series(
                "The operator", "orange", "line", (s.local_price if s.local_kwh else None for s in slots)
            ),
        )
