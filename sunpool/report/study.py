"""Write a study's HTML report, with its results as JSON and CSV files."""

from pathlib import Path

from common.market_model import Model
from common.text.formatting import MoneyFormat
from sunpool.report import charts, study_charts
from sunpool.report.files import write_result
from sunpool.report.page import render
from sunpool.study import appraisal, cautions, comparison, verdict
from sunpool.study.assumptions import assumptions
from sunpool.study.options import Foresight
from sunpool.study.payback import investment_in
from sunpool.study.results import Study
from sunpool.study.summary import percent_of
from sunpool.study.tables import all_csv

_NEGOTIABLE_MODELS = [model for model in Model if model is not Model.CENTRALIZED]


def write_study(study: Study, folder: Path) -> Path:
    """Write the report and the result files into the folder, and return the report's path."""
    write_result(folder / "study.json", study.model_dump_json(indent=2) + "\n")
    for name, table in all_csv(study).items():
        # Add a byte order mark (BOM) only if the CSV has non-ASCII characters. Excel needs the BOM to show
        # those characters correctly, but some scripts misread a file that starts with a BOM.
        write_result(folder / name, table, "utf-8" if table.isascii() else "utf-8-sig")
    write_result(folder / "report.html", _render_report(study))
    return folder / "report.html"


def _render_report(study: Study) -> str:
    result, money = study.models[study.model], MoneyFormat(study.currency)
    savings = {name: home.saving for name, home in result.homes.items()}
    own = verdict.studied_size_payback(study)
    return render(
        "study.html",
        study=study,
        result=result,
        money=money,
        verdict=verdict,
        cautions=cautions,
        assumed=assumptions(study),
        own=own,
        investment=investment_in(study.answer, study.finance, own.cost) if own else None,
        tables=comparison,
        appraisal=appraisal,
        charts=study_charts,
        savings=sorted(savings.values()),
        best_live=max(
            (model for model in _NEGOTIABLE_MODELS if model in study.models),
            key=lambda model: round(study.models[model].coop_battery_benefit),
        ),
        kept_percent=_percent_of_perfect_foresight(study),
        load=charts.load_figure(study.baseline.mean_load_kw, result.mean_load_kw, study.slot_minutes),
        charge=charts.battery_level_figure(result.mean_charge_kwh, study.slot_minutes),
        by_home=charts.savings_figure(savings, money.symbol),
    )


def _percent_of_perfect_foresight(study: Study) -> float | None:
    """Return the battery's benefit with realistic forecasts as a percentage of that with perfect forecasts.

    The realistic forecasts are those that Sunpool makes from past readings. Return None if the study did not
    compare the two kinds of forecast.
    """
    noise_free_benefit = {
        p.forecast: p.coop_battery_benefit for p in study.sweeps.error if not p.error_percent
    }
    if not noise_free_benefit:
        return None
    return percent_of(
        noise_free_benefit[Foresight.HISTORY],
        noise_free_benefit[Foresight.PERFECT],
        abs(noise_free_benefit[Foresight.HISTORY]),
    )
