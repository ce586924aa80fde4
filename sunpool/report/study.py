"""The report on a study, and its numbers beside it."""

from pathlib import Path

from common.market_model import Model
from sunpool.report import charts, study_charts
from sunpool.report.files import write_result
from sunpool.report.page import render
from sunpool.study import comparison
from sunpool.study.options import Foresight
from sunpool.study.results import Study
from sunpool.study.summary import percent_of
from sunpool.study.tables import all_csv
from sunpool.study.wording import Money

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
    result, money = study.models[study.model], Money(study.currency)
    savings = {name: home.saving for name, home in result.homes.items()}
    return render(
        "study.html",
        study=study,
        result=result,
        money=money,
        tables=comparison,
        charts=study_charts,
        savings=sorted(savings.values()),
        best_live=max(
            (model for model in _LIVE_MODELS if model in study.models),
            key=lambda model: round(study.models[model].community_benefit),
        ),
        kept_percent=_kept_by_forecasts(study),
        load=charts.load_figure(study.baseline.mean_load_kw, result.mean_load_kw, study.slot_minutes),
        charge=charts.charge_figure(result.mean_charge_kwh, study.slot_minutes),
        by_home=charts.savings_figure(savings),
    )


def _kept_by_forecasts(study: Study) -> float | None:
    """The benefit with the product's own forecasts, as a share of that with hindsight."""
    exact = {p.forecast: p.community_benefit for p in study.sweeps.error if not p.error_percent}
    if not exact:
        return None
    return percent_of(exact[Foresight.HISTORY], exact[Foresight.PERFECT], abs(exact[Foresight.HISTORY]))
