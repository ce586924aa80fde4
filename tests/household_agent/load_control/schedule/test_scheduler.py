from datetime import date

import numpy as np
import pytest
from pytest import approx

from common.clock import ManualClock
from common.days import ONE_DAY, dates_between
from common.meter.meter import Reading
from common.protocol.base import Answer
from common.protocol.sharing import FlexibleAnswer, SharingOffer
from household_agent.loads.schedule import Run
from tests.support.loads import CAR, TANK, drawn_load, gateway, home_with, require_sound
from tests.support.payloads import offer as paper_offer
from tests.support.sharing import PLANS
from tests.support.street import SYDNEY, at

DAY = date(2025, 6, 10)
NO_SUN = {"forecast": {"profile": {"pv_kw": 0}}}


@pytest.fixture
def clock():
    return ManualClock(at(DAY - ONE_DAY, 12))


def opening(day, import_price=(30.0,) * 48):
    prices = {"import_price": list(import_price), "local_import_price": list(import_price)}
    prices |= {"export_price": [5.0] * 48, "local_export_price": [5.0] * 48}
    heading = {"day": day, "negotiation": day.toordinal(), "round": 1, "expires_at": at(day)}
    return SharingOffer(**heading, start=at(day), slot_minutes=30, **prices)


def window_at(trading, instant):
    return trading.scheduler.windows(instant, instant + 1)[0]


def test_with_no_operator_a_load_runs_in_its_plans_cheapest_hours(tmp_path, clock):
    with gateway(home_with(tmp_path, [CAR], plan=PLANS["home"], **NO_SUN), clock) as (trading, _):
        schedule = trading.scheduler.schedule(window_at(trading, at(DAY, 20)))
    require_sound(schedule, 10)
    assert schedule.runs[0].start >= at(DAY, 22)
    assert not schedule.is_contracted


def test_with_no_plan_it_goes_by_the_last_prices_heard(tmp_path, clock):
    with gateway(home_with(tmp_path, [TANK], **NO_SUN), clock) as (trading, _):
        trading.receive(opening(DAY, [30.0] * 6 + [9.0] * 4 + [30.0] * 38))
        later = DAY + 3 * ONE_DAY
        runs = trading.scheduler.schedule(window_at(trading, at(later, 12))).runs
    assert (runs[0].start, runs[-1]) == (at(later, 3), Run(at(later, 4, 30), at(later, 4, 40), 3.6))


def test_a_load_that_the_gateway_does_not_switch_is_not_traded(tmp_path, clock):
    answers = []
    for folder, loads in enumerate([[], [TANK | {"enabled": False}], [TANK]]):
        with gateway(home_with(tmp_path / str(folder), loads), clock) as (trading, _):
            answers += trading.receive(opening(DAY))
    assert list(map(type, answers)) == [Answer, Answer, FlexibleAnswer]
    assert answers[0] == answers[1]
    assert sum(answers[0].trade_kwh) - sum(answers[2].trade_kwh) == approx(6)


def test_under_the_papers_models_a_load_is_part_of_the_forecast(tmp_path, clock):
    totals = []
    for folder, loads in enumerate([[], [TANK | {"from": "23:00", "energy_kwh": 3.6}]]):
        with gateway(home_with(tmp_path / str(folder), loads), clock) as (trading, records):
            (answer,) = trading.receive(paper_offer(day=DAY, start=at(DAY, 23), expires_at=at(DAY)))
            totals.append(sum(records.trades.position(DAY).surplus_kwh))
    assert type(answer) is Answer and totals[0] - totals[1] == approx(3.6)


def test_a_changed_wish_takes_the_place_of_what_was_traded(tmp_path, clock):
    with gateway(home_with(tmp_path, [TANK]), clock) as (trading, records):
        trading.receive(opening(DAY))
        window = window_at(trading, at(DAY, 12))
        for wish, due in ((9, 9), (0, 0), (1000, 86.4), (6, 6)):
            records.loads.set_energy_override(window, wish)
            require_sound(trading.scheduler.schedule(window), due)


@pytest.mark.parametrize("recorded_days", [0, 3, 10])
@pytest.mark.parametrize("net_metered", [False, True])
def test_a_load_in_the_history_is_not_counted_twice(tmp_path, clock, net_metered, recorded_days):
    with gateway(home_with(tmp_path, [TANK]), clock) as (trading, records):
        records.database.set_fact("net_metered", str(int(net_metered)))
        for day in dates_between(DAY - 11 * ONE_DAY, DAY - 2 * ONE_DAY):
            is_recorded = (DAY - day).days < 2 + recorded_days
            use = dict.fromkeys(
                range(at(day, 11 if is_recorded else 1), at(day, 13 if is_recorded else 3), 1800), 1.5
            )
            readings = []
            for start in SYDNEY.day(day).slot_starts:
                demand, pv = 0.25 + use.get(start, 0), float(at(day, 10) <= start < at(day, 14))
                hidden = min(demand, pv) * net_metered
                readings.append(Reading(start, demand - hidden, pv - hidden))
            records.readings.add_imported(readings)
            records.loads.set_used_kwh("tank", use if is_recorded else {})
        (answer,) = trading.receive(opening(DAY))
    assert sum(answer.trade_kwh) == approx(8 - 12 - 6, abs=0.05)


def test_the_rest_of_a_window_gets_what_is_left_or_runs_flat_out(tmp_path, clock):
    chance = np.random.default_rng(0)
    for number in range(12):
        settings = home_with(tmp_path / str(number), [drawn_load(chance, "any")], plan=PLANS["home"])
        with gateway(settings, clock) as (trading, _):
            window = trading.scheduler.windows(at(DAY), at(DAY + 7 * ONE_DAY))[0]
            planned = trading.scheduler.schedule(window)
            for _ in range(15):
                now = int(chance.uniform(window.start - 3600, window.end + 3600))
                room = window.load.power_kw * max(window.end - max(now, window.start), 0) / 3600
                left = chance.choice([planned.energy_kwh(now), chance.uniform(0, 1.2 * room), 0.99 * room])
                rest = trading.scheduler.reschedule(window, left, now)
                require_sound(rest, min(left, room), whole_runs=False)
                assert all(run.start >= now for run in rest.runs)


def test_rescheduling_in_the_middle_of_a_run_does_not_interrupt_it(tmp_path, clock):
    with gateway(home_with(tmp_path, [TANK], plan=PLANS["home"], **NO_SUN), clock) as (trading, _):
        now = trading.scheduler.schedule(window_at(trading, at(DAY))).runs[0].start + 40 * 60
        runs = trading.scheduler.reschedule(window_at(trading, now), 4.2, now).runs
    assert (runs[0].start, runs[-1].end, len(runs)) == (now, now + 70 * 60, 3)
