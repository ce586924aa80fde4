import pytest

from common.errors import InputError
from tests.support.loads import CAR, TANK, home_with

RELAY = {"preset": "tasmota", "device": "plug"}


@pytest.mark.parametrize(
    ("load", "switch", "reason"),
    [
        (TANK, None, "tank is enabled, but has no device"),
        (TANK, {}, "either preset and device, or topic"),
        (TANK, RELAY | {"topic": "a"}, "either preset and device, or topic"),
        (TANK, {"preset": "shelly-gen2"}, "device is missing"),
        (TANK, RELAY | {"device": "plugs/#"}, "has a wildcard"),
        (TANK, RELAY | {"channel": 0}, "tasmota counts from 1"),
        (TANK, RELAY | {"on": "1"}, "has its own commands"),
        (TANK, RELAY | {"full_after_minutes": 15}, "has no meter"),
        (TANK, {"topic": "a", "channel": 1}, "are for a preset"),
        (TANK, {"topic": "a", "on": "OFF"}, "on and off are the same"),
        (TANK, {"topic": "a", "metered": True}, "Give meter_topic"),
        (TANK, {"preset": "home-assistant"}, "Set home_assistant.enabled"),
        (CAR, RELAY, "only on or off"),
        (CAR, {"preset": "evcc", "device": "evcc"}, "Add phases"),
    ],
)
def test_a_switch_that_cannot_work_is_refused_with_the_mend(tmp_path, load, switch, reason):
    with pytest.raises(InputError, match=reason):
        home_with(tmp_path, [load | {"switch": switch}])


def test_no_load_is_switched_over_the_communitys_broker(tmp_path):
    with pytest.raises(InputError, match=r"Add \[local_broker\]"):
        home_with(tmp_path, [TANK], local_broker=None)


def test_two_loads_may_share_a_device_but_not_a_relay(tmp_path):
    tank, pump = TANK | {"switch": RELAY}, TANK | {"name": "pump"}
    assert len(home_with(tmp_path, [tank, pump | {"switch": RELAY | {"channel": 2}}]).enabled_loads) == 2
    with pytest.raises(InputError, match="tank and pump have the same switch"):
        home_with(tmp_path, [tank, pump | {"switch": RELAY | {"channel": 1}}])
