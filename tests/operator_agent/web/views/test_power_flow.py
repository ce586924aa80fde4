from datetime import date, time

import numpy as np
import pytest

from tests.support.dashboard import visit
from tests.support.ledgers import Street
from tests.support.sharing import TABLES

DAY = date(2025, 11, 12)


def street_at_noon(folder, **tables):
    """In the slot to 12:00, two homes exported 6 kW between them, and two drew 2 kW."""
    street = Street(folder, **TABLES | tables)
    street.trade(DAY)
    street.clock.jump_to(street.calendar.instant(DAY, time(12, 10)))
    for home, wh in zip(street.homes, (-2000, -1000, 400, 600), strict=True):
        street.ledger.meters.add_readings(home, {street.calendar.instant(DAY, time(11, 30)): wh})
    return street


def flows(visitor):
    flow = visitor.get("/api/v1/status").json()["power_flow"]
    return {name[:-3]: kw for name, kw in flow.items() if kw and ("_to_" in name or "between" in name)}


def test_power_goes_to_neighbours_then_the_battery_then_the_grid(tmp_path):
    street = street_at_noon(tmp_path)
    with visit(street) as visitor:
        street.report(setpoint_kw=3)
        assert flows(visitor) == {"between_homes": 2, "homes_to_battery": 3, "homes_to_grid": 1}
        assert "3.0\xa0kW from homes with spare solar to the battery" in visitor.get("/").text
        street.report(setpoint_kw=5)
        assert flows(visitor) == {"between_homes": 2, "homes_to_battery": 4, "grid_to_battery": 1}
        sentence = "4.0\xa0kW comes from members&#39; spare solar and 1.0\xa0kW comes from the grid."
        assert sentence in visitor.get("/").text
        street.report(setpoint_kw=5, following=True, members_kw=2)
        assert "All of it comes from the grid." in visitor.get("/").text

        street.report(setpoint_kw=-1, following=True, members_kw=1.5, reason="Covering the members' use.")
        assert flows(visitor) == {"between_homes": 2, "battery_to_homes": 1, "grid_to_homes": 0.5}
        assert "Covering the members&#39; use. It is following the meter." in visitor.get("/").text

        street.clock.advance(600)
        assert visitor.get("/api/v1/status").json()["power_flow"] is None


def test_under_the_key_none_it_all_goes_by_the_grid(tmp_path):
    street = street_at_noon(tmp_path, sharing={"plan": "home", "key": "none"})
    street.report(setpoint_kw=3)
    with visit(street) as visitor:
        assert flows(visitor) == {"homes_to_grid": 6, "grid_to_homes": 2, "grid_to_battery": 3}


def test_homes_that_have_not_reported_are_at_their_forecast_and_are_said_to_be(tmp_path):
    street = street_at_noon(tmp_path)
    street.clock.advance(1800)
    street.report()
    expected_kw = 2 * np.array(
        [place.expected_kwh[25] for place in street.ledger.days.participations(DAY).values()]
    )
    with visit(street) as visitor:
        flow = visitor.get("/api/v1/status").json()["power_flow"]
        assert "as forecast." in visitor.get("/").text
    assert flow["homes_read"] == 0
    assert flow["drawn_kw"] - flow["spare_kw"] == pytest.approx(expected_kw.sum(), abs=0.002)


def test_a_community_with_no_battery_is_told_of_none(tmp_path):
    street = street_at_noon(tmp_path, battery={"capacity_kwh": 0})
    street.report(level_kwh=None)
    with visit(street) as visitor:
        assert "Neighbours are sharing about 2.0\xa0kW." in visitor.get("/").text
        street.meter(DAY)
        street.settle(DAY)
        for path in ("/", "/days/today", "/homes/home-01"):
            words = " ".join(part.partition(">")[2] for part in visitor.get(path).text.split("<"))
            assert "battery" not in words.lower(), path
        assert visitor.get("/api/v1/days/today").json()["stretches"] == []


@pytest.mark.parametrize(
    ("sharing", "setpoint_kw", "expected_kw"),
    [
        # Each of four members is offered a quarter of 6 kW, which covers both importers.
        ({"key": "fixed", "rounds": 1}, 3, {"between_homes": 2, "homes_to_battery": 3, "homes_to_grid": 1}),
        # The site stores its own 4 kW. A quarter of the other 2 kW goes to each importer.
        (
            {"key": "fixed", "rounds": 1, "site_home": "home-01"},
            4,
            {"between_homes": 1, "homes_to_battery": 4, "homes_to_grid": 1, "grid_to_homes": 1},
        ),
    ],
)
def test_the_flows_follow_a_key_in_rounds(tmp_path, sharing, setpoint_kw, expected_kw):
    street = street_at_noon(tmp_path, sharing={"plan": "home"} | sharing)
    street.report(setpoint_kw=setpoint_kw)
    with visit(street) as visitor:
        assert flows(visitor) == expected_kw
        assert visitor.get("/days/today").status_code == 200
