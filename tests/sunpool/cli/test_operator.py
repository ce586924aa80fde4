import json
from datetime import UTC, datetime, timedelta

from tests.support.processes import sunpool
from tests.support.street import write_operator


def test_a_day_far_ahead_is_traded_only_when_insisted_on(tmp_path, mosquitto):
    day = datetime.now(UTC).date() + timedelta(days=365)
    command = "operator", "negotiate", write_operator(tmp_path, mosquitto.url, []), "--day", day, "--json"
    refusal = sunpool(*command)
    assert refusal.returncode == 2 and "days ahead" in refusal.stderr and "--force" in refusal.stderr
    assert json.loads(sunpool(*command, "--force").stdout)["battery_flow_kwh"]
