"""Release 1.0 knows neither the `sharing` market nor faulty meters, and must still be billed correctly."""

import pytest

from common.days import ONE_DAY
from tests.releases.mixed_community import FIRST_DAY, USUAL_WATTS
from tests.releases.release import CURRENT

pytestmark = pytest.mark.timeout(400)


def test_a_ledger_of_1_0_switches_to_sharing_and_a_gateway_of_1_0_is_billed_rightly(community, release_1_0):
    community.found(release_1_0, "ann")
    community.start(release_1_0, {"ann": release_1_0})
    community.live_through(FIRST_DAY)
    (before,) = community.agreed_statements("ann")
    community.stop()

    # 1.0 has traded the second day already.
    third = FIRST_DAY + 2 * ONE_DAY
    prices = {"sharing": {"plan": "home"}, "plans": {"home": {"import": 35, "export": 5}}}
    community.start(CURRENT, {"ann": release_1_0}, prices | {"market": {"sharing_from": str(third)}})
    community.live_through(FIRST_DAY + ONE_DAY)
    community.live_through(third)
    assert "Upgrade the gateways of ann." in community.run("operator", "status").stdout
    at_home = community.run("ann", "status").stdout
    assert "needs Sunpool 1.1" in at_home and "disputed" not in at_home + community.log("ann")
    assert "sharing-statement" not in community.log("ann")
    community.stop()

    community.start(CURRENT, {"ann": CURRENT}, prices | {"market": {"model": "sharing"}})
    first, _, shared = community.agreed_statements("ann")
    assert first.items() >= before.items()
    assert (shared["day"], shared["market"], shared["estimated"]) == (str(third), "sharing", False)
    assert shared["baseline"] == pytest.approx(35 * shared["imported_kwh"] - 5 * shared["exported_kwh"])
    assert shared["total"] <= shared["baseline"]
    community.stop()


@pytest.mark.parametrize("old_side", ["gateway", "operator"])
def test_a_reversed_clamp_is_found_by_whichever_side_is_new(community, release_1_0, old_side):
    operator, gateway = (CURRENT, release_1_0) if old_side == "gateway" else (release_1_0, CURRENT)
    community.found(operator, "ann")
    community.start(operator, {"ann": gateway})
    community.live_through(FIRST_DAY, [-watts for watts in USUAL_WATTS], is_reported=old_side == "gateway")
    (line,) = community.agreed_statements("ann")
    if old_side == "gateway":
        assert "The meter may be reversed at ann" in community.run("operator", "status").stdout
    else:
        assert line["estimated"] and "looks reversed" in community.run("ann", "status").stdout
