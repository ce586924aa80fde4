from datetime import date

import pytest

from common.days import ONE_DAY
from operator_agent.ledger import Ledger
from operator_agent.monitoring.status.home_meters import home_meter_findings
from operator_agent.settings import load_operator_settings
from tests.support.street import at, write_operator

DAY = date(2025, 6, 10)


@pytest.mark.parametrize(("dispatch", "ok"), [("", None), ('dispatch.mode = "mqtt"', False)])
def test_present_homes_with_no_meter_are_named_and_that_is_wrong_once_bills_are_owed(tmp_path, dispatch, ok):
    homes = [f"home-{number:02}" for number in range(13)]
    settings = load_operator_settings(write_operator(tmp_path, "mqtt://127.0.0.1", homes, dispatch))
    with Ledger(settings) as ledger:
        ledger.daemon.save_presence(dict.fromkeys(homes, True), at(DAY))
        for home in [*homes, "gone"]:
            ledger.daemon.save_meter_faults(home, ["absent", "<b>of a later release"])
        (finding,) = home_meter_findings(settings, ledger, at(DAY + ONE_DAY))
    assert finding.ok is ok
    assert "at home-00, home-01," in finding.sentence and "home-09 and 3 more," in finding.sentence
