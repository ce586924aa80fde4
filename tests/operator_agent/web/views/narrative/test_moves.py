import re
from datetime import date

import numpy as np
import pytest

from household_agent.loads.placing import Need
from tests.support.dashboard import cents_in, visit
from tests.support.ledgers import Street
from tests.support.sharing import TABLES

DAY = date(2025, 11, 12)
TANK = Need(6, [1.8] * 48)


def test_the_pages_say_what_moved_and_why_and_what_the_meter_earned(tmp_path):
    street = Street(tmp_path, 8, **TABLES, battery={"capacity_kwh": 0})
    street.trade(DAY, needs={home: [TANK] for home in street.homes[:5]})
    plan, places = street.ledger.days.get(DAY).plan, street.ledger.days.participations(DAY)
    moved, credits = (
        np.array(plan.moved_load_kwh),
        {h: -p.contract.adjustment_millicents for h, p in places.items()},
    )
    solar = np.minimum(moved, moved - plan.members_load_kwh).clip(0).sum()
    home = max(credits, key=credits.get)
    assert solar > 1 and credits[home] > 1000
    with visit(street) as visitor:
        move = visitor.get(f"/api/v1/days/{DAY}").json()["move"]
        assert (move["energy_kwh"], move["solar_kwh"]) == pytest.approx((moved.clip(0).sum(), solar))
        assert move["credit"] == pytest.approx(sum(credits.values()) / 1000, abs=0.01)
        assert f"{solar:.1f}\xa0kWh meets solar" in visitor.get(f"/days/{DAY}").text
        begins, ends = (
            [2 * int(hour) + int(minute) // 30 for hour, minute in re.findall(pattern, move["sentence"])]
            for pattern in (r"(\d\d):(\d\d)–", r"–(\d\d):(\d\d)")
        )
        assert (moved[begins[0] : ends[0]] < 0).all() and (moved[begins[1] : ends[1]] > 0).all()

        def credit_shown():
            text = visitor.get(f"/homes/{home}?day={DAY}").text
            return cents_in(text.partition("Credit for moving")[2].partition("</tr>")[0])[1]

        assert credit_shown() == pytest.approx(credits[home] / 1000, abs=1)
        assert visitor.get(f"/api/v1/homes/home-08?day={DAY}").json()["move"] is None

        # It makes half the move.
        half_kwh = places[home].expected_kwh - np.array(places[home].contract.moved_kwh) / 2
        starts = street.calendar.day(DAY).slot_starts
        street.ledger.meters.add_readings(home, dict(zip(starts, map(round, 1000 * half_kwh), strict=True)))
        street.meter(DAY)
        street.settle(DAY)
        earned = -street.ledger.settlements.latest(DAY)[home].adjustment_millicents
        assert 0 < earned < credits[home]
        assert credit_shown() == pytest.approx(earned / 1000, abs=1)
