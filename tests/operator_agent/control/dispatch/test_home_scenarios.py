"""The real dispatcher behind the meter of a solar roof, under a key of one round."""

import pytest
from pytest import approx

from common.protocol.messages import RunningSlot
from tests.support.site import DAY, Site
from tests.support.street import at

ONE_ROUND = {"plan": "home", "key": "equal", "rounds": 1, "site_home": "home-01"}


@pytest.mark.parametrize(("loads_kw", "expected_kw"), [([0.3] * 39, -12), ([11.7] + [0] * 38, 0)])
def test_the_battery_exports_only_what_the_key_would_give_to_the_homes(tmp_path, loads_kw, expected_kw):
    """The homes import 11.7 kW in both cases. A home that needs it all would get a fortieth of any export."""
    site = Site(tmp_path, 19, level_kwh=60, sharing=ONE_ROUND, feeder={"other_homes": 10})
    for home, kw in zip(site.street.homes, [0, *loads_kw], strict=True):
        report = RunningSlot(start=at(DAY, 19), seconds=180, net_wh=round(50 * kw))
        site.dispatcher.load_estimator.on_home_report(home, report, 20)
    assert site.run(1, None)[0] == approx(expected_kw, abs=0.6)
    assert site.faults.sentences == []
