"""Gateways and the server are upgraded at different times, so each works with every release of the other."""

import pytest

from common.days import ONE_DAY
from tests.releases.mixed_community import FIRST_DAY, assert_traded_and_metered
from tests.releases.release import CURRENT

pytestmark = pytest.mark.timeout(400)


@pytest.mark.parametrize("old_side", ["gateway", "operator"])
def test_a_day_is_traded_metered_and_billed_between_releases(community, earlier, old_side):
    operator, gateway = (CURRENT, earlier) if old_side == "gateway" else (earlier, CURRENT)
    community.found(operator, "ann")
    community.start(operator, {"ann": gateway})
    community.live_through(FIRST_DAY)
    (line,) = community.agreed_statements("ann")
    assert_traded_and_metered(line, FIRST_DAY)
    community.stop()


def test_a_community_folder_is_carried_on_with_its_statements_intact(community, earlier):
    community.found(earlier, "ann")
    community.start(earlier, {"ann": earlier})
    community.live_through(FIRST_DAY)
    (before,) = community.agreed_statements("ann")
    community.stop()

    # The earlier release made the second day's contract, and metered its first hour.
    community.start(CURRENT, {"ann": CURRENT})
    community.live_through(FIRST_DAY + ONE_DAY)
    first, second = community.agreed_statements("ann")
    assert first.items() >= before.items()
    assert_traded_and_metered(second, FIRST_DAY + ONE_DAY)
    assert "Tomorrow is traded at" in (status := community.run("operator", "status").stdout)
    assert "Today is traded: 1 of 1 homes have contracts." in status
    community.stop()
