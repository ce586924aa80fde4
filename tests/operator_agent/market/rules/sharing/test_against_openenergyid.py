"""The keys beside OpenEnergyID's `optimal` method, which also passes on what a home cannot use."""

import numpy as np
import pytest

from operator_agent.market.rules.sharing.allocation import AllocationRule, allocate

# It brings several large libraries, so it is not among the development tools that `make test` installs.
peer = pytest.importorskip(
    "openenergyid.energysharing", reason="pip install openenergyid to compare the keys"
)
pandas = pytest.importorskip("pandas")

HOMES, SLOTS = 6, 48


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("key", ["proportional", "equal", "fixed"])
def test_each_home_takes_and_gives_the_same(key, seed):
    chance = np.random.default_rng(seed)
    net, shares = chance.normal(0.3, 1, (HOMES, SLOTS)).round(3), chance.uniform(0.5, 3, HOMES)
    imports, exports = np.maximum(net, 0), np.maximum(-net, 0)
    weights = {"proportional": imports, "equal": 1, "fixed": shares[:, np.newaxis]}[key] + 0 * net
    tables = {"Gross Injection": exports, "Gross Offtake": imports, "Key": weights / weights.sum(axis=0)}
    frame = pandas.concat({name: pandas.DataFrame(table.T) for name, table in tables.items()}, axis=1)
    theirs = peer.calculate(frame, peer.CalculationMethod.OPTIMAL)

    ours = allocate(
        net, np.zeros(SLOTS), AllocationRule(key, shares if key == "fixed" else np.ones(HOMES))
    ).shared_kwh
    assert np.maximum(ours, 0).sum() > 10
    assert np.maximum(ours, 0) == pytest.approx(theirs["Shared Energy"].to_numpy().T, abs=1e-6)
    assert np.maximum(-ours, 0) == pytest.approx(exports - theirs["Net Injection"].to_numpy().T, abs=1e-6)
