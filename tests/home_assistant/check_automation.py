"""A real Home Assistant, broker and gateway, with the manual's automation: `make test-home-assistant`.

The file is not named test_*.py, so that the ordinary suite does not collect it.
"""

import contextlib
import json
import os
import re
import subprocess
import textwrap
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.support.manual import ROOT
from tests.support.processes import SUNPOOL, wait_until
from tests.support.street import SYDNEY, write_home

RUN = "binary_sensor.sunpool_ann_tank_run"
# The relay is a switch whose state is the last command that passed through the broker.
CONFIGURATION = """
mqtt:
  - switch: {name: tank, command_topic: relay, state_topic: relay}
automation:
  - alias: tank
"""
HOME = """
local_broker.url = "{url}"
home_assistant.enabled = true
"""
TANK = """
[[loads]]
name = "tank"
enabled = {enabled}
energy_kwh = 6
power_kw = 3.6
from = "{opens:%H}:00"
until = "{closes:%H}:00"
switch.preset = "home-assistant"
"""


class HomeAssistant:
    def __init__(self, process, log):
        self._process, self._log = process, log

    def states(self, *action):
        """Perform the action, if one is given, and return every entity's state."""
        print(json.dumps(action or None), file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        assert line, self._log.read_text()
        return json.loads(line)

    def wait_for(self, expected):
        with contextlib.suppress(AssertionError):  # the comparison below shows what differs
            wait_until(lambda: expected.items() <= self.states().items(), seconds=20)
        states = self.states()
        assert {key: states.get(key) for key in expected} == expected, states


@pytest.fixture
def home_assistant(tmp_path, mosquitto):
    (automation,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/loads.md").read_text(), re.DOTALL)
    (tmp_path / "configuration.yaml").write_text(CONFIGURATION + textwrap.indent(automation, "    "))
    script, log = Path(__file__).with_name("serve.py"), tmp_path / "home-assistant.log"
    command = [os.environ["HOME_ASSISTANT_PYTHON"], "-I", script, tmp_path, str(mosquitto.port)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, **pipes) as process:
        try:
            running = HomeAssistant(process, log)
            assert running.states()["automation.tank"] == "on"
            yield running
        finally:
            process.kill()
    assert not re.findall(r"^(?:ERROR|WARNING:homeassistant\.components).*", log.read_text(), re.M)


@contextlib.contextmanager
def gateway(folder, url, tank="enabled"):
    """Run a gateway whose tank is enabled, disabled or deleted. The tank's window opens in a few hours."""
    opens = datetime.now(SYDNEY.zone) + timedelta(hours=4)
    load = TANK.format(enabled=json.dumps(tank == "enabled"), opens=opens, closes=opens + timedelta(hours=8))
    config = write_home(folder / "ann", url, "ann", HOME.format(url=url) + load * (tank != "deleted"))
    with subprocess.Popen([*SUNPOOL, "home", "run", config]) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_the_automation_follows_the_gateway_and_fails_safe(tmp_path, mosquitto, home_assistant):
    with gateway(tmp_path, mosquitto.url) as process:
        home_assistant.wait_for({RUN: "off", "switch.tank": "off"})
        process.kill()
        home_assistant.wait_for({RUN: "unavailable", "switch.tank": "on"})
    with gateway(tmp_path, mosquitto.url):
        home_assistant.wait_for({RUN: "off", "switch.tank": "off"})
        home_assistant.states(
            "number", "set_value", {"entity_id": "number.sunpool_ann_tank_need", "value": 9}
        )
        home_assistant.wait_for({"number.sunpool_ann_tank_need": "9.0"})
        home_assistant.states("switch", "turn_on", {"entity_id": "switch.sunpool_ann_tank_boost"})
        home_assistant.wait_for({RUN: "on", "switch.tank": "on", "sensor.sunpool_ann_tank_power": "3.6000"})


@pytest.mark.parametrize("change", ["disabled", "deleted"])
def test_a_load_that_is_no_longer_switched_loses_its_entities_and_is_left_on(
    tmp_path, mosquitto, home_assistant, change
):
    def has_only_the_homes_entities():
        states = {key: state for key, state in home_assistant.states().items() if "sunpool_ann" in key}
        return states and "unavailable" not in states.values() and not any("tank" in key for key in states)

    with gateway(tmp_path, mosquitto.url):
        home_assistant.wait_for({RUN: "off", "switch.tank": "off"})
    with gateway(tmp_path, mosquitto.url, change):
        wait_until(has_only_the_homes_entities, "the tank's entities to go", seconds=30)
        assert home_assistant.states("automation", "trigger", {"entity_id": "automation.tank"})
        home_assistant.wait_for({"switch.tank": "on"})
    with gateway(tmp_path, mosquitto.url):
        home_assistant.wait_for({RUN: "off", "switch.tank": "off"})
