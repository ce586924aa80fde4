"""Release 1.1 added the `sharing` market, flexible loads and invoices. Each works across an upgrade."""

import json

import pytest

from common.days import ONE_DAY
from tests.releases.mixed_community import EXPORTED_KWH, FIRST_DAY, IMPORTED_KWH
from tests.releases.release import CURRENT

pytestmark = pytest.mark.timeout(400)

SHARING = {
    "market": {"model": "sharing"},
    "sharing": {"plan": "home"},
    "battery": {"capacity_kwh": 0},  # an unconnected battery would mean shadow mode, in which nothing is owed
    "plans": {"home": {"import": 35, "export": 5}},
    "invoice": {"name": "Elm Street Energy", "membership_charge": 600},
}
WITH_A_TANK = {"loads": [{"name": "tank", "energy_kwh": 4, "power_kw": 2, "from": "08:00", "until": "20:00"}]}


def assert_billed_on_its_plan(line, day):
    assert (line["day"], line["market"], line["estimated"]) == (str(day), "sharing", False)
    assert line["baseline"] == pytest.approx(35 * IMPORTED_KWH - 5 * EXPORTED_KWH, abs=4)
    assert line["total"] <= line["baseline"]


@pytest.mark.parametrize("old_side", ["gateway", "operator"])
def test_a_home_with_a_flexible_load_shares_a_day_between_releases(community, release_1_1, old_side):
    operator, gateway = (CURRENT, release_1_1) if old_side == "gateway" else (release_1_1, CURRENT)
    community.found(operator, "ann")
    community.start(operator, {"ann": gateway}, SHARING, WITH_A_TANK)
    community.live_through(FIRST_DAY)
    (line,) = community.agreed_statements("ann")
    assert_billed_on_its_plan(line, FIRST_DAY)
    assert "tank" in community.run("ann", "status").stdout
    community.stop()


def test_a_sharing_community_of_1_1_keeps_its_final_invoice_and_carries_on(community, release_1_1):
    def final_invoice():
        done = community.run(
            "operator", "invoice", "--from", FIRST_DAY, "--to", FIRST_DAY, "--final", "--json"
        )
        assert done.returncode == 0, done.stderr
        invoice = json.loads(done.stdout)["invoices"]["ann"]
        return invoice["number"], invoice["total"]

    community.found(release_1_1, "ann")
    community.start(release_1_1, {"ann": release_1_1}, SHARING)
    community.live_through(FIRST_DAY)
    (before,) = community.agreed_statements("ann")
    issued = final_invoice()
    community.stop()

    community.start(CURRENT, {"ann": CURRENT}, SHARING)
    community.live_through(FIRST_DAY + ONE_DAY)
    first, second = community.agreed_statements("ann")
    assert first.items() >= before.items()
    assert_billed_on_its_plan(second, FIRST_DAY + ONE_DAY)
    assert final_invoice() == issued
    community.stop()
