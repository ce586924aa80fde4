import pytest

from common.errors import InputError
from tests.support.meter_files import demand_of, noted, pv_of, start_of

NOON = 1_705_280_400


def entry(address, content, related=""):
    link = related and f'<link rel="related" href="{related}"/>'
    return f'<entry><link rel="self" href="{address}"/>{link}<content>{content}</content></entry>'


def stream(number, values, flow=1, uom=72, power=0, seconds=1800, point=1):
    """Return three linked entries: a ReadingType, a MeterReading and an IntervalBlock."""
    meter = f"/UsagePoint/{point}/MeterReading/{number}"
    facts = {"flowDirection": flow, "uom": uom, "powerOfTenMultiplier": power, "accumulationBehaviour": 4}
    kind = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in facts.items())
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{NOON + step * seconds}</e:start></e:timePeriod>"
        f"<e:value>{value}</e:value></e:IntervalReading>"
        for step, value in enumerate(values)
    )
    return (
        entry(f"/ReadingType/{number}", f"<e:ReadingType>{kind}</e:ReadingType>"),
        entry(meter, "<e:MeterReading/>", f"/ReadingType/{number}"),
        entry(f"{meter}/IntervalBlock/1", f"<e:IntervalBlock>{readings}</e:IntervalBlock>"),
    )


def feed(*streams):
    """Return a feed with its entries grouped by type, so that only their links relate them."""
    entries = "".join(entry for kind in zip(*streams, strict=True) for entry in kind)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{entries}</feed>'
    )


SOLAR = feed(stream(1, [1_000_000, 500_000], power=-3), stream(10, [0, 2], flow=19, power=3))


@pytest.mark.parametrize("content", [SOLAR, "\n" + SOLAR, SOLAR.encode("utf-16"), SOLAR.encode("utf-8-sig")])
def test_each_block_takes_its_own_direction_and_multiplier(files, content):
    result = files.read(content)
    assert (demand_of(result), pv_of(result), start_of(result)) == ([1, 0.5], [0, 2], NOON)


def test_gas_power_and_summaries_are_not_added_to_the_energy(files):
    others = (
        stream(2, [7, 7], uom=169, point=2),
        stream(3, [2000, 1000], uom=38),
        stream(4, [1500], seconds=3600),
    )
    result = files.read(feed(stream(1, [1000, 500]), *others))
    assert demand_of(result) == [1, 0.5]
    assert noted(result, "unit code 169")
    assert noted(result, "spans finer ones")


def test_each_usage_point_is_a_home(files):
    assert list(files.read(feed(stream(1, [1], point="b"), stream(2, [1], point="a"))).homes) == ["b", "a"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SOLAR[:-30], "not valid XML"),
        (SOLAR.replace(">500000<", ">lots<"), "value 'lots'"),
        (feed(stream(1, [1], power=400)), "powerOfTenMultiplier"),
        ("<feed/>", "without Green Button"),
        ('<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a>&c;</a>', "entities"),
        ("<a>" * 1000, "40 levels"),
        ("<a>" + "<b/>" * 100_001, "100,000 elements"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_feed_is_refused(files, content, message):
    with pytest.raises(InputError, match=message):
        files.read(content)
