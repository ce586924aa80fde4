"""The real daemon on a real broker, with the command line and Home Assistant."""

import contextlib
import json
import subprocess
import sys
import threading
from datetime import date

import pytest
from pytest import approx

from common.clock import ManualClock
from common.mqtt.message import Message
from household_agent.daemon.home import open_home
from household_agent.settings import load_home_settings
from household_agent.status.health import assess_home
from household_agent.status.loads import check_loads
from tests.support.loads import CAR, TANK
from tests.support.manual import ROOT
from tests.support.processes import wait_until
from tests.support.relays import Evcc, ShellyGen1, Tasmota
from tests.support.street import at, write_home
from tests.support.trapped_daemon import SharedClock
from tests.support.wired_home import Devices, loads_toml

DAY = date(2025, 6, 10)
# The cheapest slots are the first of the loads' windows.
BANDS = ", ".join(f'{{begins = "{18 + n // 2}:{n % 2 * 30:02}", price = {10 + n}}}' for n in range(5))
SETTINGS = f"home_assistant.enabled = true\nplan.import = [{BANDS}]\n"


class Wired:
    def __init__(self, folder, url, network):
        self.clock = ManualClock(at(DAY, 12))
        self.tank, self.car = Tasmota("tank", 3.6, self.clock), Evcc("car", 7, self.clock)
        self.devices = Devices(network, url, [self.tank, self.car])
        loads = loads_toml(url, (self.tank, TANK | {"from": "18:00"}), (self.car, CAR))
        self.config = write_home(folder, url, "ash", SETTINGS + loads)
        self.settings = load_home_settings(self.config)
        self.states = self.settings.sensors_topic

    @contextlib.contextmanager
    def running(self):
        with open_home(self.settings, self.clock) as self.home:
            wait_until(lambda: self.home.local.is_up)
            self.pass_minutes(1)
            yield self.home

    def pass_minutes(self, count):
        for _ in range(count):
            self.clock.advance(60)
            self.devices.exchange(self.home, self.clock)

    def ask(self, entity, payload, retained=False):
        self.devices.link.publish([Message(f"{self.states}/load_{entity}/set", payload, retained)])
        self.pass_minutes(2)

    def state(self, entity):
        return self.devices.heard[f"{self.states}/load_{entity}"].decode()


@pytest.fixture
def wired(tmp_path, mosquitto, network):
    return Wired(tmp_path, mosquitto.url, network)


def test_home_assistant_boosts_skips_and_sets_the_need(wired):
    with wired.running():
        (config,) = (payload for topic, payload in wired.devices.heard.items() if topic.endswith("/config"))
        components = json.loads(config)["components"]
        assert all(each["state_topic"] in wired.devices.heard for each in components.values())
        assert {key: each["platform"] for key, each in components.items() if "command_topic" in each} == {
            f"load_{load}_{control}": platform
            for load in ("tank", "car")
            for control, platform in {"boost": "switch", "skip": "switch", "need": "number"}.items()
        }
        assert components["load_car_need"]["command_topic"] == f"{wired.states}/load_car_need/set"
        assert (wired.tank.is_on, wired.state("tank_run")) == (False, "OFF")
        wired.ask("tank_boost", b"ON")
        assert (wired.tank.is_on, wired.state("tank_run"), wired.state("tank_boost")) == (True, "ON", "ON")
        wired.ask("tank_boost", b"OFF")
        assert not wired.tank.is_on
        wired.ask("car_skip", b"ON")
        assert (wired.state("car_skip"), float(wired.state("car_need"))) == ("ON", 0)
        wired.ask("car_skip", b"OFF")
        assert float(wired.state("car_need")) == 10
        wired.ask("car_need", b"22.5")
        for nonsense in (b"-1", b"nan", b"1e9", b"\xff", b"", b"[1, 2]"):
            wired.ask("car_need", nonsense)
            wired.ask("car_skip", nonsense)
        assert float(wired.state("car_need")) == 22.5 and wired.home.faults.sentences == []


@pytest.mark.parametrize("change", ["disabled", "deleted"])
def test_the_entities_of_a_load_that_is_no_longer_switched_are_removed(wired, change):
    with wired.running():
        assert wired.state("tank_run") == "OFF"
    tank, car = wired.settings.loads
    kept = [tank.model_copy(update={"enabled": False}), car] if change == "disabled" else [car]
    wired.settings = wired.settings.model_copy(update={"loads": kept})
    with wired.running():
        (config,) = (payload for topic, payload in wired.devices.heard.items() if topic.endswith("/config"))
    components = json.loads(config)["components"]
    assert components["load_tank_run"] == {"platform": "binary_sensor"}
    assert wired.state("tank_run") == "" and "state_topic" in components["load_car_run"]


def test_a_retained_wish_is_not_obeyed_at_each_start_and_a_stop_leaves_devices_on(wired):
    wired.devices.link.publish([Message(f"{wired.states}/load_tank_boost/set", b"ON", retained=True)])
    wired.devices.obey_until(f"{wired.states}/load_tank_boost/set")
    with wired.running():
        wired.pass_minutes(2)
        assert not wired.tank.is_on and not wired.car.is_on
    wired.devices.obey_until(f"{wired.states}/availability")
    assert wired.tank.is_on and wired.car.is_on and wired.car.setpoint_kw == approx(7, abs=0.01)


def test_the_broker_switches_on_a_device_with_no_timer_when_the_gateway_is_killed(wired):
    folder, mode = wired.config.parent, "car/loadpoints/1/mode/set"
    clock = SharedClock(folder)
    clock.move_to(at(DAY, 12))
    command = [sys.executable, "-m", "tests.support.trapped_daemon", "home", wired.config, folder]
    with (folder / "log").open("w") as log, subprocess.Popen(command, stderr=log, cwd=ROOT) as process:
        try:
            wait_until(lambda: (folder / "log").read_text().count("Connected to") == 3, "the car's own link")
            clock.move_to(at(DAY, 13))
            wired.devices.obey_until(mode)
            assert not wired.car.is_on
        finally:
            process.kill()
    while not wired.car.is_on:
        wired.devices.obey_until(mode)


def test_status_says_what_each_load_has_had_and_is_doing(wired):
    with wired.running() as home:
        home.reporter.clock_monitor.is_trusted, wired.tank.is_stuck = True, True
        wired.clock.advance(at(DAY, 17, 59) - wired.clock.now())
        wired.pass_minutes(40)
        wrong = [each.sentence for each in home.records.status().findings if each.ok is False]
        assert wrong == ["tank stays off, against its commands. Check what else switches it."]
        assert wired.state("tank_problem") == "ON"
        told = [each.sentence for each in assess_home(wired.settings, home.records, wired.clock.now())]
        assert "car has had 3.5 of 10.0 kWh from Tue 10 Jun 18:00 to Wed 11 Jun 07:00." in told
        told = [each.sentence for each in assess_home(wired.settings, home.records, at(DAY, 8) + 86_400)]
        assert "car got 3.5 of 10.0 kWh from Tue 10 Jun 18:00 to Wed 11 Jun 07:00." in told


def test_check_asks_each_device_and_switches_nothing(tmp_path, mosquitto, network):
    clock = ManualClock()
    tank, pump = Tasmota("tank", 3.6, clock), ShellyGen1("pump", 3.6, clock)
    devices = Devices(network, mosquitto.url, [tank])
    loads = loads_toml(mosquitto.url, (tank, TANK | {"enabled": False}), (pump, TANK | {"name": "pump"}))
    settings = load_home_settings(write_home(tmp_path, mosquitto.url, "ash", loads))
    answering = threading.Thread(target=devices.obey_until, args=["stat/tank/STATUS10"])
    answering.start()
    findings = list(check_loads(settings, clock, 2))
    answering.join()
    assert [(each.ok, each.sentence[:44]) for each in findings] == [
        (None, "tank is left alone. Set enabled = true to ha"),
        (True, "tank says 'off'."),
        (True, "The meter of tank shows 0.00 kW."),
        (False, "pump said nothing on shellies/pump/relay/0 i"),
        (None, "The meter of pump said nothing on shellies/p"),
    ]
    assert tank.switched_at == []


def test_a_home_with_no_loads_imports_none_of_this(tmp_path, mosquitto):
    program = """
import pathlib, sys
from common.clock import SystemClock
from household_agent.daemon.home import open_home
from household_agent.settings import load_home_settings
with open_home(load_home_settings(pathlib.Path(sys.argv[1])), SystemClock()) as home:
    home.step(0)
print("household_agent.load_control.switching" in sys.modules)
"""
    config = write_home(tmp_path, mosquitto.url, "ash")
    assert subprocess.check_output([sys.executable, "-c", program, config], timeout=100).strip() == b"False"
