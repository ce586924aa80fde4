from dataclasses import dataclass
from datetime import date

import numpy as np
from pytest import approx

from common.days import ONE_DAY
from operator_agent.control.dispatch.load_scenarios import LoadDay, LoadScenarios
from tests.support.street import SYDNEY

TODAY = date(2025, 10, 12)  # a week after the clocks changed


@dataclass
class Answers:
    members_kwh: np.ndarray
    moved_kwh: np.ndarray | float = 0.0

    @property
    def baseline_load_kwh(self):
        return self.members_kwh


def past(answer):
    """Days whose load is 5 or 15 kWh a slot by turns. `answer` makes what the homes said of it."""
    days = [SYDNEY.day(TODAY - ONE_DAY * age) for age in range(20, 0, -1)]
    loads = [np.full(day.slot_count, 5.0 + 10 * (day.date.day % 2)) for day in days]
    return [LoadDay(day, np.array([kwh, kwh]), answer(kwh)) for day, kwh in zip(days, loads, strict=True)]


def expected_kwh(history, answers):
    return LoadScenarios(SYDNEY.day(TODAY), answers, history).mean_kwh[0]


def test_answers_count_as_far_as_they_have_proved_right():
    high, chance = Answers(np.full(48, 15.0)), np.random.default_rng(1)
    assert expected_kwh(past(Answers), high) == approx(15, abs=0.2)
    assert expected_kwh(past(lambda kwh: Answers(chance.uniform(0, 20, len(kwh)))), high).mean() < 11.5


def test_moved_loads_are_expected_in_full_and_taken_out_of_history():
    def moved_to(slot, count):
        return 30.0 * (np.arange(count) == slot)

    history = [
        LoadDay(each.day, each.metered_kwh + moved, Answers(each.plan.members_kwh + moved, moved))
        for each in past(lambda kwh: Answers(20 - kwh))
        for moved in [moved_to(10, each.day.slot_count)]
    ]
    kwh = expected_kwh(history, Answers(10 + moved_to(24, 48), moved_to(24, 48)))
    assert kwh[24] - kwh[30] == approx(30) and kwh[10] == approx(kwh[30])


def test_with_no_history_it_goes_by_the_answers_and_stays_finite():
    unread = [LoadDay(each.day, np.nan * each.metered_kwh) for each in past(Answers)]
    for kwh in (0.0, 7.0):
        scenarios = LoadScenarios(SYDNEY.day(TODAY), Answers(np.full(48, kwh)), unread)
        assert scenarios.mean_kwh == approx(kwh) and scenarios.transitions().sum(axis=-1) == approx(1)
