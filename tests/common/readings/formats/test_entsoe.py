import pytest

from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings import read_price_message
from tests.support.meter_files import instant, values_of


def series(prices, hours=(0, 4), minutes=60, curve="A03", auction=None):
    sequence = "classificationSequence_AttributeInstanceComponent.position"
    points = (
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in prices.items()
    )
    return (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        + (f"<{sequence}>{auction}</{sequence}>" if auction else "")
        + f"<curveType>{curve}</curveType><Period><timeInterval><start>2025-05-06T{hours[0]:02}:00Z</start>"
        f"<end>2025-05-06T{hours[1]:02}:00Z</end></timeInterval><resolution>PT{minutes}M</resolution>"
        f"{''.join(points)}</Period></TimeSeries>"
    )


def read(*parts, root="Publication_MarketDocument"):
    document = f'<?xml version="1.0"?><{root} xmlns="urn:iec62325.351">{"".join(parts)}</{root}>'
    return read_price_message(document.encode(), Calendar(zone_named("Europe/Vienna"), 60))


def test_a_point_that_is_left_out_repeats_the_price_before_it():
    result = read(series({1: 50, 3: -10}))
    assert (result.cents_per_kwh.start, result.currency) == (instant("2025-05-06T00:00Z"), "EUR")
    assert values_of(result.cents_per_kwh) == [5, 5, -1, -1]


def test_in_a_curve_of_single_points_it_is_missing():
    assert values_of(read(series({1: 50, 3: -10, 4: 0}, curve="A01")).cents_per_kwh) == [5, None, -1, 0]


def test_periods_of_different_resolutions_follow_one_another():
    result = read(series({1: 10, 3: 30}, (1, 2), 15), series({1: 70}, (0, 1)))
    assert values_of(result.cents_per_kwh) == [7, 2]


def test_only_the_first_auction_sets_the_price():
    other = series({1: 900}, minutes=15, auction=2)
    assert values_of(read(other, series({1: 50}, auction=1)).cents_per_kwh) == [5] * 4
    with pytest.raises(InputError, match="once they are published"):
        read(other)


def test_a_reply_without_prices_gives_its_reason():
    with pytest.raises(InputError, match="No matching data"):
        read("<Reason><text>No matching data found</text></Reason>", root="Acknowledgement_MarketDocument")
    with pytest.raises(InputError, match="not ENTSO-E's"):
        read(root="feed")


@pytest.mark.parametrize("broken", [series({5: 1}), series({1: "dear"}), series({1: 1}, minutes=0)])
def test_a_broken_period_is_refused(broken):
    with pytest.raises(InputError, match="a Period needs"):
        read(broken)
