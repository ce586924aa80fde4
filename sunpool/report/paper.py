"""The HTML report on the paper's experiments. It judges each claim and redraws the paper's charts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from common.market_model import Model
from operator_agent.web.charts.chart import Colour, Series, series
from sunpool.paper.published import comparison_tables
from sunpool.paper.results import ExperimentResults, PaperReplication
from sunpool.paper.terminal import VERDICTS
from sunpool.report.charts import CENTS_PER_KWH, price_figure
from sunpool.report.figures import Figure, bar_figure, curve_figure, time_of_day_figure
from sunpool.report.files import write_result
from sunpool.report.page import render

_COLOUR_BY_MODEL: dict[Model, Colour] = {
    Model.COMPETITIVE: "green",
    Model.BENEVOLENT: "orange",
    Model.CENTRALIZED: "purple",
}
_CENTS_A_DAY_LABEL = "cents a day"


@dataclass(frozen=True)
class _ChartPanel:
    """One chart in the report, with its title and an optional remark."""

    title: str
    figure: Figure
    remark: str = ""


def write_paper(found: PaperReplication, folder: Path) -> Path:
    """Write paper.json and report.html into the folder, and return the report's path."""
    write_result(folder / "paper.json", found.model_dump_json(indent=2) + "\n")
    panels = [_chart_panels(setting, found.slot_minutes) for setting in found.settings]
    held = [sum(bool(claim.findings[index].holds) for claim in found.claims) for index in range(len(panels))]
    page = render(
        "paper.html",
        found=found,
        held=held,
        verdicts=VERDICTS,
        tables=comparison_tables(found),
        experiments=list(zip(*panels, strict=True)),
    )
    write_result(folder / "report.html", page)
    return folder / "report.html"


def _chart_panels(setting: ExperimentResults, slot_minutes: int) -> list[_ChartPanel]:
    profiles, competitive = setting.profiles.items(), setting.profiles[Model.COMPETITIVE]
    prices = [_model_series(model, day.grid_price) for model, day in profiles]
    prices.append(series("No battery", "grey", "line", competitive.baseline_price))
    levels = [_model_series(model, day.charge_kwh) for model, day in profiles]
    benefits = [_model_series(model, cents) for model, cents in setting.benefit_by_capacity.items()]
    name = setting.title
    return [
        _ChartPanel(
            "Convergence, at 30% participation",
            _convergence_figure(setting),
            "The opening offer draws out each home's whole surplus, so the first solve is already the "
            "optimum. The second round confirms it.",
        ),
        _ChartPanel(
            "Battery and grid prices, competitive",
            replace(
                price_figure(
                    competitive.baseline_price,
                    competitive.grid_price,
                    competitive.battery_price,
                    slot_minutes,
                ),
                title=name,
            ),
        ),
        _ChartPanel("Grid prices by model", time_of_day_figure(name, CENTS_PER_KWH, slot_minutes, *prices)),
        _ChartPanel("Charge levels by model", time_of_day_figure(name, "kWh", slot_minutes, *levels)),
        _ChartPanel(
            "Community benefit against capacity",
            curve_figure(name, _CENTS_A_DAY_LABEL, "Capacity, kWh", setting.capacities_kwh, *benefits),
        ),
        _ChartPanel(
            "Each member's saving against its surplus, at 30% participation", _member_savings_figure(setting)
        ),
        _ChartPanel("Forecast noise", _forecast_noise_figure(setting)),
    ]


def _model_series(model: Model, values: Sequence[float]) -> Series:
    """Return the chart line for one market model.

    The benevolent model's line is dashed, because it often lies on top of the competitive model's line.
    """
    return series(
        model.title(), _COLOUR_BY_MODEL[model], "dashed" if model is Model.BENEVOLENT else "line", values
    )


def _convergence_figure(setting: ExperimentResults) -> Figure:
    run = setting.convergence[0]
    rounds = [str(number) for number, _ in enumerate(run.revenue_by_round, 1)]
    revenue = series("Revenue", "green", "bars", run.revenue_by_round)
    optimum = series("Optimum", "ink", "dashed", [run.optimal_revenue] * len(rounds))
    return bar_figure(setting.title, _CENTS_A_DAY_LABEL, rounds, revenue, optimum, x_label="Round")


def _member_savings_figure(setting: ExperimentResults) -> Figure:
    surpluses, savings = zip(
        *sorted((member.surplus_kwh, member.saving) for member in setting.members), strict=True
    )
    dots = series("Saving", "blue", "dots", savings)
    return curve_figure(setting.title, _CENTS_A_DAY_LABEL, "Surplus, kWh a day", surpluses, dots)


def _forecast_noise_figure(setting: ExperimentResults) -> Figure:
    return curve_figure(
        setting.title,
        _CENTS_A_DAY_LABEL,
        "Mean forecast error, %",
        [level.error_percent for level in setting.noise],
        series("Community benefit", "green", "line", (level.community_benefit for level in setting.noise)),
        series("Homes' savings", "blue", "line", (level.users_saving for level in setting.noise)),
    )
