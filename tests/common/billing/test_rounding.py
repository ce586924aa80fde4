from hypothesis import given
from hypothesis import strategies as st

from common.billing.rounding import apportion, round_to_units


def test_halves_are_rounded_away_from_zero():
    assert [round_to_units(amount, 1000) for amount in (499, 500, 2500, -500, -2500)] == [0, 1, 3, -1, -3]


def test_the_amount_with_the_largest_remainder_makes_up_the_total():
    assert apportion(4, [1300, 1400, 1300], 1000) == [1, 2, 1]
    assert apportion(5, [1700, 1600, 1700], 1000) == [2, 1, 2]


def test_an_amount_of_zero_stays_zero():
    assert apportion(2, [1000, 0], 1000) == [2, 0]
    assert apportion(2, [0, 0], 1000) == [0, 0]


@given(st.lists(st.integers(-(10**7), 10**7), max_size=10))
def test_the_parts_add_up_and_each_is_within_one_unit_of_its_amount(amounts):
    total = round_to_units(sum(amounts), 1000)
    parts = apportion(total, amounts, 1000)
    assert sum(parts) == total
    assert all(abs(part * 1000 - amount) <= 1000 for part, amount in zip(parts, amounts, strict=True))
