import numpy as np
import pytest

from common.market_model import PAPER_TARIFF_MODELS
from operator_agent.control.dispatch.load_scenarios import LoadDay
from sunpool.generated.battery import paper_battery
from sunpool.study.dispatch import DispatchRun, PlannedDay, dispatch
from sunpool.study.options import Foresight
from sunpool.study.period import choose_period
from sunpool.study.replay import Replay, Scenario
from sunpool.study.rules import StudyRules
from sunpool.study.trial import conclude, settle, trade
from sunpool.study.workers import Workers
from tests.support.studies import FIRST, LAST, street


def trade_and_settle(trial):
    negotiated = conclude(trial)
    loads = np.array([-trial.metered.surpluses_kwh.sum(axis=0), trial.metered.baseline_kwh])
    planned = PlannedDay(LoadDay(trial.day, loads), trial.feeder, trial.market, negotiated.plan)
    return settle([trial], [negotiated], dispatch(DispatchRun([planned], None)))[0]


def trials(model, forecast):
    period = choose_period(street(), list(street().homes), 3, FIRST, LAST)
    scenario = Scenario(model, paper_battery(12, 6), 3, period.days, forecast)
    return Replay(period, StudyRules(), Workers()).trials(scenario)


@pytest.mark.parametrize("model", PAPER_TARIFF_MODELS)
def test_with_hindsight_a_day_settles_as_it_was_planned(model):
    for trial in trials(model, Foresight.PERFECT):
        plan, settled = trade(trial).plan, trade_and_settle(trial)
        assert settled.books.community_benefit == pytest.approx(plan.community_benefit)
        assert settled.books.revenue == pytest.approx(plan.operator_revenue)
        assert settled.books.costs == pytest.approx([home.cost for home in plan.homes.values()])


@pytest.mark.parametrize("model", PAPER_TARIFF_MODELS)
def test_the_parties_gains_add_up_to_what_the_grid_is_spared(model):
    for settled in map(trade_and_settle, trials(model, Foresight.HISTORY)):
        parties = (
            settled.books.revenue + settled.member_savings.sum() + np.subtract(*settled.books.others_costs)
        )
        assert parties == pytest.approx(settled.books.community_benefit)
