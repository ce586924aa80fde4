import numpy as np
import pytest

from common.billing import bill
from common.market_model import Model
from sunpool.neighbourhood import paper_battery
from sunpool.study.options import Foresight
from sunpool.study.period import choose_period
from sunpool.study.replay import Replay, Scenario
from sunpool.study.settlement import trade, trade_and_settle
from sunpool.study.terms import Terms
from sunpool.study.workers import Workers
from tests.support.studies import FIRST, LAST, street

NAMES = ["a", "b", "c"]


def trials(model, forecast):
    period = choose_period(street(), list(street().homes), 3, FIRST, LAST)
    scenario = Scenario(model, paper_battery(12, 6), 3, period.days, forecast)
    return Replay(period, Terms(), Workers()).trials(scenario)


@pytest.mark.parametrize("model", [Model.COMPETITIVE, Model.BENEVOLENT, Model.COOPERATIVE])
def test_a_member_pays_what_a_live_bill_would_charge(model):
    for trial in trials(model, Foresight.HISTORY):
        assert np.abs(trial.expected_surpluses_kwh - trial.metered.surpluses_kwh).max() > 0.1
        outcome, settled = trade(trial, NAMES), trade_and_settle(trial)
        without = trial.metered.other_kwh - trial.metered.surpluses_kwh.sum(axis=0)
        prices = [
            trial.market.grid_price(load) for load in (without + outcome.plan.battery_flow_kwh, without)
        ]
        for row, name in enumerate(NAMES):
            net_wh = [round(-1000 * kwh) for kwh in trial.metered.surpluses_kwh[row]]
            live = bill(outcome.contracts[name], net_wh, *prices)
            assert 1000 * settled.costs.members[row] == pytest.approx(live.total_millicents, abs=2)
            assert 1000 * settled.member_savings[row] == pytest.approx(live.saving_millicents, abs=2)


@pytest.mark.parametrize("model", Model)
def test_with_hindsight_a_day_settles_as_it_was_planned(model):
    for trial in trials(model, Foresight.PERFECT):
        plan, settled = trade(trial, NAMES).plan, trade_and_settle(trial)
        assert settled.community_benefit == pytest.approx(plan.community_benefit)
        assert settled.revenue == pytest.approx(plan.operator_revenue)
        assert settled.costs.members == pytest.approx([home.cost for home in plan.homes.values()])


@pytest.mark.parametrize("model", Model)
def test_the_parties_gains_add_up_to_what_the_grid_is_spared(model):
    for settled in map(trade_and_settle, trials(model, Foresight.HISTORY)):
        parties = settled.revenue + settled.member_savings.sum() + settled.others_saving
        assert parties == pytest.approx(settled.community_benefit)
