import subprocess
import sys

import pytest

from common.documents import validate_document
from common.errors import InputError
from operator_agent.settings.dispatch import DispatchSettings


def test_no_real_battery_is_touched_by_default():
    assert (DispatchSettings().mode, DispatchSettings().host) == ("shadow", None)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"mode": "sunspec"}, "needs host"),
        ({"mode": "sunspec", "host": ""}, "host"),
        ({"mode": "sunspec", "host": "127.0.0.1:1502"}, "Move that to port"),
        ({"state_topic": "battery/#"}, "wildcard"),
        ({"state_topic": "a", "setpoint_topic": "a"}, "its own topic"),
        ({"setpoint_seconds": 0}, "setpoint_seconds"),
    ],
)
def test_a_wrong_setting_is_named(fields, words):
    with pytest.raises(InputError, match=words):
        validate_document(DispatchSettings, fields, "operator.toml")


def test_only_sunspec_loads_pymodbus():
    script = "import sys; from operator_agent.control.drivers import mqtt, simulated; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "operator_agent.settings.dispatch" in modules
    assert "pymodbus" not in modules
