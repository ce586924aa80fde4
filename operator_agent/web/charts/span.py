"""Charts of many days, with a bar for each day or for each month."""

import math
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Generic, TypeVar

from common.text.formatting import currency_symbol, short_date
from operator_agent.web.charts.chart import Chart, Colour, Series, Style, drop_empty_series, series
from operator_agent.web.views.energy import Energy
from operator_agent.web.views.history import FinancialResult, SettledDay
from operator_agent.web.views.savings import Bills
from operator_agent.web.views.span import Span

Row = TypeVar("Row", bound=FinancialResult | Bills)
_MAX_TICKS = 6
_BAR_GAP_SHARE = 0.25


class _SpanChartBuilder(Generic[Row]):
    """Builds charts over a range of dates, with one position for each day or month.

    `rows` maps each date in `span.steps` to its data. A date with no row leaves a gap in the chart.
    """

    def __init__(self, span: Span, rows: Mapping[date, Row]) -> None:
        self._span, self._steps, self._rows = span, span.steps, rows

    def series(
        self, name: str, colour: Colour, style: Style, value: Callable[[Row], float | None], scale: float = 1
    ) -> Series:
        """Build a series by applying `value` to the row of each day or month."""
        rows = map(self._rows.get, self._steps)
        return series(name, colour, style, (value(row) if row else None for row in rows), scale)

    def chart(self, title: str, unit: str, *all_series: Series) -> Chart:
        """Build a chart of the series, with the span's days or months on the horizontal axis."""
        steps, is_by_month = self._steps, self._span.is_by_month
        labels = [f"{step:%B %Y}" if is_by_month else short_date(step) for step in steps]
        month = "%b" if steps[0].year == steps[-1].year else "%b %y"
        ticks = [
            (index + 0.5, f"{step:{month}}" if is_by_month else f"{step.day} {step:%b}")
            for index, step in enumerate(steps)
            if index % math.ceil(len(steps) / _MAX_TICKS) == 0
        ]
        return Chart(title, unit, labels, drop_empty_series(*all_series), ticks, gap=_BAR_GAP_SHARE)

    def energy_charts(self, title: str) -> Iterator[Chart]:
        def energy_series(name: str, colour: Colour, style: Style, kwh: Callable[[Energy], float]) -> Series:
            return self.series(name, colour, style, lambda row: kwh(row.energy) if row.energy else None)

        if any(row.energy for row in self._rows.values()):
            yield self.chart(
                title,
                "kWh; below zero is export",
                energy_series("Taken locally", "green", "bars", lambda energy: energy.taken_kwh),
                energy_series("From the grid", "grey", "bars", lambda energy: energy.from_grid_kwh),
                energy_series("Given locally", "green", "pale", lambda energy: -energy.given_kwh),
                energy_series("To the grid", "grey", "pale", lambda energy: -energy.to_grid_kwh),
            )


def history_charts(span: Span, rows: Mapping[date, FinancialResult], currency: str) -> Iterator[Chart]:
    builder, unit = _SpanChartBuilder(span, rows), currency_symbol(currency).strip()
    has_baseline = all(row.has_baseline for row in rows.values())
    saved = builder.series("Members saved", "blue", "bars", lambda row: row.members_saving, 0.01)
    earned = builder.series("Operator earned", "orange", "pale", lambda row: row.operator_revenue, 0.01)
    if has_baseline:
        yield builder.chart("Who gained", unit, saved, earned)
    else:
        yield builder.chart("The operator's revenue", unit, earned)
    yield from builder.energy_charts("Members' energy")
    if any(row.planned_revenue is not None for row in rows.values()):
        yield builder.chart(
            "The operator's revenue against its plan",
            unit + ", before demand charges" * any(row.demand_charge for row in rows.values()),
            builder.series("Earned", "orange", "pale", _earned_on_planned_days, 0.01),
            builder.series("Planned", "ink", "dots", lambda row: row.planned_revenue, 0.01),
        )
    if has_baseline and any(row.sharing_benefit and abs(row.battery_benefit) >= 1 for row in rows.values()):
        yield builder.chart(
            "Where the gain came from",
            unit,
            builder.series("Sharing alone", "sun", "pale", lambda row: row.sharing_benefit, 0.01),
            builder.series("The battery", "green", "bars", lambda row: row.battery_benefit, 0.01),
        )
    elif any(map(_forecast_error_kwh, rows.values())):
        error = builder.series("Forecast error", "purple", "bars", _forecast_error_kwh)
        yield builder.chart("Forecast error", "kWh per home and slot", error)


def _earned_on_planned_days(row: FinancialResult) -> float | None:
    return None if row.planned_revenue is None else row.planned_revenue + (row.against_plan or 0)


def _forecast_error_kwh(row: FinancialResult) -> float | None:
    return row.forecast_error_kwh if isinstance(row, SettledDay) else None


def saving_charts(span: Span, rows: Mapping[date, Bills], currency: str) -> Iterator[Chart]:
    builder = _SpanChartBuilder(span, rows)
    saving = builder.series("Saving", "blue", "bars", lambda row: row.saving, 0.01)
    if all(row.has_baseline for row in rows.values()):
        yield builder.chart("Saving", currency_symbol(currency).strip(), saving)
    yield from builder.energy_charts("Energy")
