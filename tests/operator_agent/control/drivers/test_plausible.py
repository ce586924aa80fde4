import pytest
from pytest import approx


@pytest.mark.parametrize("percent", [0, 100, 30])
def test_a_stray_level_is_passed_over_and_shown_for_a_while(station, percent):
    site = station()
    site.drive(-20, 60)
    site.inverter.reported_percent = percent
    assert site.drive(-20, 20).level_kwh == approx(39.67, abs=0.01)
    site.inverter.reported_percent = None
    assert site.drive(-20, 20).level_kwh == approx(39.44, abs=0.01)
    assert "faster than it can move" in site.said
    site.drive(-20, 920)
    assert site.said == ""
    assert sum(site.booked_kwh) == approx(-20 * 1020 / 3600)


@pytest.mark.parametrize(("percent", "seconds"), [(70, 120), (46, 120), (0, 600)])
def test_a_jump_that_lasts_is_believed_and_is_not_booked_as_a_flow(station, percent, seconds):
    site = station((124,))
    site.drive(0, 20)
    site.inverter.reported_percent = percent
    assert site.drive(0, seconds - 20) is None
    assert site.drive(0, 20).level_kwh == approx(0.8 * percent)
    assert sum(site.booked_kwh) == 0


def test_a_level_that_flickers_between_wrong_values_is_never_believed(station):
    site = station()
    site.drive(0, 20)
    for percent in [10, 90] * 6:
        site.inverter.reported_percent = percent
        state = site.drive(0, 20)
    assert state is None


def test_a_first_report_of_zero_has_to_be_repeated(station):
    site = station(level_kwh=0)
    assert site.look() is None
    assert site.drive(0, 20).level_kwh == 0


def test_a_power_beyond_the_battery_is_not_booked(station):
    site = station()
    site.inverter.power_sign = 10
    assert site.drive(20, 180).power_kw is None
    assert sum(site.booked_kwh) == approx(1)
    assert "200 kW, more than it can carry" in site.said


@pytest.mark.parametrize("sign", [-1, 0])
def test_a_power_that_the_level_contradicts_gives_way_to_the_level(station, sign):
    site = station(level_kwh=10)
    site.inverter.power_sign = sign
    site.drive(20, 3600)
    assert "contradicts the power" in site.said
    assert site.booked_kwh[1] == approx(10)


def test_the_measured_power_can_be_switched_off(station):
    site = station(extra="dispatch.use_measured_power = false\n")
    site.inverter.power_sign = -1
    site.drive(20, 1800)
    assert (site.booked_kwh[0], site.said) == (approx(10), "")


def test_a_frozen_level_is_shown(station):
    site = station()
    site.inverter.reported_percent = 50
    site.drive(20, 1800)
    assert "hardly moved" in site.said
    assert site.booked_kwh[0] == approx(10)
