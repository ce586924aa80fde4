import json

import numpy as np
import pytest

from common.errors import InputError
from tests.support.studies import CALENDAR, LAST, street, study, write_settings

SHARING = """
[market]
model = "sharing"
[battery]
capacity_kwh = 0
[sharing]
plan = "home"
[plans.home]
import = 30
export = 5
[plans.dear]
import = 50
export = 2
"""


def studied(folder, homes, **changes):
    (folder / "members.json").write_text(json.dumps({"homes": homes}))
    return study(settings=write_settings(folder, SHARING), members=None, capacity_kwh=None, **changes)


def bill(meters, buy, sell, day=LAST):
    homes, day = [street().homes[meter] for meter in meters], CALENDAR.day(day)
    net = np.sum([np.subtract(home.demand_kwh.on(day), home.pv_kwh.on(day)) for home in homes], axis=0)
    return net @ np.where(net > 0, buy, sell)


def test_members_are_found_by_their_meters_and_billed_on_their_own_plans(tmp_path):
    homes = {"ann": {"meters": ["HOME-04"], "plan": "dear"}, "bo": {"meters": ["home-01", "home-06", "gone"]}}
    found = studied(tmp_path, homes | {"home-02": {}}, first_day=LAST)
    result = found.models["sharing"]
    assert {name: home.baseline_cost for name, home in result.homes.items()} == pytest.approx(
        {
            "ann": bill(["home-04"], 50, 2),
            "bo": bill(["home-01", "home-06"], 30, 5),
            "home-02": bill(["home-02"], 30, 5),
        }
    )
    assert (found.home_count, found.prices.sharing.own_plans) == (5, 1)
    assert "bo's meter gone is not in the readings." in found.notes
    assert result.community_benefit == result.sharing_benefit > 0 == result.battery_benefit


def test_a_new_meter_and_plan_count_from_their_day(tmp_path):
    change = {"first_day": str(LAST), "meters": ["home-03"], "plan": "dear"}
    before = LAST.replace(day=LAST.day - 1)
    found = studied(tmp_path, {"ann": {"meters": ["home-01"], "changes": [change]}}, first_day=before)
    expected = bill(["home-01"], 30, 5, before) + bill(["home-03"], 50, 2)
    assert found.baseline.members_cost == pytest.approx(expected)


def test_a_meter_is_never_counted_twice(tmp_path):
    with pytest.raises(InputError, match="ann and bo are enrolled with the same meter"):
        studied(tmp_path, {"ann": {"meters": ["home-01"]}, "bo": {"meters": ["home-01"]}})
