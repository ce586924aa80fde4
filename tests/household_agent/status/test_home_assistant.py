import json
import re
from dataclasses import replace

import pytest

from common.mqtt.message import Message
from household_agent.status.home_assistant import HomeAssistant, HomeAssistantSettings
from household_agent.status.sensors import HomeView

VIEW = HomeView(21.5, -3.25, -0.4, 87, 12_345.6, paused=True)


def bridge(device_id="elm_7", name="7", **settings):
    return HomeAssistant(HomeAssistantSettings(enabled=True, **settings), "home", device_id, name, "AUD")


def states(messages):
    return {message.topic.removeprefix("home/"): message.payload.decode() for message in messages}


def test_it_is_off_by_default():
    assert not HomeAssistantSettings().enabled


def test_one_discovery_message_describes_every_state_that_is_sent():
    discovery, *sent, _ = bridge().on_connect()
    config = json.loads(discovery.payload)
    components = config["components"].values()
    assert (discovery.topic, discovery.retained) == ("homeassistant/device/elm_7/config", True)
    assert (config["device"]["identifiers"], config["origin"]) == (["elm_7"], {"name": "Sunpool"})
    assert [component["state_topic"] for component in components] == [message.topic for message in sent]
    assert len({component["unique_id"] for component in components}) == 8
    assert {component["platform"] for component in components} == {"sensor", "binary_sensor"}


def test_money_follows_home_assistants_rules():
    components = json.loads(bridge().on_connect()[0].payload)["components"]
    kinds = {
        key: tuple(map(components[key].get, ("device_class", "state_class", "unit_of_measurement")))
        for key in ("grid_price", "saving_today", "saving_total")
    }
    assert kinds == {
        "grid_price": (None, "measurement", "AUD/kWh"),
        "saving_today": ("monetary", None, "AUD"),
        "saving_total": ("monetary", "total", "AUD"),
    }


def test_states_are_in_whole_currency_and_only_changes_are_sent():
    home = bridge()
    assert states(home.update(VIEW)) == {
        "battery_price": "0.2150",
        "grid_price": "-0.0325",
        "planned_trade": "-0.4000",
        "saving_today": "0.8700",
        "saving_total": "123.4560",
        "paused": "ON",
        "problem": "OFF",
        "meter_problem": "OFF",
    }
    assert home.update(VIEW) == []
    assert states(home.update(replace(VIEW, problem=True, trade_kwh=-0.0))) == {
        "problem": "ON",
        "planned_trade": "0.0000",
    }


@pytest.mark.parametrize("missing", [None, float("nan")])
def test_a_missing_number_is_unknown_and_never_zero(missing):
    home = bridge()
    assert {message.payload for message in home.on_connect()[1:-1]} == {b"None"}
    home.update(VIEW)
    assert states(home.update(replace(VIEW, saving_total_cents=missing))) == {"saving_total": "None"}


def test_availability_is_backed_by_the_will():
    home = bridge()
    discovery, *_, last = home.on_connect()
    topic = json.loads(discovery.payload)["availability_topic"]
    assert last == Message(topic, b"online", retained=True)
    assert [home.will()] == home.offline_messages() == [Message(topic, b"offline", retained=True)]


def test_everything_comes_back_after_a_reconnect_and_when_home_assistant_restarts():
    home = bridge(discovery_prefix="ha/")
    sent = home.update(VIEW)
    assert home.topics() == ["ha/status"]
    assert home.on_connect()[1:-1] == sent
    assert home.on_message(Message("ha/status", b"online")) == home.on_connect()
    assert home.on_message(Message("ha/status", b"offline")) == []
    assert home.on_message(Message("meter/status", b"online")) == []


def test_names_stay_text():
    discovery = bridge("elm/7 #é", 'No. "7" {x}').on_connect()[0]
    assert re.fullmatch(r"homeassistant/device/[A-Za-z0-9_-]+/config", discovery.topic)
    assert json.loads(discovery.payload)["device"]["name"] == 'Sunpool No. "7" {x}'
