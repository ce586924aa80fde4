from typing import get_args

import pytest

from common.documents import validate_document
from common.errors import InputError
from operator_agent.settings.dispatch import DispatchSettings
from operator_agent.settings.modbus import RegisterMap
from operator_agent.settings.modbus_presets import PRESETS
from tests.support.battery_servers import SERVERS

OWN = {"setpoint": [{"address": 1}], "level": {"address": 5}}


def load(modbus, **fields):
    fields = {"mode": "modbus", "host": "127.0.0.1", "modbus": modbus, **fields}
    return validate_document(DispatchSettings, fields, "operator.toml")


def test_every_preset_can_be_chosen_and_has_a_test_server():
    choices = get_args(get_args(RegisterMap.model_fields["preset"].annotation)[0])
    assert set(choices) == set(PRESETS) == set(SERVERS)


def test_a_setpoint_lasts_as_long_as_the_watchdog():
    assert load({"preset": "openems"}).expiry_seconds == 60
    assert load({"preset": "openems", "watchdog_seconds": 20}).expiry_seconds == 20
    assert load({"preset": "openems"}, mode="shadow").expiry_seconds == 90
    with pytest.raises(InputError, match="setpoint_seconds has no effect"):
        load({"preset": "openems"}, setpoint_seconds=30)


def test_a_map_without_a_watchdog_needs_consent():
    with pytest.raises(InputError, match="would outlive a lost link"):
        load(OWN)
    assert load(OWN, require_revert_timer=False).register_map.watchdog_seconds is None


@pytest.mark.parametrize(
    ("modbus", "words"),
    [
        (None, r"needs \[dispatch.modbus\]"),
        ({"preset": "tesla"}, "Choose from victron"),
        (OWN | {"setpoint": []}, "no set-point register"),
        (OWN | {"setpoint": [{"address": 1, "type": "uint16"}]}, "cannot both charge and discharge"),
        (OWN | {"setpoint": [{"address": 1, "type": "int32", "write_function": 6}]}, "Use 16"),
        (OWN | {"setpoint": [{"address": 65535, "type": "int32"}]}, "does not fit"),
        (OWN | {"setpoint": [{"address": 1, "scale": 0}]}, "scale"),
        (OWN | {"setpoint": [{"address": 1, "type": "int32"}, {"address": 2}]}, "2 would be written twice"),
        (OWN | {"enable": [{"address": 2, "value": 70_000}]}, "cannot hold"),
        (OWN | {"heartbeat": {"address": 2, "min": 5, "max": 4}}, "Swap"),
    ],
)
def test_a_wrong_map_is_named(modbus, words):
    with pytest.raises(InputError, match=words):
        load(modbus)
