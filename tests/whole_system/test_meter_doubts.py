"""A bad meter, from its samples to both sides' `status` and the statement. Both daemons, stepped by hand."""

import contextlib
import json
from datetime import date

import pytest

from common.clock import ManualClock
from common.days import ONE_DAY
from common.meter.meter import Reading
from common.mqtt.message import Message
from household_agent.daemon.home import open_home
from household_agent.settings import load_home_settings
from household_agent.status.check import check_home
from household_agent.status.health import assess_home
from operator_agent.daemon.operator import open_operator
from operator_agent.settings import load_operator_settings
from operator_agent.settings.members import Member
from operator_agent.web.views.status import read_status
from tests.support.rig import Peer
from tests.support.street import SHARED, at, write_operator

DAY = date(2025, 6, 10)
WATTS = 'meter.max_age_seconds = 1900\nmeter.grid = { topic = "grid", unit = "W" }\n'
COUNTER = 'meter.grid = { topic = "grid", unit = "kWh" }\n'
PZEM = 'meter.max_age_seconds = 1900\nmeter.grid = { preset = "tasmota", topic = "grid" }\n'
PZEM_SAMPLE = {"ENERGY": {"Total": 12.5, "Power": 3000, "Factor": 0.99, "Voltage": 241, "Current": 12.5}}


class Pair(contextlib.ExitStack):
    def __init__(self, folder, url, network):
        super().__init__()
        self.folder, self.url, self.clock = folder, url, ManualClock(at(DAY - ONE_DAY, 23, 30))
        self._gateway = self.enter_context(contextlib.ExitStack())
        self.peer, self.operator = Peer(network, url, self), None

    def settings(self, meter):
        url = json.dumps(self.url)
        own = f'home = "ash"\nlocal_broker.url = {url}\nhome_assistant.enabled = true\n'
        (self.folder / "home.toml").write_text(SHARED.format(url=url) + own + meter)
        return load_home_settings(self.folder / "home.toml")

    def start(self, meter):
        """Or starts the gateway again."""
        self._gateway.close()
        self.home = self._gateway.enter_context(open_home(self.settings(meter), self.clock))
        self.peer.until(lambda: self.home.link.is_up and self.home.local.is_up)
        if self.operator is None:
            settings = load_operator_settings(write_operator(self.folder / "operator", self.url, ["ash"]))
            self.operator = self.enter_context(open_operator(settings, self.clock))
        self.peer.until(
            lambda: self.home.reporter.clock_monitor.is_trusted and self.operator.ledger.days.has(DAY)
        )

    def step(self, _seconds):
        if self.operator:
            self.operator.step(0)
        while self.home.step(0):
            pass

    def live(self, sample_at_hour, half_hours=range(49)):
        """Samples the meter at these half-hours of the day."""
        meter = self.home.reporter.meter
        for half in half_hours:
            self.move_to(at(DAY) + 1800 * half)
            self.peer.send(Message("grid", json.dumps(sample_at_hour(half / 2)).encode()))
            self.peer.until(lambda: meter.status(self.clock.now()).age_seconds == 0)

    def move_to(self, instant):
        self.clock.advance(instant - self.clock.now())
        self.peer.until(lambda: self.operator.trading.day is None and self.home.is_up_to_date)

    def statement(self, revision=1):
        """Once the home holds it, undisputed."""
        self.move_to(self.clock.now() + 60)
        self.move_to(self.clock.now() + 3600)
        trades = self.home.records.trades
        statement = self.peer.until(lambda: trades.statements(DAY, DAY)[revision - 1 :])[-1]
        assert trades.describe_disputes(date.min) == []
        return statement

    def assert_all_are_told(self, householder, operator):
        self.peer.until(lambda: householder in self.home_status(), householder)
        self.peer.until(lambda: operator in self.operator_status(), operator)
        sensor = Message("sunpool/street/home/ash/meter_problem", b"ON")
        self.peer.until(lambda: sensor in self.peer.heard, "Home Assistant's sensor")

    def home_status(self):
        home = self.home
        findings = [
            *home.records.status().findings,
            *assess_home(home.settings, home.records, self.clock.now()),
        ]
        return _printed(findings)

    def operator_status(self):
        operator = self.operator
        return _printed(
            read_status(operator.settings, operator.ledger, {"ash": Member()}, [], self.clock.now()).findings
        )


def _printed(findings):
    return "\n".join(f"{'WRONG' if each.ok is False else 'fine'} {each.sentence}" for each in findings)


@pytest.fixture
def pair(tmp_path, mosquitto, network):
    with Pair(tmp_path, mosquitto.url, network) as pair:
        yield pair


def test_a_frozen_counters_slots_are_estimated_until_a_file_corrects_them(pair):
    pair.start(COUNTER)
    pair.live(lambda hour: 900 + 3 * (6 if 6 < hour < 12 else hour))
    statement = pair.statement()
    assert statement.estimated_slots == list(range(12, 24))
    assert statement.net_wh[:12] + statement.net_wh[24:] == [1500] * 36
    pair.assert_all_are_told(
        "WRONG The grid meter is frozen", "WRONG The meter is frozen, or was in the last day, at ash"
    )
    assert "12 readings are held back, since the meter was in doubt" in pair.home_status()
    assert "since the clock" not in pair.home_status()

    starts, readings = range(at(DAY, 6), at(DAY, 12), 1800), pair.home.records.readings
    assert readings.add_imported(Reading(start, 1.5, 0) for start in starts) == 12
    readings.queue_for_sending(starts)
    pair.start(COUNTER)
    corrected = pair.statement(revision=2)
    assert (sum(corrected.net_wh), corrected.estimated_slots) == (72_000, [])


def test_a_reversed_clamp_is_flagged_on_both_sides_and_a_home_battery_can_overrule_that(pair):
    pair.start(WATTS)
    pair.live(lambda hour: -400)
    assert pair.statement().estimated_slots == list(range(48))
    pair.assert_all_are_told("WRONG The grid meter looks reversed", "WRONG The meter looks reversed at ash")

    pair.start(WATTS + 'meter.overrule = ["reversed"]\n')
    corrected = pair.statement(revision=2)
    assert (corrected.net_wh, corrected.estimated_slots) == ([-200] * 48, [])
    assert "reversed" not in pair.home_status() + pair.operator_status()


def test_a_pzems_export_is_not_billed_as_import(pair):
    pair.start(PZEM + "forecast.profile.pv_kw = 5\n")
    pair.live(lambda hour: PZEM_SAMPLE)
    assert pair.statement().estimated_slots == list(range(10, 42))
    pair.assert_all_are_told(
        "WRONG The grid meter seems to have no sign", "WRONG The meter seems to have no sign at ash"
    )


@pytest.mark.parametrize(("more", "is_refused"), [("", True), ("forecast.profile.pv_kw = 0\n", False)])
def test_check_refuses_a_pzem_unless_there_is_no_pv(pair, more, is_refused):
    class NightWithAMeter(ManualClock):
        def now(self):
            pair.peer.send(Message("grid", json.dumps(PZEM_SAMPLE).encode()))
            return super().now()

    printed = _printed(check_home(pair.settings(PZEM + more), NightWithAMeter(at(DAY, 1)), 30))
    assert ("WRONG The grid meter seems to have no sign" in printed) == is_refused
    assert ("The sign looks right" in printed) != is_refused


def test_a_gateway_with_no_meter_is_named_and_so_is_one_whose_meter_falls_silent(pair):
    pair.start("")
    pair.assert_all_are_told("No meter is set", "No meter is set at ash")
    pair.start(WATTS)
    pair.live(lambda hour: 400, range(2))
    pair.peer.until(lambda: "at ash" not in pair.operator_status())
    pair.move_to(at(DAY, 2))
    pair.assert_all_are_told("WRONG The meter is silent", "WRONG The meter is silent at ash")
