"""The results of repeating the paper's experiments.

Money is in cents per day. Each time series describes the average day.
"""

from datetime import date
from typing import Literal

from common.frozen_model import FrozenModel
from common.market_model import Model

# The homes in an experiment: near-copies of the average home ("alike"), or the homes as read ("varied").
Homes = Literal["alike", "varied"]
# How the battery's efficiency losses are calculated: on each home's trade separately ("gross"), or on the net
# energy that flows into or out of the battery ("net").
Losses = Literal["gross", "net"]

PAPER_MODELS = (Model.COMPETITIVE, Model.BENEVOLENT, Model.CENTRALIZED)
PARTICIPATION_PERCENT = (30, 40, 50)


class TableRow(FrozenModel):
    """One row of the paper's results table: one market model, with a given percentage of homes as members."""

    model: Model
    participation_percent: int
    members_saving_percent: float | None
    non_members_saving_percent: float | None
    operator_revenue: float
    community_benefit: float
    par_reduction_percent: float | None


class Convergence(FrozenModel):
    """The operator's revenue after each negotiation round, and the optimum that it should approach."""

    participation_percent: int
    revenue_by_round: list[float]
    # The operator's revenue if it knew every home's surplus and optimised once, with no negotiation.
    optimal_revenue: float
    # The largest number of negotiation rounds that any day took.
    most_rounds: int


class MeanDay(FrozenModel):
    """The average day's prices and battery use under one market model, when 40% of the homes are members."""

    baseline_price: list[float]
    grid_price: list[float]
    battery_price: list[float]
    charge_kwh: list[float]
    # The energy that the battery buys from the grid in a day, plus the energy that it sells to the grid.
    battery_grid_kwh: float


class MemberResult(FrozenModel):
    """One member's mean daily surplus and saving."""

    surplus_kwh: float
    saving: float


class ForecastErrorResult(FrozenModel):
    """The savings at one level of forecast error."""

    error_percent: float
    members_saving_percent: float | None
    # The daily saving of all homes, members and non-members together, in cents.
    users_saving: float
    community_benefit: float


class ExperimentResults(FrozenModel):
    """The results of all the paper's experiments, for one choice of `homes` and one choice of `losses`."""

    homes: Homes
    losses: Losses
    convergence: list[Convergence]
    profiles: dict[Model, MeanDay]
    capacities_kwh: list[float]
    benefit_by_capacity: dict[Model, list[float]]
    table: list[TableRow]
    members: list[MemberResult]
    # The savings at each level of forecast error.
    noise: list[ForecastErrorResult]

    @property
    def title(self) -> str:
        return f"{self.homes.title()}, {self.losses}"

    def row(self, model: Model, participation_percent: int = 40) -> TableRow:
        """Return the results of this model when this percentage of the homes are members."""
        return next(
            r for r in self.table if (r.model, r.participation_percent) == (model, participation_percent)
        )


class ClaimResult(FrozenModel):
    """The outcome of testing one of the paper's claims against one set of experiment results."""

    # True if the results support the claim, False if they contradict it, and None if they cannot decide it.
    holds: bool | None
    # The numbers that the claim was judged on, formatted for display.
    figures: str


class Claim(FrozenModel):
    """One of the paper's claims, with the paper's own figures and our result in each experiment."""

    claim: str
    # The evidence that the paper gives for the claim, as text.
    paper: str
    # The result of testing the claim in each experiment, in the order of `PaperReplication.settings`.
    findings: list[ClaimResult]


class PaperReplication(FrozenModel):
    """The complete result of repeating the paper: the experiments' results and a verdict on each claim."""

    format: Literal[1] = 1
    sources: list[str]
    first_day: date
    last_day: date
    days: int
    sampled_days: int
    home_count: int
    slot_minutes: int
    # One set of results for each combination of homes ("alike" or "varied") and battery losses ("gross" or
    # "net") that was tried.
    settings: list[ExperimentResults]
    claims: list[Claim]
