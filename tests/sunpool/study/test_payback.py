import pytest

from sunpool.study.payback import work_out_payback
from sunpool.study.results import SweepPoint
from sunpool.study.wording import Money, verdict
from tests.support.studies import LAST, study


def point(capacity_kwh, community, operator):
    """Gains over a fifth of a year."""
    gains = {"battery_benefit": community, "battery_revenue": operator, "sharing_benefit": 900}
    gains |= {"community_benefit": community + 900, "operator_revenue": operator + 400}
    rest = {"members_saving": 0, "non_members_saving": 0, "members": 3, "error_percent": 0, "power_kw": 1}
    return SweepPoint(days=73, capacity_kwh=capacity_kwh, forecast="history", **gains, **rest)


def test_the_best_size_leaves_most_though_another_repays_sooner():
    points = [point(10, 100, 10), point(20, 160, 1e-9), point(40, 170, -5)]
    payback = work_out_payback(points, cost_per_kwh=100, fixed_cost=200, life_years=10)
    assert [size.cost for size in payback.sizes] == [1200, 2200, 4200]
    assert [size.community.payback_years for size in payback.sizes] == pytest.approx([2.4, 2.75, 4200 / 850])
    assert [size.community.net_gain for size in payback.sizes] == [3800, 5800, 4300]
    assert [size.operator.payback_years for size in payback.sizes] == [24, None, None]
    assert (payback.best_for_community_kwh, payback.best_for_operator_kwh) == (20, None)


@pytest.mark.parametrize(
    ("cost_per_kwh", "price", "words"),
    [
        (1, "$12.00", "the best size is 12 kWh (the largest tried)"),
        (90_000, "$1,080,000", "no size tried pays"),
    ],
)
def test_the_verdict_says_whether_it_pays(cost_per_kwh, price, words):
    sentences = verdict(study(cost_per_kwh=cost_per_kwh, sizes_kwh=[1], first_day=LAST))
    assert f"which would cost {price}." in sentences[0]
    assert sentences[1].startswith(f"For the community, {words}")


def test_a_battery_that_loses_money_is_set_beside_one_that_does_not():
    never, smaller = verdict(study(capacity_kwh=5000, sizes_kwh=[6], first_day=LAST))
    assert "would not pay for itself at any price" in never
    assert smaller.startswith("One of 6 kWh would have saved $")


@pytest.mark.parametrize(
    ("cents", "text"),
    [(-0.2, "$0"), (-5, "-$0.05"), (9999, "$99.99"), (9999.9, "$100"), (1234567, "$12,346")],
)
def test_money_reads_as_people_write_it(cents, text):
    assert Money()(cents) == text
