import json

import pytest

from common.mqtt.message import Message
from operator_agent.control.drivers.driver import BatteryError, BatteryState
from operator_agent.control.drivers.mqtt import MqttBattery
from operator_agent.settings.dispatch import DispatchSettings


@pytest.fixture
def sent():
    return []


@pytest.fixture
def battery(sent):
    return MqttBattery(DispatchSettings(mode="mqtt"), 80, sent.append, "b")


def report(battery, now, setpoint_kw=None, retained=False, **fields):
    payload = json.dumps({"setpoint_kw": setpoint_kw, **(fields or {"level_kwh": 40})})
    battery.on_message(Message("b/state", payload.encode(), retained), now)


def powers(sent):
    return [json.loads(message.payload)["power_kw"] for message in sent]


def test_a_setpoint_carries_its_expiry_and_is_not_retained(battery, sent):
    battery.command(-12.5, 1000)
    assert sent == [Message("b/setpoint", b'{"power_kw": -12.5, "valid_seconds": 90, "expires_at": 1090}')]


def test_topics_can_be_set(sent):
    battery = MqttBattery(DispatchSettings(setpoint_topic="set", state_topic="get"), 80, sent.append, "b")
    battery.command(1, 0)
    assert (battery.topics(), sent[0].topic) == (["get"], "set")


def test_it_is_refreshed_before_expiry_without_needless_writes(battery, sent):
    for now in range(0, 100, 5):
        battery.command(10, now)
        report(battery, now, 10)
    assert [json.loads(message.payload)["expires_at"] for message in sent] == [90, 120, 150, 180]


def test_a_change_a_reconnect_and_a_clock_set_back_each_send_at_once(battery, sent):
    battery.command(10, 100)
    battery.command(11, 101)
    battery.on_connect()
    battery.command(11, 102)
    battery.command(11, 90)
    assert powers(sent) == [10, 11, 11, 11]


def test_a_lapsed_setpoint_is_reasserted_and_one_that_is_not_taken_is_an_error(battery, sent):
    battery.command(10, 0)
    report(battery, 12, None)
    battery.command(10, 13)
    assert powers(sent) == [10, 10]
    report(battery, 14, 3)
    with pytest.raises(BatteryError, match="set-point of 3 kW, not 10 kW"):
        battery.command(10, 15)
    report(battery, 16, 10)
    battery.command(10, 17)


def test_reports_that_trail_a_changing_setpoint_are_no_error(battery, sent):
    for step in range(1, 30):
        battery.command(step, step * 5)
        report(battery, step * 5 + 1, step - 1)
    assert powers(sent) == list(range(1, 30))


def test_retained_and_old_states_are_not_fresh(battery):
    report(battery, 0, retained=True)
    assert battery.read(0) is None
    report(battery, 1, level_percent=25, power_kw=-3, temperature=21)
    assert battery.read(61) == BatteryState(20, -3, 1)
    assert battery.read(62) is None


def test_a_silent_battery_is_an_error_but_is_still_told(battery, sent):
    battery.command(10, 0)
    with pytest.raises(BatteryError, match="no state on b/state for over 60 s"):
        battery.command(0, 61)
    assert powers(sent) == [10, 0]


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b"unavailable", "not JSON"),
        (b"", "not JSON"),
        (b"[" * 2000 + b"]" * 2000, "not JSON"),
        (b" " * 5000, "over 4,096 bytes"),
        (b"40", "table of named fields"),
        (b'{"level_kwh": 40}', "setpoint_kw is missing"),
        (b'{"setpoint_kw": 0, "level_kwh": null}', "has no level"),
        (b'{"setpoint_kw": 0, "level_kwh": NaN}', "finite"),
        (b'{"setpoint_kw": 0, "level_kwh": true}', "valid number"),
        (b'{"setpoint_kw": 0, "level_kwh": 40000}', "Check its unit"),
        (b'{"setpoint_kw": 0, "level_kwh": 40, "measured_at": 100}', "900 s from now"),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_a_bad_state_is_missing_and_explained(battery, payload, words):
    battery.on_message(Message("b/state", payload), 1000)
    assert battery.read(1000) is None
    with pytest.raises(BatteryError, match=words):
        battery.command(0, 1000)


def test_close_idles_a_battery_only_if_it_was_commanded(battery, sent):
    battery.close(0)
    battery.command(10, 1)
    battery.close(2)
    assert powers(sent) == [10, 0]
