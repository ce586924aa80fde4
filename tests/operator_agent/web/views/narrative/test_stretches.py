"""The explanation under `sharing`, and of a battery that followed the meter."""

import re
from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest

from operator_agent.ledger.following import FollowedSlot
from operator_agent.market.rules.market import Flows
from operator_agent.web.views.day import read_day
from tests.support.ledgers import Street
from tests.support.sharing import PLANS, TABLES

DAY = date(2025, 11, 12)
SITE = dict.fromkeys(
    ["import", "export"], ({"begins": "00:00", "price": 9}, {"begins": "17:00", "price": 60})
)
SCENES = {
    "time of use": ({"plan": "home", "fee": 3, "charging_fee": 1}, {"solar", "members"}),
    "flat": ({"plan": "flat"}, {"solar", "members"}),
    "one connection": ({"plan": "flat", "site_plan": "home", "connection": "single"}, {"solar", "members"}),
    "nothing shared": ({"plan": "flat", "site_plan": "site", "key": "none"}, {"cheap", "dear"}),
    "one round": ({"plan": "flat", "key": "fixed", "rounds": 1}, set()),
    "behind a roof": ({"plan": "flat", "key": "fixed", "rounds": 1, "site_home": "home-01"}, set()),
    "a fee that eats the spread": ({"plan": "flat", "fee": 12}, {"small-spread"}),
}


def view_of(street, now=0):
    return read_day(street.settings, street.ledger, street.calendar.day(DAY), now)


@pytest.mark.parametrize("scene", SCENES)
def test_a_quoted_price_is_what_the_stretch_does_to_the_communitys_books(tmp_path, scene):
    table, expected = SCENES[scene]
    street = Street(tmp_path, 8, **TABLES | {"sharing": table, "plans": PLANS | {"site": SITE}})
    street.trade(DAY)
    traded, places = street.ledger.days.get(DAY), street.ledger.days.expected_kwh(DAY)
    net, flow = np.array(list(places.values())), np.array(traded.plan.battery_flow_kwh)
    idle = Flows(list(places), net, net.sum(axis=0), 0 * flow)

    def benefit(battery_kwh):
        return traded.market.settle(traded.plan, replace(idle, battery_kwh=battery_kwh)).community_benefit

    stretches = view_of(street).stretches
    for stretch in (each for each in stretches if each.action != "wait"):
        own = np.isin(np.arange(48), range(stretch.first_slot, stretch.end_slot))
        worth = (benefit(0 * flow) - benefit(flow * own)) / stretch.flow_kwh
        assert float(re.search(r"([\d.]+)c\b", stretch.sentence)[1]) == pytest.approx(worth, abs=0.06)
        if stretch.reason in ("solar", "members"):
            members = (-1 if stretch.reason == "solar" else 1) * net.sum(axis=0)[own]
            assert f" {members.clip(0).sum():.1f}\xa0kWh" in stretch.sentence
    reasons = {stretch.reason for stretch in stretches}
    assert reasons >= expected
    assert scene != "nothing shared" or not reasons & {"solar", "members"}


def test_what_a_following_battery_did_is_told_from_the_meter_and_not_the_plan(tmp_path):
    street = Street(tmp_path, 8, **TABLES, dispatch={"follow": True})
    street.trade(DAY)
    planned, starts = view_of(street).stretches, street.calendar.day(DAY).slot_starts
    # From 10:00 members have 3 kWh to spare in each slot and it stores 4. From 12:00 it covers their 1.
    for slot in range(20, 29):
        members, flow = (-3, 4) if slot < 24 else (1, -1)
        street.ledger.following.record(FollowedSlot(starts[slot], 900, members / 2, 0))
        street.ledger.meters.add_battery_flow(starts[slot], True, flow, 20)
    stretches = view_of(street, street.calendar.instant(DAY, time(14, 10))).stretches
    assert [0] + [s.end_slot for s in stretches] == [s.first_slot for s in stretches] + [48]
    stored, gave = (stretch for stretch in stretches if stretch.reason == "followed")
    assert [(s.first_slot, s.end_slot, s.flow_kwh) for s in (stored, gave)] == [(20, 24, 16), (24, 28, -4)]
    assert stored.sentence.startswith(
        "12.0\xa0kWh was members' spare solar and 4.0\xa0kWh came from the grid."
    )
    assert gave.sentence.startswith("All of it went to members. The plan was to ")
    assert stretches[-1] == planned[-1]


def test_a_pause_between_followed_slots_is_a_wait(tmp_path):
    street = Street(tmp_path, 8, **TABLES)
    street.trade(DAY)
    days, day = street.ledger.days, street.calendar.day(DAY)
    flow = [0.0] * 4 + [3.0, 0.0, 3.0] + [0.0] * 41
    days.add_replan(DAY, days.battery_schedule(DAY).model_copy(update={"flow_kwh": flow}))
    assert [(s.first_slot, s.action) for s in view_of(street).stretches] == [
        (0, "wait"),
        (4, "charge"),
        (7, "wait"),
    ]
    for slot in (4, 6):
        street.ledger.following.record(FollowedSlot(day.slot_starts[slot], 1800))
    assert {s.first_slot: s.action for s in view_of(street, day.end).stretches}[5] == "wait"
