"""A gateway on emulated 32-bit ARM. `.ci/arm` sets that up, and runs these."""

import os
import subprocess

import pytest

from tests.releases.mixed_community import FIRST_DAY, assert_traded_and_metered
from tests.releases.release import CURRENT, Release

pytestmark = pytest.mark.timeout(400)


@pytest.fixture
def on_arm():
    if not (python := os.environ.get("SUNPOOL_ARM_PYTHON")):
        pytest.skip("there is no ARM Python: run .ci/arm")
    probe = "import platform, struct; print(platform.machine(), struct.calcsize('P'))"
    assert subprocess.check_output([python, "-c", probe], text=True).split() == ["armv7l", "4"]
    return Release(CURRENT.root, (python,))


def test_a_gateway_on_arm_trades_a_day_and_passes_its_check(community, on_arm):
    community.found(CURRENT, "ann")
    community.start(CURRENT, {"ann": on_arm})
    community.live_through(FIRST_DAY)
    (line,) = community.agreed_statements("ann")
    assert_traded_and_metered(line, FIRST_DAY)
    community.stop("ann")

    # The authority's certificate outlasts 2038, where a 32-bit time ends.
    check = community.run("ann", "check", "--listen", 0)
    assert check.returncode == 0, check.stdout + check.stderr
    assert "The authority's certificate is good until 20" in check.stdout
    assert "The clock agrees with the operator's." in check.stdout
    community.stop()
