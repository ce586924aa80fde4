"""Gateways and the server are upgraded at different times, so each works with the other's 1.0."""

import pytest

from common.days import ONE_DAY
from tests.releases.mixed_community import EXPORTED_KWH, FIRST_DAY, IMPORTED_KWH
from tests.releases.release import CURRENT

pytestmark = pytest.mark.timeout(400)


def assert_traded_and_metered(line, day):
    assert (line["day"], line["revision"], line["estimated"]) == (str(day), 1, False)
    assert line["battery"] != 0
    assert [line["imported_kwh"], line["exported_kwh"]] == pytest.approx(
        [IMPORTED_KWH, EXPORTED_KWH], abs=0.1
    )


@pytest.mark.parametrize("old_side", ["gateway", "operator"])
def test_a_day_is_traded_metered_and_billed_between_releases(community, release_1_0, old_side):
    operator, gateway = (CURRENT, release_1_0) if old_side == "gateway" else (release_1_0, CURRENT)
    community.found(operator, "ann")
    community.start(operator, {"ann": gateway})
    community.live_through(FIRST_DAY)
    (line,) = community.agreed_statements("ann")
    assert_traded_and_metered(line, FIRST_DAY)
    community.stop()


def test_a_community_folder_of_1_0_is_carried_on_with_its_statements_intact(community, release_1_0):
    community.found(release_1_0, "ann")
    community.start(release_1_0, {"ann": release_1_0})
    community.live_through(FIRST_DAY)
    (before,) = community.agreed_statements("ann")
    community.stop()

    # 1.0 made the second day's contract, and metered its first hour.
    community.start(CURRENT, {"ann": CURRENT})
    community.live_through(FIRST_DAY + ONE_DAY)
    first, second = community.agreed_statements("ann")
    assert first.items() >= before.items()
    assert_traded_and_metered(second, FIRST_DAY + ONE_DAY)
    assert "Tomorrow is traded at" in (status := community.run("operator", "status").stdout)
    assert "Today is traded: 1 of 1 homes have contracts." in status
    community.stop()
