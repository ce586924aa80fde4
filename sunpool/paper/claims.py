"""The research paper's claims, each with a function that tests the claim against our results.

Three numbers written "a / b / c" are the results of the competitive, benevolent and centralized market
models, in that order. Unless stated otherwise, they assume that 40% of the homes are members.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from common.market_model import Model
from sunpool.paper.results import PAPER_MODELS, PARTICIPATION_PERCENT, Claim, ClaimResult, ExperimentResults

# Two numbers count as equal if their difference is less than this fraction of the larger one. The paper
# states its claims in words, so the three thresholds here were chosen by judgement.
TIE_TOLERANCE = 0.005
MIN_CORRELATION = 0.5
MAX_SHARE_LOST_TO_NOISE = 0.05

_OptionalNumbers = Sequence[float | None]
_ClaimTest = Callable[[ExperimentResults], ClaimResult]


def _is_increasing(*runs: _OptionalNumbers) -> bool | None:
    """Return whether every sequence rises at each step by more than `TIE_TOLERANCE`.

    Return None if any sequence has a missing value.
    """
    known = [[figure for figure in run if figure is not None] for run in runs]
    if sum(map(len, known)) < sum(map(len, runs)):
        return None
    return all(b - a > TIE_TOLERANCE * max(abs(a), abs(b)) for run in known for a, b in pairwise(run))


def _format_figures(figures: _OptionalNumbers, digits: int, unit: str) -> str:
    return " / ".join("n/a" if figure is None else f"{figure:z,.{digits}f}" for figure in figures) + unit


def _ranking_test(measure: str, order: Sequence[Model], digits: int, unit: str) -> _ClaimTest:
    """Return a function that checks whether `order` ranks the market models from lowest to highest `measure`.

    The ranking must hold whether 30%, 40% or 50% of the homes are members.
    """

    def test(results: ExperimentResults) -> ClaimResult:
        for share in (40, 30, 50):
            figures = {model: getattr(results.row(model, share), measure) for model in PAPER_MODELS}
            if not (holds := _is_increasing([figures[model] for model in order])):
                where = "" if share == 40 else f" at {share}%"
                return ClaimResult(
                    holds=holds, figures=_format_figures(list(figures.values()), digits, unit) + where
                )
        at_forty = [getattr(results.row(model), measure) for model in PAPER_MODELS]
        return ClaimResult(holds=True, figures=_format_figures(at_forty, digits, unit))

    return test


def _growth_test(measure: str, digits: int, unit: str) -> _ClaimTest:
    """Return a function that checks whether `measure` rises as a larger share of the homes become members.

    Only the results of the competitive market model are checked.
    """

    def test(results: ExperimentResults) -> ClaimResult:
        figures = [getattr(results.row(Model.COMPETITIVE, share), measure) for share in PARTICIPATION_PERCENT]
        return ClaimResult(holds=_is_increasing(figures), figures=_format_figures(figures, digits, unit))

    return test


def _converges_within_two_rounds(results: ExperimentResults) -> ClaimResult:
    runs = results.convergence
    holds = all(
        abs(run.revenue_by_round[:2][-1] - run.optimal_revenue) <= TIE_TOLERANCE * abs(run.optimal_revenue)
        for run in runs
    )
    return ClaimResult(
        holds=holds, figures="ends in " + _format_figures([run.most_rounds for run in runs], 0, " rounds")
    )


def _battery_lowers_the_peak_price(results: ExperimentResults) -> ClaimResult:
    day = results.profiles[Model.COMPETITIVE]
    before, after = max(day.baseline_price), max(day.grid_price)
    return ClaimResult(holds=_is_increasing([after, before]), figures=f"{before:.1f} to {after:.1f} c/kWh")


def _battery_price_exceeds_grid_before_9am(results: ExperimentResults) -> ClaimResult:
    day = results.profiles[Model.COMPETITIVE]
    early = slice(len(day.grid_price) * 9 // 24)
    grid, battery = float(np.mean(day.grid_price[early])), float(np.mean(day.battery_price[early]))
    return ClaimResult(holds=round(battery - grid, 2) > 0, figures=f"{battery - grid:+z.2f} c/kWh")


def _other_models_lower_peak_price_more(results: ExperimentResults) -> ClaimResult:
    competitive, *others = peaks = [max(results.profiles[model].grid_price) for model in PAPER_MODELS]
    return ClaimResult(
        holds=_is_increasing(*([other, competitive] for other in others)),
        figures=_format_figures(peaks, 1, " c/kWh"),
    )


def _other_models_store_more(results: ExperimentResults) -> ClaimResult:
    competitive, *others = levels = [
        float(np.ptp(results.profiles[model].charge_kwh)) for model in PAPER_MODELS
    ]
    return ClaimResult(
        holds=_is_increasing(*([competitive, other] for other in others)),
        figures=_format_figures(levels, 0, " kWh"),
    )


def _competitive_trades_less_with_the_grid(results: ExperimentResults) -> ClaimResult:
    competitive, other = (results.profiles[model].battery_grid_kwh for model in PAPER_MODELS[:2])
    return ClaimResult(
        holds=_is_increasing([competitive, other]), figures=_format_figures([competitive, other], 0, " kWh")
    )


def _best_capacities_kwh(results: ExperimentResults) -> list[float]:
    return [results.capacities_kwh[int(np.argmax(results.benefit_by_capacity[m]))] for m in PAPER_MODELS]


def _each_model_has_a_best_capacity(results: ExperimentResults) -> ClaimResult:
    competitive, _, central = best = _best_capacities_kwh(results)
    # If a model does best at the largest battery capacity tried, a still larger battery might do better. In
    # that case the experiment cannot tell whether the model has an optimal capacity.
    has_peaks = max(best) < results.capacities_kwh[-1]
    return ClaimResult(
        holds=competitive < central if has_peaks else None, figures=_format_figures(best, 0, " kWh")
    )


def _best_size_is_under_70_kwh(results: ExperimentResults) -> ClaimResult:
    competitive = _best_capacities_kwh(results)[0]
    return ClaimResult(holds=competitive < 70, figures=f"{competitive:g} kWh")


def _members_save_more_than_other_homes(results: ExperimentResults) -> ClaimResult:
    row = results.row(Model.COMPETITIVE)
    shares = [row.members_saving_percent, row.non_members_saving_percent]
    return ClaimResult(holds=_is_increasing(shares[::-1]), figures=_format_figures(shares, 1, "%"))


def _saving_correlates_with_surplus(results: ExperimentResults) -> ClaimResult:
    pairs = np.array([(member.surplus_kwh, member.saving) for member in results.members]).T
    if np.ptp(pairs, axis=1).min() < 1e-6:
        return ClaimResult(holds=None, figures="n/a")
    correlation = float(np.corrcoef(pairs)[0, 1])
    return ClaimResult(holds=correlation >= MIN_CORRELATION, figures=f"correlation {correlation:z.2f}")


def _savings_survive_forecast_error(results: ExperimentResults) -> ClaimResult:
    exact, noisy = results.noise[0].users_saving, results.noise[-1].users_saving
    if exact < 1:
        return ClaimResult(holds=None, figures="n/a")
    return ClaimResult(
        holds=noisy >= (1 - MAX_SHARE_LOST_TO_NOISE) * exact, figures=f"{noisy / exact:.0%} kept"
    )


# Each entry holds the claim in words, the paper's evidence for it, and the function that tests it.
_CLAIMS: list[tuple[str, str, _ClaimTest]] = [
    (
        "The best revenue is reached within two rounds",
        "ends in 4 / 11 / 13 rounds at 30 / 40 / 50%",
        _converges_within_two_rounds,
    ),
    ("The battery lowers the grid's peak price", "a chart", _battery_lowers_the_peak_price),
    (
        "Before 09:00 the battery's price is above the grid's",
        "a chart",
        _battery_price_exceeds_grid_before_9am,
    ),
    (
        "The other models lower the peak price more than competitive",
        "a chart",
        _other_models_lower_peak_price_more,
    ),
    ("The other models use more of the battery than competitive", "a chart", _other_models_store_more),
    (
        "Competitive trades less with the grid than benevolent",
        "58% less",
        _competitive_trades_less_with_the_grid,
    ),
    (
        "Each model has a best size, and centralized's is above competitive's",
        "a chart",
        _each_model_has_a_best_capacity,
    ),
    ("Competitive's best size is under 70 kWh", "under 70 kWh", _best_size_is_under_70_kwh),
    (
        "Revenue falls from competitive to benevolent to centralized",
        "344 / 191 / -72 c",
        _ranking_test("operator_revenue", PAPER_MODELS[::-1], 0, " c"),
    ),
    (
        "Members' savings rise in that order",
        "29.4 / 32.4 / 62.0%",
        _ranking_test("members_saving_percent", PAPER_MODELS, 1, "%"),
    ),
    (
        "The peak-to-average cut rises in that order",
        "31.7 / 35.9 / 38.2%",
        _ranking_test("par_reduction_percent", PAPER_MODELS, 1, "%"),
    ),
    (
        "Benefit is highest for centralized, then competitive, then benevolent",
        "1,023 / 852 / 1,267 c",
        _ranking_test("community_benefit", (Model.BENEVOLENT, Model.COMPETITIVE, Model.CENTRALIZED), 0, " c"),
    ),
    ("Members save a larger share than other homes", "29.4 / 7.9%", _members_save_more_than_other_homes),
    (
        "Benefit grows from 30 to 40 to 50% participation",
        "945 / 1,023 / 1,123 c",
        _growth_test("community_benefit", 0, " c"),
    ),
    ("So does revenue", "323 / 344 / 373 c", _growth_test("operator_revenue", 0, " c")),
    ("So do members' savings", "27.6 / 29.4 / 31.4%", _growth_test("members_saving_percent", 1, "%")),
    ("So does the peak-to-average cut", "30.3 / 31.7 / 33.1%", _growth_test("par_reduction_percent", 1, "%")),
    ("Members with more surplus save more", "a chart", _saving_correlates_with_surplus),
    ("Homes' savings survive a forecast error of 50%", "99% kept", _savings_survive_forecast_error),
]


def evaluate_claims(settings: Sequence[ExperimentResults]) -> list[Claim]:
    return [
        Claim(claim=claim, paper=paper, findings=[test(results) for results in settings])
        for claim, paper, test in _CLAIMS
    ]
