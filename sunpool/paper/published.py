"""The paper's published results, and tables that compare ours with them."""

from common.market_model import PAPER_TARIFF_MODELS, Model
from sunpool.paper.results import PARTICIPATION_PERCENT, PaperReplication, TableRow
from sunpool.study.comparison import Rows

# The paper's results, by measure and model. The three values are for 30, 40 and 50% of homes taking part.
_PUBLISHED_RESULTS: dict[str, dict[Model, tuple[float, float, float]]] = {
    "members_saving_percent": {
        Model.COMPETITIVE: (27.6, 29.4, 31.4),
        Model.BENEVOLENT: (30.7, 32.4, 34.9),
        Model.CENTRALIZED: (61.2, 62.0, 64.2),
    },
    "operator_revenue": {
        Model.COMPETITIVE: (323, 344, 373),
        Model.BENEVOLENT: (229, 191, 160),
        Model.CENTRALIZED: (-22, -72, -150),
    },
    "community_benefit": {
        Model.COMPETITIVE: (945, 1023, 1123),
        Model.BENEVOLENT: (856, 852, 889),
        Model.CENTRALIZED: (1193, 1267, 1369),
    },
    "par_reduction_percent": {
        Model.COMPETITIVE: (30.3, 31.7, 33.1),
        Model.BENEVOLENT: (33.8, 35.9, 38.3),
        Model.CENTRALIZED: (37.0, 38.2, 39.5),
    },
}
_TITLE_BY_MEASURE = {
    "members_saving_percent": "Members' saving, %",
    "operator_revenue": "Operator's revenue, cents a day",
    "community_benefit": "Community benefit, cents a day",
    "par_reduction_percent": "Peak-to-average cut, %",
}


def comparison_tables(found: PaperReplication) -> list[Rows]:
    """Return one table for each published measure, comparing the paper's values with Sunpool's results.

    A cell is empty if the measure does not apply to that market model.
    """
    return [_comparison_table(found, measure) for measure in _PUBLISHED_RESULTS]


def _comparison_table(found: PaperReplication, measure: str) -> Rows:
    digits = 1 if measure.endswith("percent") else 0

    def format_figure(figure: float | None) -> str:
        return "n/a" if figure is None else f"{figure:z,.{digits}f}"

    def format_our_result(rows: list[TableRow], model: Model, share: int) -> str:
        match = (row for row in rows if (row.model, row.participation_percent) == (model, share))
        return "".join(format_figure(getattr(row, measure)) for row in match)

    table = [[_TITLE_BY_MEASURE[measure], "Paper", *(setting.title for setting in found.settings)]]
    for model in PAPER_TARIFF_MODELS:
        published = _PUBLISHED_RESULTS[measure].get(model)
        for index, share in enumerate(PARTICIPATION_PERCENT):
            cells = (format_our_result(setting.table, model, share) for setting in found.settings)
            table.append(
                [f"{model.title()}, {share}%", format_figure(published[index]) if published else "", *cells]
            )
    return table
