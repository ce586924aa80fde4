import random

import pytest
from pytest import approx

LOSSES = {"charge_factor": 0.9, "discharge_factor": 1.1}
NO_LEAK = "battery.retention_per_day = 1\n"


@pytest.mark.parametrize(("exponent", "slack_kwh"), [(-2, 0.25), (0, 1)], ids=["fine", "whole percents"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_taper_is_booked_as_the_level_shows_it(station, direction, exponent, slack_kwh):
    site = station((124,), NO_LEAK, **LOSSES)
    site.inverter.points["ChaState_SF"] = exponent
    site.inverter.response = lambda kw, level_kwh: kw if abs(level_kwh - 40) < 10 else direction * 3
    site.drive(direction * 40, 3600)
    moved_kwh = site.inverter.state()[0] - 40
    assert sum(site.booked_kwh) == approx(moved_kwh / (0.9 if direction > 0 else 1.1), abs=slack_kwh)
    assert site.booked_kwh[1] == approx(direction * 1.5, abs=slack_kwh)


@pytest.mark.parametrize("exponent", [-2, 0], ids=["fine", "whole percents"])
def test_a_battery_that_obeys_is_booked_exactly_though_its_losses_are_lighter_than_set(station, exponent):
    site = station((124,), charge_factor=0.97, discharge_factor=1.03)
    site.inverter.points["ChaState_SF"] = exponent
    for power_kw in (20, 0, -8):
        site.drive(power_kw, 1800, step_seconds=60)
    assert site.booked_kwh[:3] == approx([10, 0, -4])


def test_a_jittering_level_books_nothing(station):
    site, dice = station((124,)), random.Random(1)
    for _ in range(200):
        site.inverter.reported_percent = 50 + dice.uniform(-0.1, 0.1)
        site.drive(0, 20)
    assert sum(site.booked_kwh) == approx(0, abs=0.05)


def test_what_flowed_while_the_link_was_down_is_booked_when_it_returns(station):
    site = station(extra=NO_LEAK, **LOSSES)
    site.drive(0, 20)
    site.inverter.response = lambda *_: -10
    site.inverter.lay_out((), base=1000)
    assert site.drive(0, 3580) is None
    site.inverter.lay_out((701, 704, 713))
    site.drive(0, 20)
    assert site.booked_kwh[:2] == approx([-5, -5], abs=0.5)


def test_a_jump_of_the_clock_books_nothing_into_the_slots_that_it_skips(station):
    site = station((124,))
    site.drive(40, 60)
    site.clock.jump_to(site.clock.now() + 7200)
    site.look()
    assert not any(site.booked_kwh[1:])
