import contextlib
import json
import queue
import random
from datetime import date

import pytest
from pytest import approx

from common.clock import ManualClock
from common.errors import InputError, SunpoolError
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link
from common.mqtt.message import Message
from common.mqtt.probe import probe_broker
from common.storage.lock import LockedError, locked
from common.waiting import get_with_timeout
from operator_agent.control.commissioning import installation
from operator_agent.control.commissioning.commission import commission
from operator_agent.ledger import Ledger
from operator_agent.monitoring.status.battery_check import battery_findings
from operator_agent.monitoring.status.health import assess_health
from operator_agent.settings import load_operator_settings
from tests.support.battery_servers import SERVERS
from tests.support.processes import wait_until
from tests.support.street import SYDNEY, at, write_operator
from tests.support.sunspec_server import SunSpecServer

DAY = date(2025, 6, 10)
METER = 'feeder.meter.grid = { topic = "feeder", unit = "kW" }\n'
STATE, SETPOINT = "sunpool/street/site/battery/state", "sunpool/street/site/battery/setpoint"


class Yard:
    """A battery on trial. `each_step` acts for the world whenever the clock has moved."""

    def __init__(self, folder):
        self.folder, self.clock = folder, ManualClock(at(DAY, 2))
        self.each_step, self.stops_at = [], float("inf")

    def configure(self, extra, url="mqtt://127.0.0.1:1"):
        self.settings = load_operator_settings(write_operator(self.folder, url, [], extra))

    def wait(self, seconds):
        self.clock.advance(seconds)
        for act in self.each_step:
            act()
        return self.clock.monotonic() >= self.stops_at

    def commission(self, consent=True, power_kw=None):
        """Returns the last word, and all that was wrong."""
        self.findings = list(commission(self.settings, self.clock, self.wait, lambda _: consent, power_kw))
        self.said = "\n".join(finding.sentence for finding in self.findings)
        wrongs = " ".join(finding.sentence for finding in self.findings if finding.ok is False)
        return self.findings[-1].sentence.split(".")[0], wrongs

    def check(self):
        return list(battery_findings(self.settings, self.clock.now()))


@pytest.fixture
def yard(tmp_path):
    return Yard(tmp_path)


@pytest.fixture
def install(yard):
    with contextlib.ExitStack() as stack:

        def install(models=(701, 704, 713), extra="", **options):
            inverter = stack.enter_context(SunSpecServer(yard.clock, models, **options))
            yard.configure(inverter.settings + extra)
            return inverter

        yield install


class Devices:
    """What is on the site's broker."""

    def __init__(self, network, url):
        self._events, self.setpoints = queue.SimpleQueue(), []
        self._probe = None  # Sunpool's own connection, while a trial runs
        self._link = Link(network, BrokerSettings(url=url), "devices", [SETPOINT, "echo"], self._events.put)
        self._link.open()
        wait_until(lambda: self._link.is_up, "the devices' connection")

    @contextlib.contextmanager
    def probe_broker(self, *arguments):
        with probe_broker(*arguments) as self._probe:
            try:
                yield self._probe
            finally:
                self._probe = None

    def send(self, *messages):
        """Collect all that Sunpool has sent, and return once Sunpool has received these messages.

        The manual clock would otherwise run minutes ahead of a network thread that is briefly held up.
        """
        sender = self._probe.link if self._probe else self._link
        sender.publish([Message("echo", b"")])
        while getattr(event := get_with_timeout(30, self._events), "topic", None) != "echo":
            if isinstance(event, Message):
                self.setpoints.append(json.loads(event.payload))
        self._link.publish(messages)
        if self._probe and messages:
            wait_until(lambda: self._probe._received.qsize() >= len(messages), "Sunpool to receive them")


@pytest.fixture
def devices(network, mosquitto, monkeypatch):
    devices = Devices(network, mosquitto.url)
    monkeypatch.setattr(installation, "probe_broker", devices.probe_broker)
    return devices


@pytest.fixture
def metered(yard, install, devices, mosquitto):
    def metered(share=1, noise_kw=1, extra=""):
        inverter, dice = install(), random.Random(3)
        yard.configure(inverter.settings + METER + extra, mosquitto.url)

        def publish():
            load_kw = dice.gauss(30, noise_kw) + share * inverter.state()[1]
            devices.send(Message("feeder", str(load_kw).encode()))

        yard.each_step.append(publish)
        return inverter

    return metered


def assert_idle_for_good(inverter):
    before = inverter.state()
    inverter.clock.advance(3600)
    assert inverter.state() == before == (before[0], 0)


def test_a_sound_inverter_passes_is_booked_and_is_left_idle(yard, metered):
    inverter = metered()
    assert yard.check()[-1].ok is None
    assert yard.commission() == ("Passed", "")
    assert "Asked to discharge at 20 kW: its level shows discharging at 18" in yard.said
    assert "the feeder's meter shows charging at 20" in yard.said
    assert "in its own report within 1 s and in the feeder's meter within" in yard.said
    assert_idle_for_good(inverter)
    with Ledger(yard.settings) as ledger:
        booked_kwh = sum(ledger.meters.battery_flows(SYDNEY.day(DAY), False))
    assert booked_kwh == approx(inverter.state()[0] - 40, abs=0.25)
    assert yard.check()[-1].sentence == "The battery passed commissioning on 2025-06-10, with these settings."


def test_an_empty_battery_with_whole_percents_and_no_measured_power_passes_on_its_level(yard, install):
    inverter = install((124,), level_kwh=0, charge_factor=0.9, discharge_factor=1.1)
    inverter.points["ChaState_SF"], inverter.reads_restart_timer = 0, True
    assert yard.commission() == ("Passed", "")
    assert "cannot be timed" in yard.said


def test_a_pass_holds_only_for_that_inverter_and_those_settings(yard, install):
    inverter = install()
    yard.each_step.append(lambda: setattr(inverter, "reported_percent", None if yard.clock.now() % 97 else 0))
    assert yard.commission() == ("Passed", "")
    yard.configure(inverter.settings + "battery.reserve_kwh = 5\n")
    assert yard.check()[-1].ok
    inverter.points["Vr"] = b"2.0"
    yard.configure(inverter.settings + "dispatch.setpoint_seconds = 60\n")
    finding = yard.check()[-1]
    assert finding.ok is None
    assert "changed since: the inverter or its firmware, dispatch.setpoint_seconds." in finding.sentence


def test_a_timer_that_runs_backwards_is_found_and_check_remembers(yard, install):
    inverter = install()
    inverter.timer_runs_backwards, inverter.power_sign = True, -1
    verdict, wrongs = yard.commission()
    assert verdict == "Failed"
    assert "does not move" in wrongs and "It runs when the link is lost" in wrongs
    assert_idle_for_good(inverter)
    finding = yard.check()[-1]
    assert finding.ok is False and "failed commissioning" in finding.sentence
    with Ledger(yard.settings) as ledger:
        assert finding in assess_health(yard.settings, ledger, yard.clock.now(), is_running=False)


@pytest.mark.parametrize(
    ("quirk", "value", "words"),
    [
        ("power_sign", -1, "use_measured_power = false"),
        ("response", lambda kw, _: -kw, "runs the wrong way"),
        ("response", lambda kw, _: kw / 2, "runs at another power"),
        ("response", lambda kw, _: kw * 10, "cut short"),
        ("refused", {"WSetRvrtTms"}, "refused WSetRvrtTms"),
    ],
    ids=["reported sign", "backwards", "half", "tenfold", "timer refused"],
)
def test_an_inverter_that_misbehaves_fails_without_moving_much(yard, install, quirk, value, words):
    inverter = install(max_power_kw=200)
    setattr(inverter, quirk, value)
    verdict, wrongs = yard.commission()
    assert verdict == "Failed" and words in wrongs
    assert inverter.state() == (approx(40, abs=3.5), 0)


def test_an_inverter_that_stops_and_later_starts_by_itself_fails(yard, install):
    inverter = install((103, 124))

    def own_mode():
        inverter.state()
        inverter.own_mode_kw = -3 if yard.clock.monotonic() > 1900 else 0

    yard.each_step.append(own_mode)
    assert "its own report shows discharging at 3.0 kW. It runs when the link is lost" in yard.commission()[1]
    assert_idle_for_good(inverter)


def test_a_slow_response_fails(yard, install):
    inverter, asked_at = install(), {}

    def after_a_while(power_kw, _):
        if power_kw not in asked_at:
            asked_at.clear()
        return power_kw * (yard.clock.now() - asked_at.setdefault(power_kw, yard.clock.now()) >= 65)

    inverter.response = after_a_while
    assert "too slow" in yard.commission()[1]


@pytest.mark.parametrize("share", [-1, 0], ids=["reversed", "elsewhere"])
def test_a_meter_that_does_not_see_the_battery_rightly_fails(yard, metered, share):
    metered(share)
    yard.stops_at = 830
    verdict, wrongs = yard.commission()
    assert verdict == "Failed" and "The meter disagrees" in wrongs


def test_the_feeders_limit_is_not_put_at_risk(yard, metered):
    inverter = metered(extra="feeder.max_import_kw = 45\n")
    assert "would pass its limit of 45 kW" in yard.commission()[1]
    assert inverter.state() == (40, 0)


def test_too_little_power_to_tell_is_no_pass_and_no_failure(yard, install):
    install().points["Pct_SF"] = 0
    assert yard.commission(power_kw=0.5)[0] == "Not proven either way"
    assert "has not been commissioned" in yard.check()[-1].sentence


def test_a_trial_that_is_stopped_leaves_it_idle_and_unproven(yard, install):
    inverter, yard.stops_at = install(), 200
    assert yard.commission()[0] == "Not proven either way"
    assert inverter.state()[0] > 40
    assert_idle_for_good(inverter)


def test_a_fault_of_our_own_leaves_it_idle(yard, install):
    inverter = install()
    yard.each_step.append(lambda: 1 / (inverter.state()[1] == 0))
    with pytest.raises(ZeroDivisionError):
        yard.commission()
    assert_idle_for_good(inverter)


def test_a_battery_that_cannot_be_set_to_zero_is_named(yard, install):
    inverter = install()
    yard.each_step.append(lambda: inverter.state()[1] and inverter.refused.add("WSet"))
    assert "may still be running" in yard.commission()[1]


@pytest.mark.parametrize(
    ("options", "answers", "words"),
    [
        ({}, {"consent": False}, "Nothing was sent"),
        ({}, {"power_kw": 41}, "at most 40 kW"),
        ({}, {"power_kw": float("nan")}, "at most 40 kW"),
        ({"level_kwh": 78}, {}, "no room to charge"),
        ({"lacking": {"WSetRvrtTms"}}, {}, "no revert timer"),
    ],
)
def test_nothing_is_written_unless_all_is_ready(yard, install, options, answers, words):
    inverter = install(**options)
    with pytest.raises(SunpoolError, match=words):
        yard.commission(**answers)
    assert inverter.writes == []


def test_it_refuses_to_run_beside_the_daemon_or_in_shadow_mode(yard, install):
    inverter = install()
    with locked(yard.settings.data_folder, "operator run"), pytest.raises(LockedError, match="operator run"):
        yard.commission()
    assert inverter.writes == []
    yard.configure("")
    with pytest.raises(InputError, match="no real battery"):
        yard.commission()


@pytest.mark.parametrize(("expires", "verdict"), [(True, "Passed"), (False, "Failed")])
def test_an_mqtt_controller_must_let_its_setpoint_expire(yard, devices, mosquitto, expires, verdict):
    yard.configure('dispatch.mode = "mqtt"\n', mosquitto.url)
    level_kwh, then = 40, yard.clock.now()

    def control():
        nonlocal level_kwh, then
        devices.send()
        now, last = yard.clock.now(), [{"power_kw": 0, "expires_at": 0}, *devices.setpoints][-1]
        power_kw = 0 if expires and now > last["expires_at"] else last["power_kw"]
        level_kwh, then = level_kwh + power_kw * (now - then) / 3600, now
        state = {"level_kwh": level_kwh, "power_kw": power_kw, "setpoint_kw": power_kw}
        devices.send(Message(STATE, json.dumps(state).encode()))

    yard.each_step.append(control)
    said, wrongs = yard.commission()
    assert (said, "must go idle after valid_seconds" in wrongs) == (verdict, not expires)
    assert yard.check()[-1].ok is expires
    yard.stops_at = yard.clock.monotonic() + 200
    yard.commission()
    assert 20 in [each["power_kw"] for each in devices.setpoints[-4:]]
    wait_until(lambda: devices.send() or devices.setpoints[-1]["power_kw"] == 0, "the last zero")
    assert yard.check()[-1].ok is expires


@pytest.mark.parametrize("preset", SERVERS)
def test_each_modbus_preset_passes_and_the_pass_holds_only_for_that_map(yard, preset):
    with SERVERS[preset](yard.clock) as server:
        yard.configure(server.settings(preset))
        assert yard.check()[0].sentence == "The inverter reports 40.0 kWh."
        assert server.writes == []
        assert yard.commission() == ("Passed", "")
        assert_idle_for_good(server)
        assert yard.check()[-1].ok
        yard.configure(server.settings(preset) + "dispatch.modbus.power = []\n")
        assert "changed since: dispatch.modbus." in yard.check()[-1].sentence


@pytest.mark.parametrize(("setting", "value"), [("watchdog_seconds", 0), ("own_mode_kw", -10)])
def test_openems_fails_if_it_has_no_timeout_or_another_controller_takes_over(yard, setting, value):
    with SERVERS["openems"](yard.clock) as server:
        setattr(server, setting, value)
        yard.configure(server.settings("openems"))
        verdict, wrongs = yard.commission()
        assert verdict == "Failed"
        assert "It runs when the link is lost." in wrongs


def test_check_passes_on_solaredges_warning_about_flash_wear(yard, install):
    inverter = install()
    assert not any("flash" in finding.sentence for finding in yard.check())
    inverter.points["Mn"] = b"SolarEdge "
    assert [finding.ok for finding in yard.check() if "flash memory" in finding.sentence] == [None]
