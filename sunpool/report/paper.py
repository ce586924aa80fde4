"""The report on the paper's experiments: a verdict on each claim, and each of its figures redrawn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from common.market_model import Model
from sunpool.paper.published import beside_the_paper
from sunpool.paper.results import Repetition, Setting
from sunpool.paper.terminal import VERDICTS
from sunpool.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    OVERLAID,
    PURPLE,
    Figure,
    Trace,
    amount_axis,
    axis,
    clock,
    clock_axis,
    dotted,
    figure,
    line,
    price_figure,
)
from sunpool.report.files import write_result
from sunpool.report.page import render
from sunpool.study.wording import Money

_COLOURS = {Model.COMPETITIVE: GREEN, Model.BENEVOLENT: ORANGE, Model.CENTRALIZED: PURPLE}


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
        money=Money(),
        held=held,
        verdicts=VERDICTS,
        tables=beside_the_paper(found),
        experiments=list(zip(*panels, strict=True)),
    )
    write_result(folder / "report.html", page)
    return folder / "report.html"


def _panels(setting: Setting, slot_minutes: int) -> list[_Panel]:
    profiles, own = setting.profiles.items(), setting.profiles[Model.COMPETITIVE]
    times, hours = clock(len(own.grid_price), slot_minutes), clock_axis(slot_minutes)
    prices = [_of_model(model, line, times, day.grid_price) for model, day in profiles]
    prices.append(line("No battery", times, own.baseline_price, GREY, dash="dot"))
    levels = [_of_model(model, line, times, day.charge_kwh) for model, day in profiles]
    benefits = [
        _of_model(model, dotted, setting.capacities_kwh, cents)
        for model, cents in setting.benefit_by_capacity.items()
    ]
    return [
        _Panel(
            "Convergence, at 30% participation",
            _convergence(setting),
            "The opening offer draws out each home's whole surplus, so the first solve is already the "
            "optimum. The second round confirms it.",
        ),
        _Panel(
            "Battery and grid prices, competitive",
            price_figure(own.baseline_price, own.grid_price, own.battery_price, slot_minutes),
        ),
        _Panel("Grid prices by model", figure(prices, hours, amount_axis("Cents per kWh"))),
        _Panel("Charge levels by model", figure(levels, hours, amount_axis("Charge, kWh"))),
        _Panel(
            "Community benefit against capacity",
            figure(benefits, axis("Capacity, kWh"), amount_axis("Cents a day")),
        ),
        _Panel("Each member's saving against its surplus, at 30% participation", _members(setting)),
        _Panel("Forecast noise", _noise(setting)),
    ]


def _of_model(model: Model, draw: Callable[..., Trace], x: Sequence[object], y: Sequence[float]) -> Trace:
    trace = draw(model.title(), x, y, _COLOURS[model])
    if model is Model.BENEVOLENT:
        trace["line"]["dash"] = OVERLAID
    return trace


def _convergence(setting: Setting) -> Figure:
    run = setting.convergence[0]
    rounds = range(1, run.most_rounds + 1)
    traces = [
        dotted("After each round", rounds, run.revenue_by_round, GREEN),
        line("Optimum", [0.5, run.most_rounds + 0.5], [run.optimal_revenue] * 2, GREY, dash="dot"),
    ]
    return figure(traces, axis("Round", dtick=1), amount_axis("Revenue, cents a day"))


def _members(setting: Setting) -> Figure:
    surpluses, savings = zip(*((round(m.surplus_kwh, 2), m.saving) for m in setting.members), strict=True)
    trace = dotted("Saving", surpluses, savings, BLUE) | {"mode": "markers"}
    return figure([trace], axis("Surplus, kWh a day"), amount_axis("Cents a day"), hovermode="closest")


def _noise(setting: Setting) -> Figure:
    errors = [level.error_percent for level in setting.noise]
    traces = [
        dotted("Community benefit", errors, [level.community_benefit for level in setting.noise], GREEN),
        dotted("Homes' savings", errors, [level.users_saving for level in setting.noise], BLUE),
    ]
    return figure(
        traces, axis("Mean forecast error", ticksuffix="%", zeroline=False), amount_axis("Cents a day")
    )
