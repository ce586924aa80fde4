from datetime import date

from common.days import ONE_DAY
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from operator_agent.status.home_meters import home_meter_findings
from tests.support.street import SYDNEY, at, write_operator

DAY = date(2025, 6, 10)


def test_only_known_faults_of_present_homes_are_told_and_a_long_list_is_cut_short(tmp_path):
    homes = [f"home-{number:02}" for number in range(13)]
    with Ledger(load_operator_settings(write_operator(tmp_path, "mqtt://127.0.0.1", homes))) as ledger:
        ledger.daemon.post_presence(dict.fromkeys(homes, True), at(DAY))
        for home in [*homes, "gone"]:
            ledger.daemon.post_meter_faults(home, ["absent", "<b>of a later release"])
        (finding,) = home_meter_findings(SYDNEY, ledger, at(DAY + ONE_DAY))
    assert "at home-00, home-01," in finding.sentence and "home-09 and 3 more," in finding.sentence
