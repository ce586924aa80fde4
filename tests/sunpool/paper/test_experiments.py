import json

import numpy as np
import pytest

from common.errors import InputError
from common.market_model import Model
from sunpool.paper.alike import alike_homes
from sunpool.paper.claims import evaluate_claims
from sunpool.paper.experiments import repeat_paper
from sunpool.paper.results import PaperReplication
from sunpool.study.period import choose_period
from sunpool.study.workers import Workers
from tests.support.processes import sunpool
from tests.support.studies import FIRST, LAST, options, street


def verdicts(setting):
    return {claim.claim: claim.findings[0] for claim in evaluate_claims([setting])}


def with_row(setting, model, share, **changes):
    old = setting.row(model, share)
    table = [row.model_copy(update=changes) if row is old else row for row in setting.table]
    return setting.model_copy(update={"table": table})


def test_one_command_repeats_every_experiment_and_its_verdicts_follow_the_figures(tmp_path):
    done = sunpool("paper", "--from", FIRST, "--to", LAST, "--days", 1, "--out", tmp_path)
    assert "Does the claim hold?" in done.stdout
    found = PaperReplication(**json.loads((tmp_path / "paper.json").read_text()))
    assert (tmp_path / "report.html").read_text().count('<div class="chart') == 7 * 4
    assert [one.title for one in found.settings] == [
        "Alike, gross",
        "Alike, net",
        "Varied, gross",
        "Varied, net",
    ]

    for gross, net in (found.settings[:2], found.settings[2:]):
        assert [len(one.table) for one in (gross, net)] == [9, 12]
        assert gross.row(Model.BENEVOLENT).operator_revenue < net.row(Model.BENEVOLENT).operator_revenue
        assert gross.row(Model.CENTRALIZED).community_benefit == pytest.approx(
            net.row(Model.CENTRALIZED).community_benefit
        )
    for setting in found.settings:
        own = setting.row(Model.COMPETITIVE).community_benefit
        assert setting.benefit_by_capacity[Model.COMPETITIVE][setting.capacities_kwh.index(80)] == own
        assert setting.noise[-1].community_benefit < setting.noise[0].community_benefit == pytest.approx(own)
        assert len(setting.members) == 12

    claim, setting = "Revenue falls from competitive to benevolent to centralized", found.settings[1]
    assert verdicts(setting)[claim].holds is True
    tie = setting.row(Model.COMPETITIVE, 50).operator_revenue * 0.999
    upset = verdicts(with_row(setting, Model.BENEVOLENT, 50, operator_revenue=tie))[claim]
    assert upset.holds is False and upset.figures.endswith("at 50%")
    unknown = with_row(setting, Model.COMPETITIVE, 40, members_saving_percent=None)
    assert verdicts(unknown)["Members save a larger share than other homes"].holds is None
    rising = setting.benefit_by_capacity | {Model.CENTRALIZED: setting.capacities_kwh}
    no_peak = setting.model_copy(update={"benefit_by_capacity": rising})
    sizes = "Each model has a best size, and centralized's is above competitive's"
    assert (verdicts(setting)[sizes].holds, verdicts(no_peak)[sizes].holds) == (True, None)


def test_alike_homes_lie_within_a_tenth_of_the_mean_home():
    period = choose_period(street(), list(street().homes), 6, LAST, LAST)
    alike = alike_homes(period)
    mean = period.demand_kwh[:, period.day_columns(period.days[0])].mean(axis=0)
    factors = alike.demand_kwh[:, alike.day_columns(alike.days[0])] / mean
    assert np.ptp(factors, axis=1).max() < 1e-9
    assert 0.9 <= factors.min() < factors.max() <= 1.1


def test_too_few_homes_are_refused():
    with pytest.raises(InputError, match="need 10 homes or more, and have 6"):
        repeat_paper(street(), options(), 1, Workers())
