"""The report on a study, and its numbers beside it."""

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

_LIVE_MODELS = [model for model in Model if model is not Model.CENTRALIZED]


def write_study(study: Study, folder: Path) -> Path:
    """Returns the path of the report."""
    write_result(folder / "study.json", study.model_dump_json(indent=2) + "\n")
    for name, table in all_csv(study).items():
        # Without the mark, Excel misreads names beyond ASCII. With it, some scripts misread the header.
        write_result(folder / name, table, "utf-8" if table.isascii() else "utf-8-sig")
    write_result(folder / "report.html", _page(study))
    return folder / "report.html"


def _page(study: Study) -> str:
    result, money = study.models[study.model], MoneyFormat(study.currency)
    savings = {name: home.saving for name, home in result.homes.items()}
    own = verdict.own_size(study)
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
            (model for model in _LIVE_MODELS if model in study.models),
            key=lambda model: round(study.models[model].coop_battery_benefit),
        ),
        kept_percent=_kept_by_forecasts(study),
        load=charts.load_figure(study.baseline.mean_load_kw, result.mean_load_kw, study.slot_minutes),
        charge=charts.charge_figure(result.mean_charge_kwh, study.slot_minutes),
        by_home=charts.savings_figure(savings, money.symbol),
    )


def _kept_by_forecasts(study: Study) -> float | None:
    """What the battery adds with the product's own forecasts, as a share of that with hindsight."""
    exact = {p.forecast: p.coop_battery_benefit for p in study.sweeps.error if not p.error_percent}
    if not exact:
        return None
    return percent_of(exact[Foresight.HISTORY], exact[Foresight.PERFECT], abs(exact[Foresight.HISTORY]))
