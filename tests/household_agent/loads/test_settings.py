import pytest

from common.errors import InputError
from tests.support.loads import CAR, TANK, home_with


@pytest.mark.parametrize(
    ("load", "reason"),
    [
        (CAR | {"energy_kwh": 92}, "car cannot get 92 kWh: 18:00 to 07:00 is 12 h .* at 7 kW gives 84 kWh"),
        (CAR | {"energy_kwh": 91}, "12 h in whole slots when the clocks change"),
        (CAR | {"from": "06:40"}, "06:40 to 07:00 is 0 h in whole slots, which"),
        (CAR | {"power_kw": 700}, "draws 700 kW, but rating_kw"),
        (CAR | {"min_power_kw": 8}, "min_power_kw is above power_kw"),
        (CAR | {"from": "05:00", "min_run_minutes": 150}, "cannot run for 150 minutes"),
        (CAR | {"min_power_kw": 0, "min_run_minutes": 30}, "Give min_power_kw too"),
        (CAR | {"days": ["holidays"]}, "knows no holidays"),
        (CAR | {"days": []}, "would never apply"),
        (CAR | {"from": 18}, "not a time of day"),
        (TANK | {"min_run_minutes": 120}, "one run of 120 minutes takes 7.2 kWh"),
        (TANK | {"min_power_kw": 1}, "an on-off load has one power"),
        (TANK | {"enabled": False, "energy_kwh": 100}, "tank cannot get 100 kWh"),
    ],
)
def test_an_impossible_load_is_refused_with_the_reason(tmp_path, load, reason):
    with pytest.raises(InputError, match=reason):
        home_with(tmp_path, [load])


def test_a_window_that_never_meets_a_clock_change_may_be_filled(tmp_path):
    assert home_with(tmp_path, [CAR | {"energy_kwh": 91, "days": "weekdays"}]).enabled_loads


def test_two_loads_cannot_share_a_name(tmp_path):
    with pytest.raises(InputError, match="two loads are called car"):
        home_with(tmp_path, [CAR, CAR])
