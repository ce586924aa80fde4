import pytest

from common.text.formatting import MoneyFormat
from sunpool.study.appraisal import battery_price_rows
from sunpool.study.payback import calculate_payback, finance_of
from sunpool.study.results import SweepPoint
from sunpool.study.verdict import headline, verdict_paragraphs
from tests.support.studies import LAST, options, study

SIMPLE = {"discount_percent": 0, "upkeep_percent": 0, "fading_percent": 0}


def point(capacity_kwh, community, operator, others=0):
    """Gains over a fifth of a year."""
    gains = {"battery_benefit": community, "battery_revenue": operator, "sharing_benefit": 900}
    gains |= {"community_benefit": community + 900, "operator_revenue": operator + 400}
    gains |= {"members_saving": 0, "non_members_saving": others, "wear_cost": 0}
    rest = {"members": 3, "error_percent": 0, "price_change_percent": 0, "power_kw": 1}
    return SweepPoint(days=73, capacity_kwh=capacity_kwh, forecast="history", **gains, **rest)


def test_the_best_size_leaves_most_though_another_repays_sooner():
    points = [point(0, 0, 0), point(10, 100, 10), point(20, 160, 1e-9), point(40, 170, -5)]
    payback = calculate_payback(points, cost_per_kwh=100, fixed_cost=200, finance=finance_of(options()))
    assert [size.cost for size in payback.sizes] == [1200, 2200, 4200]
    assert [size.community.payback_years for size in payback.sizes] == pytest.approx([2.4, 2.75, 4200 / 850])
    assert [size.community.net_gain for size in payback.sizes] == [3800, 5800, 4300]
    assert [size.operator.payback_years for size in payback.sizes] == [24, None, None]
    assert (payback.best_for_community_kwh, payback.best_for_operator_kwh) == (20, None)


def test_what_other_homes_save_repays_nothing():
    points = [point(10, 100, 10, others=20), point(20, 160, 10, others=70)]
    payback = calculate_payback(points, 100, 200, finance_of(options(**SIMPLE)))
    assert [size.coop.net_present_value for size in payback.sizes] == [2800, 2300]
    assert (payback.best_for_coop_kwh, payback.best_for_community_kwh) == (10, 20)
    found = study(first_day=LAST)
    result = found.models["competitive"]
    assert result.non_members_saving > 1
    assert MoneyFormat()(result.operator_revenue + result.members_saving) in headline(found)


def test_what_sharing_gains_repays_nothing_and_wear_is_taken_off():
    asked = {"import_price": 35, "export_price": 5, "members": 6, "first_day": LAST, "sweeps": ["none"]}
    found = study(**asked, **SIMPLE, cost_per_kwh=100, grant=200, wear_cost_per_kwh=2)
    result, (size,) = found.models["sharing"], found.payback.sizes
    assert min(result.sharing_benefit, result.wear_cost) > 1
    assert size.coop.yearly == size.community.yearly == pytest.approx(365 * result.battery_benefit)
    worth = 3650 * (result.battery_benefit - result.wear_cost) - 100_000
    assert size.coop.net_present_value == pytest.approx(worth)
    assert [row[2] for row in battery_price_rows(found)[1::2]] == [
        MoneyFormat(decimals=0)(worth + less) for less in (60_000, 0, -60_000)
    ]


@pytest.mark.parametrize(
    ("asked", "answer", "best"),
    [
        (
            {"cost_per_kwh": 1},
            "At $12.00, the battery pays: it is repaid",
            "The best size of battery is 12 kWh (the largest",
        ),
        (
            {"cost_per_kwh": 90_000},
            "At $1,080,000, the battery does not pay: it is not repaid",
            "No size of battery",
        ),
        ({"cost_per_kwh": 200, "discount_percent": 100}, "but earns less than the 100% asked of it", ""),
        ({"cost_per_kwh": 1, "grant": 50}, "At $12.00, less a grant of $12.00, the battery pays. Its", ""),
        ({"capacity_kwh": 5000}, "would not pay for itself at any price", "A battery of 1 kWh would pay at"),
        ({"life_years": 15}, "To pay for itself in 15 years, and earn 5% a year", ""),
    ],
)
def test_the_verdict_says_whether_it_pays(asked, answer, best):
    paragraphs = verdict_paragraphs(study(sizes_kwh=[1], first_day=LAST, **asked))
    assert answer in paragraphs[1]
    assert paragraphs[-1].startswith(best)


def test_generated_loads_are_said_to_be_so():
    found = study(import_price=35, export_price=5, first_day=LAST, capacity_kwh=0, tanks=2)
    assert verdict_paragraphs(found)[-1].startswith("If members also had 2 hot-water tanks, letting")
    assert (
        f"about {MoneyFormat()(365 * found.generated_loads.community_gain)} a year"
        in verdict_paragraphs(found)[-1]
    )


@pytest.mark.parametrize(
    ("cents", "text"), [(35, "$0.35"), (27.5, "$0.275"), (0.35, "$0.0035"), (0, "$0.00"), (-400, "-$4.00")]
)
def test_a_price_keeps_its_parts_of_a_cent(cents, text):
    assert MoneyFormat().unit_price(cents) == text


@pytest.mark.parametrize(
    ("cents", "text"),
    [(-0.2, "$0"), (-5, "-$0.05"), (9999, "$99.99"), (9999.9, "$100"), (1234567, "$12,346")],
)
def test_money_reads_as_people_write_it(cents, text):
    assert MoneyFormat()(cents) == text
