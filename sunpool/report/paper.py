"""The report on the paper's experiments: a verdict on each claim, and each of its figures redrawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from common.market_model import Model
from operator_agent.web.charts.chart import Colour, Series, series
from sunpool.paper.published import beside_the_paper
from sunpool.paper.results import Repetition, Setting
from sunpool.paper.terminal import VERDICTS
from sunpool.report.charts import CENTS_PER_KWH, price_figure
from sunpool.report.figures import Figure, bars, curve, through_the_day
from sunpool.report.files import write_result
from sunpool.report.page import render

_COLOURS: dict[Model, Colour] = {
    Model.COMPETITIVE: "green",
    Model.BENEVOLENT: "orange",
    Model.CENTRALIZED: "purple",
}
_CENTS_A_DAY = "cents a day"


@dataclass(frozen=True)
class _Panel:
    title: str
    figure: Figure
    remark: str = ""


def write_paper(found: Repetition, folder: Path) -> Path:
    """Returns the path of the report."""
    write_result(folder / "paper.json", found.model_dump_json(indent=2) + "\n")
    panels = [_panels(setting, found.slot_minutes) for setting in found.settings]
    held = [sum(bool(claim.findings[place].holds) for claim in found.claims) for place in range(len(panels))]
    page = render(
        "paper.html",
        found=found,
        held=held,
        verdicts=VERDICTS,
        tables=beside_the_paper(found),
        experiments=list(zip(*panels, strict=True)),
    )
    write_result(folder / "report.html", page)
    return folder / "report.html"


def _panels(setting: Setting, slot_minutes: int) -> list[_Panel]:
    profiles, own = setting.profiles.items(), setting.profiles[Model.COMPETITIVE]
    prices = [_of_model(model, day.grid_price) for model, day in profiles]
    prices.append(series("No battery", "grey", "line", own.baseline_price))
    levels = [_of_model(model, day.charge_kwh) for model, day in profiles]
    benefits = [_of_model(model, cents) for model, cents in setting.benefit_by_capacity.items()]
    name = setting.title
    return [
        _Panel(
            "Convergence, at 30% participation",
            _convergence(setting),
            "The opening offer draws out each home's whole surplus, so the first solve is already the "
            "optimum. The second round confirms it.",
        ),
        _Panel(
            "Battery and grid prices, competitive",
            replace(
                price_figure(own.baseline_price, own.grid_price, own.battery_price, slot_minutes), title=name
            ),
        ),
        _Panel("Grid prices by model", through_the_day(name, CENTS_PER_KWH, slot_minutes, *prices)),
        _Panel("Charge levels by model", through_the_day(name, "kWh", slot_minutes, *levels)),
        _Panel(
            "Community benefit against capacity",
            curve(name, _CENTS_A_DAY, "Capacity, kWh", setting.capacities_kwh, *benefits),
        ),
        _Panel("Each member's saving against its surplus, at 30% participation", _members(setting)),
        _Panel("Forecast noise", _noise(setting)),
    ]


def _of_model(model: Model, values: Sequence[float]) -> Series:
    """The benevolent line often lies on the competitive one."""
    return series(model.title(), _COLOURS[model], "dashed" if model is Model.BENEVOLENT else "line", values)


def _convergence(setting: Setting) -> Figure:
    run = setting.convergence[0]
    rounds = [str(number) for number, _ in enumerate(run.revenue_by_round, 1)]
    revenue = series("Revenue", "green", "bars", run.revenue_by_round)
    optimum = series("Optimum", "ink", "dashed", [run.optimal_revenue] * len(rounds))
    return bars(setting.title, _CENTS_A_DAY, rounds, revenue, optimum, across="Round")


def _members(setting: Setting) -> Figure:
    surpluses, savings = zip(
        *sorted((member.surplus_kwh, member.saving) for member in setting.members), strict=True
    )
    dots = series("Saving", "blue", "dots", savings)
    return curve(setting.title, _CENTS_A_DAY, "Surplus, kWh a day", surpluses, dots)


def _noise(setting: Setting) -> Figure:
    return curve(
        setting.title,
        _CENTS_A_DAY,
        "Mean forecast error, %",
        [level.error_percent for level in setting.noise],
        series("Community benefit", "green", "line", (level.community_benefit for level in setting.noise)),
        series("Homes' savings", "blue", "line", (level.users_saving for level in setting.noise)),
    )
