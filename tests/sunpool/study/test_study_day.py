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
from sunpool.study.study_day import negotiate_day, negotiate_on_forecasts, settle
from sunpool.study.workers import Workers
from tests.support.studies import FIRST, LAST, street


def trade_and_settle(study_day):
    negotiated = negotiate_day(study_day)
    loads = np.array([-study_day.metered.surpluses_kwh.sum(axis=0), study_day.metered.baseline_kwh])
    planned = PlannedDay(LoadDay(study_day.day, loads), study_day.feeder, study_day.market, negotiated.plan)
    return settle([study_day], [negotiated], dispatch(DispatchRun([planned], None)))[0]


def study_days(model, forecast):
    period = choose_period(street(), list(street().homes), 3, FIRST, LAST)
    scenario = Scenario(model, paper_battery(12, 6), 3, period.days, forecast)
    return Replay(period, StudyRules(), Workers()).study_days(scenario)


@pytest.mark.parametrize("model", PAPER_TARIFF_MODELS)
def test_with_hindsight_a_day_settles_as_it_was_planned(model):
    for study_day in study_days(model, Foresight.PERFECT):
        plan, settled = negotiate_on_forecasts(study_day).plan, trade_and_settle(study_day)
        assert settled.settlement.community_benefit == pytest.approx(plan.community_benefit)
        assert settled.settlement.revenue == pytest.approx(plan.operator_revenue)
        assert settled.settlement.costs == pytest.approx([home.cost for home in plan.homes.values()])


@pytest.mark.parametrize("model", PAPER_TARIFF_MODELS)
def test_the_parties_gains_add_up_to_what_the_grid_is_spared(model):
    for settled in map(trade_and_settle, study_days(model, Foresight.HISTORY)):
        parties = (
            settled.settlement.revenue
            + settled.member_savings.sum()
            + np.subtract(*settled.settlement.non_member_costs)
        )
        assert parties == pytest.approx(settled.settlement.community_benefit)
